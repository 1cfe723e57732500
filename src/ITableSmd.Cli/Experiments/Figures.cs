using ITableSmd.Plots;
using MathNet.Numerics.Statistics;

namespace ITableSmd.Cli.Experiments;

/// <summary>
/// The paper's figures: against seconds, the factors' MSE for synthetic data and the objective for real data. Each of
/// its plots is drawn with printed and with tuned steps, and a curve is the median of the trials.
/// </summary>
internal static class Figures
{
    private const int Moments = 80;

    /// <summary>The objective is drawn above the least one, down to this share of the greatest excess.</summary>
    private const double Depth = 1e-5;

    /// <summary>Null if every run was refused.</summary>
    public static Figure? Draw(IEnumerable<PanelResult> results) =>
        results.SelectMany(Curves).ToArray() is { Length: > 0 } curves ? PaperPlot.Comparison(curves) : null;

    private static IEnumerable<(string, string, IReadOnlyList<HistoryPoint>)> Curves(PanelResult result)
    {
        var panel = result.Panel;
        Trial[] trials = [.. result.Trials.Where(trial => trial is { Number: > 0, WasRefused: false })];
        if (trials.Length == 0)
            return [];
        double least = result.LeastObjective,
            end = trials.Max(trial => trial.Last.Seconds);
        double lowest = Depth * (trials.SelectMany(trial => trial.Curve).Max(point => point.Objective) - least);
        double Measure(CurvePoint point) => panel.Shape is null ? Math.Max(point.Objective - least, lowest) : point.Mse;
        string measure = panel.Shape is null ? "objective minus the best" : "MSE";

        // Methods that choose their own steps stand in every plot, for reference.
        Steps[] kinds =
        [
            .. trials.Select(trial => trial.Contender.Steps).Where(steps => steps != Steps.Own).Distinct(),
        ];
        return from steps in kinds.DefaultIfEmpty(Steps.Own)
            from runs in trials.GroupBy(trial => trial.Contender)
            where runs.Key.Steps == steps || runs.Key.Steps == Steps.Own
            select (
                $"{panel.Name}, rank {panel.Rank}, {Words.Of(steps)} steps: {measure}",
                Words.Of(runs.Key.Method),
                Median([.. runs], end, Measure)
            );
    }

    /// <summary>A run stands at its latest point, also once it has ended. Moments crowd towards the start, where most happens.</summary>
    private static IReadOnlyList<HistoryPoint> Median(Trial[] trials, double end, Func<CurvePoint, double> measure) =>
        [
            .. from moment in Enumerable.Range(0, Moments + 1)
            let seconds = end * Math.Pow((double)moment / Moments, 2)
            let points = trials.Select(trial =>
                trial.Curve.LastOrDefault(point => point.Seconds <= seconds, trial.Curve[0])
            )
            select new HistoryPoint(
                seconds,
                points.Select(point => point.Passes).Median(),
                points.Select(measure).Median()
            ),
        ];
}
