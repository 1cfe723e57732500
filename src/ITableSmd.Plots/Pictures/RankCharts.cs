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
        var rank = new Scale($"rank (dashed: the recommended {sweep.Recommended})", IsWhole: true);
        Trace[] losses =
        [
            Curve("training", Palette.Blue, point => point.TrainingLoss),
            Curve("held out, ± one standard error against the best", Palette.Orange, point => point.HeldOutLoss),
            .. errors,
        ];
        Trace[] shares =
        [
            Curve("stability of the components", Palette.Green, point => point.Stability),
            Curve("held-out deviance explained", Palette.Purple, point => Math.Max(0, point.DevianceExplained)),
        ];
        return Sheet.Of(
            "Loss and stability by rank",
            [
                new(rank, new("mean loss", IsLog: losses.All(trace => trace.Points.All(point => point.Y > 0))), losses)
                {
                    Upright = sweep.Recommended,
                },
                new(rank, new("stability and fit, from 0 to 1", IsShare: true), shares) { Upright = sweep.Recommended },
            ]
        );
    }
}
