using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>An inspection's figures, pictures, and most surprising cells and slices.</summary>
internal static class InspectionView
{
    public static XElement?[] Of(Inspection inspection, string? valueName, IEnumerable<Finding> findings) =>
        [
            Facts(
                ("deviance explained", Text.Percent(inspection.Score.DevianceExplained)),
                (
                    "core consistency",
                    double.IsNaN(inspection.CoreConsistency) ? null : Consistency(inspection.CoreConsistency)
                ),
                ("split-half agreement", inspection.SplitHalf is { } halves ? Text.Fixed(halves.Agreement, 3) : null),
                ("dispersion", Text.Number(inspection.Dispersion))
            ),
            .. Findings(findings),
            inspection.BetterLoss is { } better
                ? Classed(
                    "p",
                    "warning",
                    $"The {better.Name} loss may suit better than {inspection.Loss.Name}, because {inspection.BetterLossReason}."
                )
                : null,
            Note(
                "Core consistency is near 100 when the rank is not too high. Dispersion is about 1 for counts that follow the loss's distribution; "
                    + "under the Gaussian loss it is the noise's variance. "
                    + string.Join(' ', inspection.Warnings)
            ),
            Plot.Residuals(inspection, valueName).Inline(),
            Folded("The most surprising cells", Cells(inspection, valueName)),
            Note(
                "A slice is all the cells that share one label. Its surprise is how much worse it fits than the others of its mode, in standard deviations. Its leverage, from 0 to 1, "
                    + "is how much of a component serves it alone. A slice that is high in both may be an outlier that bends the model."
            ),
            Plot.Slices(inspection).Inline(),
            Folded("The most surprising slices", Slices(inspection)),
        ];

    private static string Consistency(double value) => value > -1000 ? Text.Fixed(value, 1) : Text.Number(value, 3);

    private static XElement Cells(Inspection inspection, string? valueName) =>
        Table(
            [
                .. inspection.Modes.Select((_, n) => Label(Text.ModeName(inspection.Modes, n))),
                Right(Text.Fit($"observed {valueName}".TrimEnd(), 20, 1)),
                Right("fitted"),
                Right("residual"),
            ],
            inspection.SurprisingCells.Select(cell =>
                Row([
                    .. cell.Labels.Select(label => Label(label)),
                    Right(Text.Number(cell.Observed)),
                    Right(Text.Number(cell.Fitted)),
                    Right(Text.Fixed(cell.Residual, 1)),
                ])
            )
        );

    private static XElement Slices(Inspection inspection) =>
        Table(
            ["mode", "slice", Right("cells"), Right("deviance"), Right("leverage"), Right("surprise")],
            inspection.SurprisingSlices.Select(each =>
                Row(
                    Label(Text.ModeName(inspection.Modes, each.Slice.Mode)),
                    Label(each.Slice.Label),
                    Right(Text.Number(each.Cells)),
                    Right(Text.Number(each.Deviance)),
                    Right(Text.Fixed(each.Leverage, 3)),
                    Right(Text.Fixed(each.Surprise, 1))
                )
            )
        );
}
