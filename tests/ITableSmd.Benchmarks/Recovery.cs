namespace ITableSmd.Benchmarks;

/// <summary>How soon the default fit of noise-free Gamma data, 150×100×150 at rank 15, has a factor MSE below 1e-6.</summary>
internal static class Recovery
{
    public static void Run()
    {
        // Seed 0 compiles the code, and is not reported.
        for (int seed = 0; seed <= 5; seed++)
        {
            var synthetic = new Synthetic(
                [150, 100, 150],
                15,
                Loss.Gamma,
                new SyntheticOptions { Seed = seed, NoiseFree = true }
            );
            var models = new List<(double Seconds, CpModel Model)>();
            var options = new FitOptions
            {
                Seed = seed,
                Progress = progress => models.Add((progress.Seconds, progress.GetModel())),
            };
            var fit = Gcp.Fit(synthetic.ToTensor(), 15, Loss.Gamma, options);
            double Error(CpModel model) => Comparison.Of(model, synthetic.Truth).MeanSquaredError;
            double seconds = models
                .Where(point => Error(point.Model) < 1e-6)
                .Select(point => point.Seconds)
                .DefaultIfEmpty(double.PositiveInfinity)
                .First();
            if (seed > 0)
                Console.WriteLine(
                    $"seed {seed}: MSE below 1e-6 after {seconds:F3} s; ends at {Error(fit.Model):G2} after {fit.Seconds:F2} s"
                );
        }
    }
}
