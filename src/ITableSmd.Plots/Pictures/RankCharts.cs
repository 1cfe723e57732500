using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>A rank sweep's losses and stability, with the recommended rank marked.</summary>
internal static class RankCharts
{
    public static Figure Draw(RankSweep sweep)
    {
        Trace Curve(string name, OxyColor colour, Func<RankPoint, double> y) =>
            new(name, colour, sweep.Points.Select(point => new DataPoint(point.Rank, y(point))), Mark.LineAndDots);
        var errors = sweep
            .Points.Where(point => point.StandardError > 0)
            .Select(point => new Trace(
                null,
                Palette.Orange,
                [
                    new(point.Rank, point.HeldOutLoss - point.StandardError),
                    new(point.Rank, point.HeldOutLoss + point.StandardError),
                ]
            ));
        var rank = new Scale($"rank (the dashed line marks the recommended rank, {sweep.Recommended})", IsWhole: true);
        Trace[] losses =
        [
            Curve("on the fitted cells", Palette.Blue, point => point.TrainingLoss),
            Curve("on hidden cells, ± one standard error", Palette.Orange, point => point.HeldOutLoss),
            .. errors,
        ];
        Trace[] shares =
        [
            Curve("stability: how alike repeated fits are", Palette.Green, point => point.Stability),
            Curve("deviance explained on hidden cells", Palette.Purple, point => Math.Max(0, point.DevianceExplained)),
        ];
        return Sheet.Of(
            "Loss and stability by rank",
            [
                new(
                    rank,
                    new(
                        "mean loss (lower is better)",
                        IsLog: losses.All(trace => trace.Points.All(point => point.Y > 0))
                    ),
                    losses
                )
                {
                    Upright = sweep.Recommended,
                },
                new(rank, new("stability and fit (1 is best)", IsShare: true), shares) { Upright = sweep.Recommended },
            ]
        );
    }
}
