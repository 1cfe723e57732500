using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace ITableSmd.Plots;

internal enum Mark
{
    Line,
    Dashes,
    LineAndDots,
    Dots,
    SmallDots,

    /// <summary>Small faint dots, which show where they crowd.</summary>
    Cloud,

    /// <summary>The points are the corners of a shaded area.</summary>
    Area,
}

/// <summary>One series of a chart. Only a named one is in the legend.</summary>
internal sealed record Trace(string? Name, OxyColor Colour, IEnumerable<DataPoint> Points, Mark Mark = Mark.Line)
{
    public bool IsDotted => Mark is Mark.Dots or Mark.SmallDots or Mark.Cloud;

    public double DotRadius =>
        Mark == Mark.Dots ? 4.5
        : Mark == Mark.Cloud ? 2
        : 2.8;
}

/// <summary>An axis. It covers its data, and 0 to 1 as well if it is for a share.</summary>
/// <param name="Title">What it measures.</param>
/// <param name="IsLog">Whether it shows positive values only, by their logarithms if they span enough.</param>
/// <param name="IsWhole">Whether ticks fall on whole numbers.</param>
/// <param name="IsShare">Whether it includes 0 and 1.</param>
internal sealed record Scale(string Title, bool IsLog = false, bool IsWhole = false, bool IsShare = false)
{
    private const double LeastLogSpan = 30;

    /// <summary>Whether the axis starts right at its least value, because what is drawn goes on below that.</summary>
    public bool IsCutOff { get; init; }

    public bool Shows(double value) => Math.Abs(value) < 1e150 && (!IsLog || value > 1e-150);

    public Axis ToAxis(AxisPosition position, IEnumerable<double> values)
    {
        double[] all = IsShare ? [0, 1, .. values] : [.. values];
        var (least, most) = (all.Min(), all.Max());
        Axis axis;
        if (IsLog && most > LeastLogSpan * least)
        {
            double room = Math.Pow(most / least, 0.04);
            axis = new LogarithmicAxis { Minimum = IsCutOff ? least : least / room, Maximum = most * room };
        }
        else
        {
            bool isFlat = most - least <= 1e-9 * Math.Abs(most);
            double room = isFlat ? (most == 0 || IsWhole ? 1 : 0.1 * Math.Abs(most)) : 0.04 * (most - least);
            axis = new LinearAxis { Minimum = least == 0 ? 0 : least - room, Maximum = most + room };
            axis.MinimumMajorStep = IsWhole ? 1 : 0;
        }
        (axis.Position, axis.LabelFormatter) = (position, value => Text.Number(value, 11));
        (axis.TickStyle, axis.AxisTickToLabelDistance) = (TickStyle.None, 5);
        (axis.MajorGridlineStyle, axis.MajorGridlineColor) = (LineStyle.Solid, Palette.Grid);
        (axis.AxislineStyle, axis.AxislineColor) = (LineStyle.Solid, Palette.Rule);
        axis.IntervalLength = position == AxisPosition.Left ? 40 : 70;
        return axis;
    }
}

/// <summary>A panel with two axes, whose titles go above and below it.</summary>
internal sealed record Chart(Scale X, Scale Y, IReadOnlyList<Trace> Traces)
{
    /// <summary>Where a dashed upright line stands, if anywhere.</summary>
    public double? Upright { get; init; }

    public IEnumerable<Trace> Legend => Traces.Where(trace => trace.Name is not null && trace.Points.Any(Shows));

    public void Draw(SvgCanvas canvas, OxyRect area)
    {
        DataPoint[] all = [.. Traces.SelectMany(trace => trace.Points).Where(Shows)];
        if (all.Length == 0)
        {
            canvas.Label(area.Center, "Nothing to draw", area.Width, Palette.Muted, HorizontalAlignment.Center);
            return;
        }
        var model = new PlotModel { PlotMargins = new(double.NaN, 6, 18, 38) };
        model.Axes.Add(X.ToAxis(AxisPosition.Bottom, all.Select(point => point.X)));
        model.Axes.Add(Y.ToAxis(AxisPosition.Left, all.Select(point => point.Y)));
        foreach (var trace in Traces)
            Add(model, trace);
        canvas.Draw(model, area);
        var plot = model.PlotArea;
        canvas.Label(
            new(plot.Center.X, area.Bottom - 8),
            X.Title,
            plot.Width,
            Palette.Muted,
            HorizontalAlignment.Center
        );
        if (Upright is { } place && model.Axes[0].Transform(place) is var x)
            canvas.Line(new(x, plot.Top), new(x, plot.Bottom), Palette.Muted, 1, [4, 3]);
    }

    private bool Shows(DataPoint point) => X.Shows(point.X) && Y.Shows(point.Y);

    private void Add(PlotModel model, Trace trace)
    {
        DataPoint[] points = [.. trace.Points.Where(Shows)];
        if (trace.Mark == Mark.Area)
        {
            var area = new PolygonAnnotation
            {
                Fill = trace.Colour.Faded(0.22),
                Stroke = trace.Colour,
                StrokeThickness = 1,
                Layer = AnnotationLayer.BelowSeries,
                MinimumSegmentLength = 0,
            };
            area.Points.AddRange(points);
            model.Annotations.Add(area);
            return;
        }
        var series = new LineSeries
        {
            Color = trace.Colour,
            StrokeThickness = trace.IsDotted ? 0 : 1.7,
            LineStyle = trace.Mark == Mark.Dashes ? LineStyle.Dash : LineStyle.Solid,
            MarkerType =
                trace.IsDotted || trace.Mark == Mark.LineAndDots || points.Length == 1
                    ? MarkerType.Circle
                    : MarkerType.None,
            MarkerSize = trace.DotRadius,
            MarkerFill = trace.Mark == Mark.Cloud ? trace.Colour.Faded(0.35) : trace.Colour,
            MinimumSegmentLength = 0.5,
        };
        series.Points.AddRange(points);
        model.Series.Add(series);
    }
}
