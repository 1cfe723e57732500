using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>Lays charts out two to a row, each under its title and over its legend.</summary>
internal static class Sheet
{
    public const double Width = 900;
    private const double Margin = 12;
    private const double TitleHeight = 22;
    private const double LegendLine = 17;

    public static Figure Of(string description, IEnumerable<Chart> charts, double chartHeight = 240)
    {
        var canvas = new SvgCanvas();
        const double Column = (Width - (3 * Margin)) / 2;
        double top = Margin;
        foreach (var row in charts.Chunk(2))
        {
            bool sharesLegend = Names(row[0]).Count > 0 && Names(row[0]).IsSubsetOf(Names(row[^1]));
            double under = top + TitleHeight + chartHeight,
                bottom = under;
            foreach (var (place, chart) in row.Index())
            {
                double left = Margin + (place * (Column + Margin));
                canvas.Label(new(left, top + 8), chart.Y.Title, Column, Palette.Ink, size: 12, isBold: true);
                chart.Draw(canvas, new(left, top + TitleHeight, Column, chartHeight));
                if (!sharesLegend)
                    bottom = Math.Max(bottom, DrawLegend(canvas, chart, new(left, under), Column));
            }
            if (sharesLegend)
                bottom = DrawLegend(canvas, row[^1], new(Margin, under), Width - (2 * Margin));
            top = bottom + Margin;
        }
        return canvas.ToFigure(description, Width, top);
    }

    private static HashSet<string?> Names(Chart chart) => [.. chart.Legend.Select(trace => trace.Name)];

    /// <summary>Returns the height at which the legend ends.</summary>
    private static double DrawLegend(SvgCanvas canvas, Chart chart, ScreenPoint corner, double width)
    {
        const double Swatch = 20,
            LongestName = 300;
        double x = double.PositiveInfinity,
            y = corner.Y - (LegendLine / 2) + 4;
        foreach (var trace in chart.Legend)
        {
            double length = Math.Min(Text.Width(Text.Bounded(trace.Name!), SvgCanvas.FontSize), LongestName);
            if (x + Swatch + 6 + length > corner.X + width)
                (x, y) = (corner.X, y + LegendLine);
            ScreenPoint from = new(x, y),
                to = new(x + Swatch, y);
            if (trace.Mark == Mark.Area)
                canvas.Line(from, to, trace.Colour.Faded(0.4), 10);
            else if (trace.IsDotted)
                canvas.Dot(new(x + (Swatch / 2), y), trace.DotRadius, trace.Colour);
            else
                canvas.Line(from, to, trace.Colour, 2, trace.Mark == Mark.Dashes ? [3, 1] : null);
            canvas.Label(new(x + Swatch + 6, y), trace.Name!, LongestName, Palette.Ink);
            x += Swatch + length + 22;
        }
        return y + (LegendLine / 2);
    }
}
