using MathNet.Numerics.Statistics;

namespace ITableSmd.Cli.Experiments;

/// <summary>The printed results: medians for each panel, and then the paper's claims counted over all trials.</summary>
internal static class Summary
{
    private const double ClaimedMse = 1e-6;

    private static readonly (string Claim, Method Better, Method Worse)[] Claims =
    [
        ("inertia helps", Method.ITableSmdSgd, Method.SmartCpd),
        ("inertia helps", Method.ITableSmd, Method.SmartCpdSaga),
        ("SAGA helps", Method.SmartCpdSaga, Method.SmartCpd),
        ("SAGA helps", Method.ITableSmd, Method.ITableSmdSgd),
        ("beats GCP-OPT", Method.ITableSmdSgd, Method.GcpAdam),
        ("beats GCP-OPT", Method.ITableSmd, Method.GcpAdam),
    ];

    /// <summary>The gap is the objective above the least that any run on the panel reached.</summary>
    public static void PrintPanel(PanelResult result)
    {
        var (panel, shape, all) = result;
        double least = result.LeastObjective;
        Console.WriteLine(
            $"{panel.Name}: {string.Join(" x ", shape)}, rank {panel.Rank}, {panel.Loss}, least objective {least:G8}"
        );
        PrintRow("method", "steps", "size", "gap", "MSE", "passes", "seconds", "s to 1e-6");
        foreach (var trials in all.Where(trial => trial.Number > 0).GroupBy(trial => trial.Contender))
        {
            var (method, steps, _, size) = trials.Key;
            string Middle(Func<Trial, double> of, string format) => Show(trials.Select(of).Median(), format);
            if (trials.FirstOrDefault(trial => trial.WasRefused) is { } refused)
                Console.WriteLine(
                    $"  {Words.Of(method), -20}{Words.Of(steps), -8}{Messages.Printable(refused.Outcome)}"
                );
            else
                PrintRow(
                    Words.Of(method),
                    Words.Of(steps),
                    Show(size ?? double.NaN, "G3"),
                    Middle(trial => trial.Last.Objective - least, "0.0e+0"),
                    Middle(trial => trial.Last.Mse, "0.0e+0"),
                    Middle(trial => trial.Last.Passes, "F1"),
                    Middle(trial => trial.Last.Seconds, "F2"),
                    Show(
                        trials.Select(trial => trial.SecondsTo(ClaimedMse)).Order().ElementAt(trials.Count() / 2),
                        "F2"
                    )
                );
        }
        Console.WriteLine();
    }

    public static void PrintClaims(IReadOnlyList<PanelResult> results)
    {
        string[] lines =
        [
            .. from steps in (Steps[])[Steps.Printed, Steps.Tuned]
            from claim in Claims
            let pairs = results.SelectMany(result => Pairs(result, steps, claim.Better, claim.Worse)).ToArray()
            where pairs.Length > 0
            let methods = $"{Words.Of(claim.Better)} < {Words.Of(claim.Worse)}"
            select $"  {claim.Claim, -15}{methods, -27}{Words.Of(steps), -8}{Wins(pairs, end => end.Objective), 12}{Wins(pairs, end => end.Mse), 12}",
        ];
        if (lines.Length == 0)
            return;
        Console.WriteLine($"{"Trials in which the claim held, from equal starts", -52}{"objective", 12}{"MSE", 12}");
        Array.ForEach(lines, Console.WriteLine);
    }

    private static IEnumerable<(CurvePoint Better, CurvePoint Worse)> Pairs(
        PanelResult result,
        Steps steps,
        Method better,
        Method worse
    )
    {
        var trials = result
            .Trials.Where(trial => trial is { Number: > 0, WasRefused: false } && trial.Contender.Steps == steps)
            .ToLookup(trial => trial.Contender.Method);
        return trials[better]
            .Join(trials[worse], trial => trial.Number, trial => trial.Number, (a, b) => (a.Last, b.Last));
    }

    private static string Wins((CurvePoint Better, CurvePoint Worse)[] pairs, Func<CurvePoint, double> measure)
    {
        int known = pairs.Count(pair => !double.IsNaN(measure(pair.Better)));
        return known == 0 ? "-" : $"{pairs.Count(pair => measure(pair.Better) < measure(pair.Worse))} of {known}";
    }

    private static void PrintRow(string method, string steps, params string[] numbers) =>
        Console.WriteLine($"  {method, -20}{steps, -8}{string.Concat(numbers.Select(number => number.PadLeft(10)))}");

    private static string Show(double value, string format) =>
        double.IsFinite(value) ? value.ToString(format, System.Globalization.CultureInfo.InvariantCulture) : "-";
}
