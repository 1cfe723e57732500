using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>An inspection's cells against their predictions, and its slices by leverage and surprise.</summary>
internal static class ResidualCharts
{
    /// <summary>More dots than this only hide each other, and swell the page.</summary>
    private const int MostDots = 1200;
    private const int Bins = 15;

    public static Figure Cells(Inspection inspection, string? valueName)
    {
        CellFit[] all = [.. inspection.Sample.Where(cell => double.IsFinite(cell.Fitted)).OrderBy(cell => cell.Fitted)];
        CellFit[] shown = [.. Thinned([.. inspection.Sample], MostDots)];
        string value = valueName ?? "value";
        Trace[] Dots(Func<CellFit, double> y) =>
            [
                new(
                    "sampled cells",
                    Palette.Blue,
                    [.. shown.Select(cell => new DataPoint(cell.Fitted, y(cell)))],
                    Mark.Cloud
                ),
                new(
                    "most surprising",
                    Palette.Red,
                    [.. inspection.SurprisingCells.Select(cell => new DataPoint(cell.Fitted, y(cell)))],
                    Mark.SmallDots
                ),
            ];
        double[] fitted =
        [
            .. shown
                .Concat(inspection.SurprisingCells)
                .Select(cell => cell.Fitted)
                .Where(double.IsFinite)
                .DefaultIfEmpty(),
        ];
        Trace Exact(Func<double, double> y) =>
            new(
                "exact fit",
                Palette.Muted,
                [new(fitted.Min(), y(fitted.Min())), new(fitted.Max(), y(fitted.Max()))],
                Mark.Dashes
            );
        var means = all.Chunk(Math.Max(1, (all.Length + Bins - 1) / Bins))
            .Select(bin => new DataPoint(Mean(bin, cell => cell.Fitted), Mean(bin, cell => cell.Observed)));
        var across = new Scale($"fitted {value}");
        return Sheet.Of(
            "Observed values and residuals against fitted values",
            [
                new(
                    across,
                    new($"observed {value}"),
                    [
                        .. Dots(cell => cell.Observed),
                        Exact(x => x),
                        new("mean of the observed values", Palette.Orange, [.. means], Mark.LineAndDots),
                    ]
                ),
                new(
                    across,
                    new("error of each cell, in standard deviations"),
                    [.. Dots(cell => cell.Residual), Exact(_ => 0)]
                ),
            ],
            chartHeight: 300
        );
    }

    public static Figure Slices(Inspection inspection)
    {
        Chart Of(int mode)
        {
            static DataPoint Place(SliceFit slice) => new(slice.Leverage, slice.Surprise);
            SliceFit[] slices = [.. inspection.Slices(mode).Where(slice => slice.Cells > 0)];
            SliceFit worst = slices.MaxBy(slice => slice.Surprise)!,
                heaviest = slices.MaxBy(slice => slice.Leverage)!;
            // Of a long mode, the extremes of either measure and an even share of the rest.
            var shown = Thinned(slices, MostDots / 4)
                .Union(slices.OrderByDescending(slice => slice.Surprise).Take(MostDots / 12))
                .Union(slices.OrderByDescending(slice => slice.Leverage).Take(MostDots / 12));
            return new(
                new("leverage: how much of a component serves this slice alone"),
                new($"{Text.ModeName(inspection.Modes, mode)}: surprise, or how badly each slice fits"),
                [
                    new(null, Palette.Blue, [.. shown.Select(Place)], slices.Length > 60 ? Mark.Cloud : Mark.SmallDots),
                    new($"greatest leverage: {heaviest.Slice.Label}", Palette.Orange, [Place(heaviest)], Mark.Dots),
                    new($"most surprising: {worst.Slice.Label}", Palette.Red, [Place(worst)], Mark.SmallDots),
                ]
            );
        }
        return Sheet.Of(
            "Each slice's surprise against its leverage",
            Enumerable.Range(0, inspection.Modes.Count).Select(Of),
            chartHeight: 190
        );
    }

    private static double Mean(CellFit[] cells, Func<CellFit, double> value) =>
        cells.Sum(cell => cell.Weight * value(cell)) / cells.Sum(cell => cell.Weight);

    /// <summary>Steps of the golden ratio spread evenly, and fall in with no period of the tensor.</summary>
    private static IEnumerable<T> Thinned<T>(T[] items, int most) =>
        items.Where((_, place) => place * 0.6180339887498949 % 1 * items.Length < most);
}
