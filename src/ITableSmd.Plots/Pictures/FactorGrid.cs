namespace ITableSmd.Plots;

/// <summary>A row for each component, from the heaviest, and one or two columns for each mode.</summary>
internal static class FactorGrid
{
    private const double Margin = 12;
    private const double Gutter = 82;
    private const double TitleHeight = 34;
    private const double CaptionLine = 14;
    private const double NarrowestCell = 200;

    public static Figure Draw(CpModel model, FactorOptions options)
    {
        var all = options.Summarize(model);
        ComponentSummary[] shown = [.. all.Take(options.Components)];
        FactorPanel[] panels = [.. model.Modes.SelectMany((mode, n) => FactorPanel.For(mode, n, shown, options))];
        double rowHeight = Math.Max(92, (panels.Max(panel => panel.Bars) * FactorCell.BarPitch) + 16);
        double cellWidth = Math.Max(NarrowestCell, (Sheet.Width - Gutter - (2 * Margin)) / panels.Length);
        double right = Margin + Gutter + (cellWidth * panels.Length);
        double LeftOf(int panel) => Margin + Gutter + (panel * cellWidth) + 8;

        var canvas = new SvgCanvas();
        canvas.Label(new(Margin, 20), "component", Gutter, Palette.Ink, size: 12, isBold: true);
        canvas.Label(new(Margin, 36), "share, weight", Gutter, Palette.Muted);
        foreach (var (k, panel) in panels.Index())
        {
            string name = Text.ModeName(model.Modes, panel.Mode);
            canvas.Label(new(LeftOf(k), 20), name, cellWidth - 16, Palette.Ink, size: 12, isBold: true);
            foreach (var (line, words) in panel.Caption.Index())
                canvas.Label(new(LeftOf(k), 36 + (line * CaptionLine)), words, cellWidth - 16, Palette.Muted);
        }
        double top = TitleHeight + (panels.Max(panel => panel.Caption.Length) * CaptionLine);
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
            foreach (var (k, panel) in panels.Index())
                panel.Draw(new(canvas, new(LeftOf(k), top + 8, cellWidth - 16, rowHeight - 16), colour), component);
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
}
