using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace ITableSmd.Plots;

/// <summary>Draws one column of a factor.</summary>
internal sealed class FactorCell(SvgCanvas canvas, OxyRect area, TensorMode mode, OxyColor colour)
{
    public const double BarPitch = 14;
    private const double SmallFont = 10;
    private const double ValueWidth = 34;

    public void DrawBars(double[] column, int[] rows)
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

    public void DrawLine(double[] column)
    {
        if (IsZero(column))
            return;
        var (least, most) = (Math.Min(0, column.Min()), Math.Max(0, column.Max()));
        var along = Hidden(AxisPosition.Bottom, 0, Math.Max(1, column.Length - 1));
        var up = Hidden(AxisPosition.Left, least, most);
        var line = new AreaSeries
        {
            Color = colour,
            Color2 = OxyColors.Transparent,
            Fill = colour.Faded(0.18),
            StrokeThickness = column.Length > area.Width ? 0.8 : 1.6,
            MinimumSegmentLength = 0,
        };
        line.Points.AddRange(column.Select((a, i) => new DataPoint(i, a)));
        line.Points2.AddRange([new(0, 0), new(column.Length - 1, 0)]);
        var model = new PlotModel
        {
            PlotMargins = new(ValueWidth, 13, 4, 14),
            Axes = { along, up },
            Series = { line },
        };
        canvas.Draw(model, area);

        var plot = model.PlotArea;
        canvas.Line(new(plot.Left, up.Transform(0)), new(plot.Right, up.Transform(0)), Palette.Rule);
        foreach (double end in (double[])[least, most])
            canvas.Label(
                new(plot.Left - 5, up.Transform(end)),
                Level(end, most - least),
                ValueWidth,
                Palette.Muted,
                HorizontalAlignment.Right,
                SmallFont
            );
        foreach (int row in Ticks(plot.Width))
        {
            double x = along.Transform(row);
            canvas.Line(new(x, plot.Bottom), new(x, plot.Bottom + 3), Palette.Rule);
            Name(row, new(x, plot.Bottom + 10), Palette.Muted);
        }
        int peak = column.Index().MaxBy(entry => entry.Item).Index;
        if (column[peak] <= 0)
            return;
        canvas.Dot(new(along.Transform(peak), plot.Top), 2.4, colour);
        Name(peak, new(along.Transform(peak), plot.Top - 10), Palette.Ink);
    }

    private double TickWidth => area.Width / 3;

    private static string Level(double value, double range) =>
        Math.Abs(value) < 0.005 * range ? "0" : Text.Fixed(value, range < 0.05 ? 3 : 2);

    /// <summary>A row's label, centred on a place as far as the cell allows.</summary>
    private void Name(int row, ScreenPoint at, OxyColor ink)
    {
        double half = WidthOf(row) / 2;
        var inside = new ScreenPoint(Math.Clamp(at.X, area.Left + half, area.Right + 4 - half), at.Y);
        canvas.Label(inside, mode.LabelOf(row), TickWidth, ink, HorizontalAlignment.Center, SmallFont);
    }

    private double WidthOf(int row) => Math.Min(TickWidth, Text.Width(Text.Bounded(mode.LabelOf(row)), SmallFont));

    /// <summary>Rows at the least round distance that keeps their labels apart, even if the last is pushed inwards.</summary>
    private IEnumerable<int> Ticks(double width)
    {
        int last = mode.Size - 1;
        double widest = Enumerable.Range(0, 32).Max(k => WidthOf((int)((long)last * k / 31)));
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
