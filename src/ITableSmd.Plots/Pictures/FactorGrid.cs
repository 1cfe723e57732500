using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>A row for each component, from the heaviest, and a column for each mode.</summary>
internal static class FactorGrid
{
    private const double Margin = 12;
    private const double Gutter = 82;
    private const double HeaderHeight = 48;
    private const double NarrowestCell = 200;

    public static Figure Draw(CpModel model, FactorOptions options)
    {
        var all = options.Summarize(model);
        ComponentSummary[] shown = [.. all.Take(options.Components)];
        bool[] hasBars = new bool[model.Order];
        for (int n = 0; n < model.Order; n++)
            hasBars[n] = options.BarModes?.Contains(n) ?? SuitsBars(model.Modes[n], n, shown);
        int bars = model.Modes.Select((mode, n) => hasBars[n] ? Math.Min(mode.Size, options.Top) : 0).Max();
        double rowHeight = Math.Max(92, (bars * FactorCell.BarPitch) + 16);
        double cellWidth = Math.Max(NarrowestCell, (Sheet.Width - Gutter - (2 * Margin)) / model.Order);
        double right = Margin + Gutter + (cellWidth * model.Order);

        var canvas = new SvgCanvas();
        canvas.Label(new(Margin, 20), "component", Gutter, Palette.Ink, size: 12, isBold: true);
        canvas.Label(new(Margin, 36), "share, weight", Gutter, Palette.Muted);
        for (int n = 0; n < model.Order; n++)
        {
            int size = model.Modes[n].Size;
            double left = Margin + Gutter + (n * cellWidth) + 8;
            string extent = (hasBars[n] && size > options.Top ? "largest of " : "all ") + Text.Count(size);
            canvas.Label(
                new(left, 20),
                Text.ModeName(model.Modes, n),
                cellWidth - 16,
                Palette.Ink,
                size: 12,
                isBold: true
            );
            canvas.Label(new(left, 36), extent, cellWidth - 16, Palette.Muted);
        }
        double top = HeaderHeight;
        foreach (var (place, component) in shown.Index())
        {
            var colour = Palette.Of(place);
            canvas.Line(new(Margin, top), new(right, top), place == 0 ? Palette.Rule : Palette.Grid);
            canvas.Label(
                new(Margin, top + 22),
                Text.Count(component.Index + 1),
                Gutter,
                colour,
                size: 20,
                isBold: true
            );
            canvas.Label(new(Margin, top + 43), Text.Percent(component.Share), Gutter, Palette.Ink);
            canvas.Label(new(Margin, top + 58), Text.Number(component.Weight), Gutter, Palette.Muted);
            for (int n = 0; n < model.Order; n++)
            {
                var area = new OxyRect(Margin + Gutter + (n * cellWidth) + 8, top + 8, cellWidth - 16, rowHeight - 16);
                var cell = new FactorCell(canvas, area, model.Modes[n], colour);
                double[] column = Array.ConvertAll(component.Column(n), a => double.IsFinite(a) ? a : 0);
                if (!hasBars[n])
                    cell.DrawLine(column);
                else if (column.Length <= options.Top)
                    cell.DrawBars(column, [.. Enumerable.Range(0, column.Length)]);
                else
                    cell.DrawBars(column, [.. Leading(component, n).Select(entry => entry.Index)]);
            }
            top += rowHeight;
        }
        if (shown.Length < all.Count)
        {
            string share = Text.Percent(all.Skip(shown.Length).Sum(component => component.Share));
            string rest =
                $"Not drawn: the lightest {all.Count - shown.Length} of {all.Count}, with {share} of the weight.";
            canvas.Label(new(Margin, top + 10), rest, right, Palette.Muted);
            top += 20;
        }
        return canvas.ToFigure($"The factors of a rank-{model.Rank} model", right + Margin, top + 4);
    }

    /// <summary>The top entries, without those that would show as 0.00.</summary>
    public static IEnumerable<ComponentEntry> Leading(ComponentSummary component, int mode)
    {
        var top = component.Top(mode);
        return top.Where(entry => Math.Abs(entry.Value) >= 0.005 * Math.Abs(top[0].Value));
    }

    /// <summary>
    /// Rows that are merely numbered may be times or may be identifiers. They are taken for identifiers if a few rows
    /// carry much of each column and neighbours do not resemble each other.
    /// </summary>
    private static bool SuitsBars(TensorMode mode, int n, ComponentSummary[] components)
    {
        if (!mode.IsOrdered || mode.Size == 1)
            return true;
        if (mode.Size <= 31 || mode.Labels?.All(label => label.All(char.IsAsciiDigit)) == false)
            return false;
        double peaks = components.Average(component => component.Top(n).Sum(entry => entry.Value * entry.Value));
        return peaks > 0.5 && components.Average(component => Autocorrelation(component.Column(n))) < 0.3;
    }

    private static double Autocorrelation(double[] column)
    {
        double mean = column.Average();
        double variance = column.Sum(a => (a - mean) * (a - mean));
        return variance > 0 ? column.Zip(column.Skip(1), (a, b) => (a - mean) * (b - mean)).Sum() / variance : 0;
    }
}
