namespace ITableSmd.Benchmarks;

/// <summary>The time of a pass under a custom loss, over that under the same loss built in.</summary>
internal static class LossCost
{
    public static void Run()
    {
        var data = new Synthetic([150, 100, 150], 10, Loss.Poisson).ToTensor();
        var formula = Loss.FromFormula(
            "formula",
            (x, m) => m - (x * Math.Log(m + 1e-9)),
            DataDomain.Count,
            ModelDomain.NonNegative
        );
        var functions = Loss.FromFunctions(
            "functions",
            (x, m) => m - (x * Math.Log(m + 1e-9)),
            (x, m) => 1 - (x / (m + 1e-9)),
            (x, m) => x / (m + 1e-9) / (m + 1e-9),
            DataDomain.Count,
            ModelDomain.NonNegative
        );
        double PerPass(Loss loss)
        {
            var fit = Gcp.Fit(
                data,
                10,
                loss,
                new FitOptions
                {
                    Threads = 1,
                    MaxPasses = 60,
                    Tolerance = 0,
                }
            );
            return fit.Seconds / fit.Passes;
        }
        foreach (var loss in new[] { formula, functions })
        {
            var ratios = Enumerable.Range(0, 5).Select(_ => PerPass(loss) / PerPass(Loss.Poisson)).Order().ToArray();
            Console.WriteLine($"{loss}: {ratios[2]:F2} times the built-in loss, median of 5");
        }
    }
}
