using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace ITableSmd.Plots;

/// <summary>Draws one column of a factor.</summary>
internal sealed class FactorCell(SvgCanvas canvas, OxyRect area, OxyColor colour)
{
    public const double BarPitch = 14;
    private const double SmallFont = 10;
    private const double ValueWidth = 34;

    public void DrawBars(TensorMode mode, double[] column, int[] rows)
    {
        if (IsZero(column))
            return;
        // Sized by the whole mode, so that the bars of all components start at the same place.
        double widest = mode.Labels?.Take(2000).Max(label => Text.Width(Text.Bounded(label), SvgCanvas.FontSize)) ?? 0;
        widest = Math.Max(widest, Text.Width(Text.Count(mode.Size), SvgCanvas.FontSize));
        double labelWidth = Math.Min(widest, 0.52 * area.Width);
        var across = Hidden(
            AxisPosition.Bottom,
            Math.Min(0, rows.Min(i => column[i])),
            Math.Max(0, rows.Max(i => column[i]))
        );
        var down = Hidden(AxisPosition.Left, -rows.Length + 0.5, 0.5);
        var bars = new RectangleBarSeries { FillColor = colour.Faded(0.85), StrokeThickness = 0 };
        foreach (var (place, row) in rows.Index())
            bars.Items.Add(new(0, -place - 0.36, column[row], -place + 0.36));
        canvas.Draw(
            new PlotModel
            {
                PlotMargins = new(labelWidth + 6, 0, ValueWidth, 0),
                Axes = { across, down },
                Series = { bars },
            },
            new(area.Left, area.Top, area.Width, rows.Length * BarPitch)
        );
        foreach (var (place, row) in rows.Index())
        {
            double y = down.Transform(-place),
                end = across.Transform(Math.Max(0, column[row]));
            canvas.Label(
                new(area.Left + labelWidth, y),
                mode.LabelOf(row),
                labelWidth,
                Palette.Ink,
                HorizontalAlignment.Right
            );
            canvas.Label(new(end + 4, y), Text.Fixed(column[row], 2), ValueWidth, Palette.Muted, size: SmallFont);
        }
    }

    public void DrawLine(TensorMode mode, double[] column)
    {
        var line = Area(Points(column), [new(0, 0), new(column.Length - 1, 0)]);
        (line.Color, line.StrokeThickness) = (colour, column.Length > area.Width ? 1.1 : 1.6);
        DrawAlong(mode, column, line);
    }

    /// <summary>An upright stroke for each row, so that nothing suggests values between the rows.</summary>
    public void DrawStems(TensorMode mode, double[] column)
    {
        double width = area.Width - ValueWidth;
        int together = (int)Math.Ceiling(column.Length / width);
        var stems = new LineSeries
        {
            Color = colour.Faded(0.85),
            StrokeThickness = Math.Clamp(0.6 * width * together / column.Length, 0.8, 6),
            MinimumSegmentLength = 0,
        };
        foreach (var rows in Points(column).Chunk(together))
        {
            double x = rows.Average(row => row.X);
            stems.Points.Add(new(x, Math.Min(0, rows.Min(row => row.Y))));
            stems.Points.Add(new(x, Math.Max(0, rows.Max(row => row.Y))));
            stems.Points.Add(DataPoint.Undefined);
        }
        DrawAlong(mode, column, stems);
    }

    /// <summary>The mean of each run of rows as a line, on a band from its least to its greatest entry.</summary>
    public void DrawRuns(TensorMode mode, double[] column, int[] starts)
    {
        var runs = starts
            .Zip([.. starts.Skip(1), column.Length], (from, to) => (From: from, Values: column[from..to]))
            .ToArray();
        IEnumerable<DataPoint> Edge(Func<double[], double> of) =>
            runs.SelectMany(run =>
                new[] { run.From, run.From + run.Values.Length - 1 }.Select(row => new DataPoint(row, of(run.Values)))
            );
        var means = new LineSeries
        {
            Color = colour,
            StrokeThickness = 1.4,
            MinimumSegmentLength = 0,
        };
        means.Points.AddRange(
            runs.Select(run => new DataPoint(run.From + ((run.Values.Length - 1) / 2.0), run.Values.Average()))
        );
        DrawAlong(mode, column, Area(Edge(Enumerable.Max), Edge(Enumerable.Min)), means);
    }

    private static IEnumerable<DataPoint> Points(double[] column) => column.Select((a, row) => new DataPoint(row, a));

    private AreaSeries Area(IEnumerable<DataPoint> edge, IEnumerable<DataPoint> otherEdge)
    {
        var shade = new AreaSeries
        {
            Color = OxyColors.Transparent,
            Color2 = OxyColors.Transparent,
            Fill = colour.Faded(0.2),
            MinimumSegmentLength = 0,
        };
        shade.Points.AddRange(edge);
        shade.Points2.AddRange(otherEdge);
        return shade;
    }

    /// <summary>Draws marks over an axis of the mode's rows, and names the row of the greatest entry.</summary>
    private void DrawAlong(TensorMode mode, double[] column, params Series[] marks)
    {
        if (IsZero(column))
            return;
        var (least, most) = (Math.Min(0, column.Min()), Math.Max(0, column.Max()));
        var along = Hidden(AxisPosition.Bottom, 0, Math.Max(1, column.Length - 1));
        var up = Hidden(AxisPosition.Left, least, most);
        var model = new PlotModel { PlotMargins = new(ValueWidth, 13, 4, 14), Axes = { along, up } };
        foreach (var mark in marks)
            model.Series.Add(mark);
        canvas.Draw(model, area);

        var plot = model.PlotArea;
        canvas.Line(new(plot.Left, up.Transform(0)), new(plot.Right, up.Transform(0)), Palette.Rule);
        foreach (double end in (double[])[least, most])
            canvas.Label(
                new(plot.Left - 6, up.Transform(end)),
                Level(end, most - least),
                ValueWidth,
                Palette.Muted,
                HorizontalAlignment.Right,
                SmallFont
            );
        foreach (int row in Ticks(mode, plot.Width))
        {
            double x = along.Transform(row);
            canvas.Line(new(x, plot.Bottom), new(x, plot.Bottom + 3), Palette.Rule);
            Name(TimeLabels.Tick(mode, row), TickWidth, new(x, plot.Bottom + 10), Palette.Muted);
        }
        int peak = column.Index().MaxBy(entry => entry.Item).Index;
        if (column[peak] <= 0)
            return;
        canvas.Dot(new(along.Transform(peak), plot.Top), 2.4, colour);
        Name(
            TimeLabels.Short(mode.LabelOf(peak)),
            2 * TickWidth,
            new(along.Transform(peak), plot.Top - 10),
            Palette.Ink
        );
    }

    private double TickWidth => area.Width / 3;

    private static string Level(double value, double range) =>
        Math.Abs(value) < 0.005 * range ? "0" : Text.Fixed(value, range < 0.05 ? 3 : 2);

    /// <summary>A row's label, centred on a place as far as the cell allows.</summary>
    private void Name(string label, double room, ScreenPoint at, OxyColor ink)
    {
        double half = WidthOf(label, room) / 2;
        var inside = new ScreenPoint(Math.Clamp(at.X, area.Left + half, area.Right + 4 - half), at.Y);
        canvas.Label(inside, label, room, ink, HorizontalAlignment.Center, SmallFont);
    }

    private static double WidthOf(string label, double room) =>
        Math.Min(room, Text.Width(Text.Bounded(label), SmallFont));

    /// <summary>Rows at the least round distance that keeps their labels apart, even if the last is pushed inwards.</summary>
    private IEnumerable<int> Ticks(TensorMode mode, double width)
    {
        int last = mode.Size - 1;
        double widest = Enumerable
            .Range(0, 32)
            .Max(k => WidthOf(TimeLabels.Tick(mode, (int)((long)last * k / 31)), TickWidth));
        double rows = last * Math.Max(widest + 8, (1.5 * widest) + 2) / width;
        int[] round = mode.Labels is null ? [1, 2, 5] : [1, 2, 3, 6];
        double step = Enumerable
            .Range(0, 11)
            .SelectMany(power => round.Select(k => k * Math.Pow(10, power)))
            .First(k => k >= rows);
        if (2 * step > mode.Size)
            return new[] { 0, last }.Distinct();
        int first = mode.Labels is null ? (int)step - 1 : 0;
        return Enumerable.Range(0, ((last - first) / (int)step) + 1).Select(k => first + (k * (int)step));
    }

    private bool IsZero(double[] column)
    {
        bool isZero = column.All(a => a == 0);
        if (isZero)
            canvas.Label(area.Center, "all zero", area.Width, Palette.Muted, HorizontalAlignment.Center);
        return isZero;
    }

    private static LinearAxis Hidden(AxisPosition position, double least, double most) =>
        new()
        {
            Position = position,
            Minimum = least,
            Maximum = most,
            IsAxisVisible = false,
        };
}
