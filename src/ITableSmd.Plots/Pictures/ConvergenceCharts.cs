using OxyPlot;
using Run = System.Collections.Generic.KeyValuePair<
    string,
    System.Collections.Generic.IReadOnlyList<ITableSmd.HistoryPoint>
>;

namespace ITableSmd.Plots;

/// <summary>Histories against time and against work.</summary>
internal static class ConvergenceCharts
{
    /// <summary>The least excess that is drawn, as a share of the greatest.</summary>
    private const double Depth = 1e-7;

    public static Figure Draw(Run[] runs, string measure, double? floor, double height = 240)
    {
        double[] values =
        [
            .. runs.SelectMany(run => run.Value).Select(point => point.Objective).Where(double.IsFinite),
        ];
        double level = floor ?? values.DefaultIfEmpty().Min();
        double[] excesses = [.. values.Select(value => value - level).Where(excess => excess > 0)];
        // The best point has no excess, and so no logarithm: it is drawn with the lowest that has.
        double lowest = excesses.Length == 0 ? 0 : Math.Max(excesses.Min(), Depth * excesses.Max());
        bool asItIs = floor == 0 || excesses.Length == 0;
        var y = new Scale(
            asItIs
                ? measure
                : $"how far the {measure} is above {(floor is null ? "the best reached, " : "")}{Text.Number(level, 7)}",
            IsLog: excesses.Length > 0
        );
        double Height(double value) => excesses.Length == 0 ? value : Math.Max(value - level, lowest);

        Chart Against(string title, Func<HistoryPoint, double> x)
        {
            double[] ends = [.. runs.Select(run => run.Value.Select(x).LastOrDefault()).Where(end => end > 0)];
            var traces = runs.Select(
                (run, k) =>
                    new Trace(
                        runs.Length > 1 ? run.Key : null,
                        Palette.Of(k),
                        [.. run.Value.Select(point => new DataPoint(x(point), Height(point.Objective)))],
                        k / Palette.Count % 2 == 0 ? Mark.Line : Mark.Dashes
                    )
            );
            return new(new(title, IsLog: ends.Length > 0 && ends.Max() > 10 * ends.Min()), y, [.. traces]);
        }

        Chart[] charts =
        [
            Against("seconds", point => point.Seconds),
            Against("passes over the data", point => point.Passes),
        ];
        return Sheet.Of($"The {measure} against seconds and passes", charts, height);
    }

    /// <summary>Names each fit by the settings in which it differs from the others, as few as tell them apart.</summary>
    public static Run[] Named(FitResult[] fits)
    {
        string[] telling = ["method", "loss", "rank", "mirror", "estimator", "inertia", "stepRule", "stepSize", "seed"];
        string[] names = [.. fits.Select(_ => "")];
        foreach (string key in telling.Concat(fits.SelectMany(fit => fit.Settings.Keys)).Distinct())
        {
            string Part(FitResult fit) =>
                (key == "method" ? "" : key + " ") + fit.Settings.GetValueOrDefault(key, "none");
            string[] longer = [.. names.Zip(fits, (name, fit) => (name == "" ? "" : name + ", ") + Part(fit))];
            if (longer.Distinct().Count() > names.Distinct().Count())
                names = longer;
        }
        string Unique(int k) =>
            names.Count(name => name == names[k]) == 1 ? names[k] : $"{names[k]} run {k + 1}".Trim();
        return [.. fits.Select((fit, k) => new Run(Unique(k), fit.History))];
    }
}
