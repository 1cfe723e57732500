using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>A rank sweep's recommendation, picture and figures.</summary>
internal static class RankView
{
    public static XElement?[] Of(RankSweep sweep, bool isBrief)
    {
        string[] headings =
        [
            "rank",
            "training loss",
            "held-out loss",
            "standard error",
            "deviance explained",
            "stability",
        ];
        var table = Table(
            [.. headings.Select(Right), "findings"],
            sweep.Points.Select(point => RowOf(point, sweep.Recommended))
        );
        return
        [
            Facts(
                ("recommended rank", Text.Count(sweep.Recommended)),
                ("ranks tried", Text.Count(sweep.Points.Count)),
                ("loss", sweep.Loss.Name),
                ("time", Text.Seconds(sweep.Seconds))
            ),
            Tag("p", sweep.Reason),
            .. Findings(sweep.Diagnosis),
            .. Warnings(sweep.Warnings),
            Plot.Ranks(sweep).Inline(),
            isBrief ? Folded("Figures by rank", table) : table,
        ];
    }

    private static XElement RowOf(RankPoint point, int recommended)
    {
        var row = Row(
            Right(Text.Count(point.Rank)),
            Right(Text.Number(point.TrainingLoss, 7)),
            Right(Text.Number(point.HeldOutLoss, 7)),
            Right(Text.Number(point.StandardError, 2)),
            Right(Text.Percent(point.DevianceExplained)),
            Right(Text.Fixed(point.Stability, 2)),
            Codes(point.Diagnosis)
        );
        row.SetAttributeValue("class", point.Rank == recommended ? "chosen" : null);
        return row;
    }
}
