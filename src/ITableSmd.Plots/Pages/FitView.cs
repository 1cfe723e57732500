using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>How a fit went.</summary>
internal static class FitView
{
    public static XElement?[] Brief(FitResult fit) =>
        [
            Headline(fit.ToSaved(), fit.ObjectiveIsEstimate, score: null),
            .. Remarks(fit),
            .. ModelView.Components(fit.Model),
            Settings("Settings", fit.Settings),
        ];

    public static XElement[] Remarks(FitResult fit) => [.. Findings(fit.Diagnosis), .. Warnings(fit.Warnings)];

    public static XElement Headline(SavedModel saved, bool isEstimate, Score? score) =>
        Facts([
            .. ModelView.Size(saved.Model),
            ("loss", saved.Loss),
            (
                isEstimate ? "estimated objective" : "objective",
                saved.Objective is { } value ? Text.Number(value, 7) : null
            ),
            (
                "deviance explained",
                score is null ? null : (score.IsEstimate ? "about " : "") + Text.Percent(score.DevianceExplained)
            ),
            ("stop", saved.StopReason),
            (
                "work",
                saved.History is [.., var last]
                    ? $"{Text.Number(last.Passes)} passes, {Text.Seconds(last.Seconds)}"
                    : null
            ),
        ]);

    public static XElement Explained(Score score) =>
        Note(
            $"On the data's {Text.Count(new(score.ObservedCells))} observed cells the mean loss is {Text.Number(score.MeanLoss, 6)}, "
                + $"against {Text.Number(score.BaselineLoss, 6)} for the best constant. Deviance explained is 0 for that constant, "
                + "and 100% for a model that fits every cell exactly."
        );

    public static XElement?[] Starts(MultiStart starts)
    {
        var rows = starts
            .Fits.Zip(starts.MatchScores)
            .OrderBy(each => each.First.Objective)
            .Take(20)
            .Select(each =>
                Row(
                    Right(each.First.Settings["seed"]),
                    Right(Text.Number(each.First.Objective, 8)),
                    Right(Text.Fixed(each.Second, 3)),
                    Text.Word(each.First.StopReason),
                    Codes(each.First.Diagnosis)
                )
            );
        return
        [
            Folded(
                $"{starts.AgreeingFits} of {starts.Fits.Count} starts found these components",
                Table([Right("seed"), Right("objective"), Right("match with the best"), "stop", "findings"], rows)
            ),
        ];
    }
}
