namespace ITableSmd.Benchmarks;

/// <summary>
/// Automatic fits of planted problems with 50% to 99% of their cells missing: how well they predict those cells, whether
/// they find the rank, and how many of the cells their 90% intervals hold.
/// </summary>
internal static class PlantedPredictions
{
    private static readonly string[] Losses =
    [
        "gaussian",
        "nonnegative-gaussian",
        "poisson",
        "gamma",
        "bernoulli-logit",
        "negative-binomial:4",
        "poisson-log",
    ];

    private sealed record Problem(
        Loss Loss,
        CpModel Truth,
        double[] Whole,
        DenseTensor Seen,
        int[] Hidden,
        double Missing
    );

    private sealed record Outcome(Loss Loss, double ErrorRatio, bool IsIdentifiable, bool FoundRank, double Coverage);

    public static void Run(int first, int count)
    {
        var outcomes = Enumerable.Range(first, count).Select(Try).ToList();
        var identifiable = outcomes.Where(outcome => outcome.IsIdentifiable).ToList();
        Console.WriteLine(
            $"Error over the mean's: at most {outcomes.Max(o => o.ErrorRatio):F4}; over 1.02 in {outcomes.Count(o => o.ErrorRatio > 1.02)} of {count}."
        );
        Console.WriteLine(
            $"The planted rank is found in {identifiable.Count(o => o.FoundRank)} of the {identifiable.Count} where it is identifiable."
        );
        foreach (var group in outcomes.GroupBy(outcome => outcome.Loss.Name))
            Console.WriteLine(
                $"{group.Key}: intervals hold {group.Average(o => o.Coverage):P1} ({group.Min(o => o.Coverage):P1} to {group.Max(o => o.Coverage):P1}); "
                    + $"{group.Count(o => o.Coverage < 0.85)} of {group.Count()} under 85%, {group.Count(o => o.Coverage > 0.95)} over 95%."
            );
    }

    private static Outcome Try(int seed)
    {
        var problem = Draw(seed);
        var fit = Gcp.Fit(problem.Seen, new FitOptions { Seed = seed, Threads = 1 });
        double mean = problem.Seen.ToArray().Where(double.IsFinite).Average(),
            ratio = Math.Sqrt(
                SquaredError(problem, fit.Model, fit.Loss)
                    / problem.Hidden.Average(at => Math.Pow(problem.Whole[at] - mean, 2))
            );
        var (lower, upper) = new PredictiveInterval(fit.Model, fit.Loss, fit.Uncertainty!).For(problem.Seen);
        double[] lows = ((DenseTensor)lower).ToArray(),
            highs = ((DenseTensor)upper).ToArray();
        double coverage = problem.Hidden.Average(at =>
            lows[at] <= problem.Whole[at] && problem.Whole[at] <= highs[at] ? 1.0 : 0
        );
        var outcome = new Outcome(
            problem.Loss,
            ratio,
            IsIdentifiable(problem),
            fit.Model.Rank == problem.Truth.Rank,
            coverage
        );
        Console.WriteLine(
            $"{seed, 5} {problem.Loss, -20} {string.Join("x", problem.Truth.Shape), -12} missing {problem.Missing:P0} rank {problem.Truth.Rank}{(outcome.IsIdentifiable ? "*" : " ")}"
                + $" -> {fit.Loss, -22} rank {fit.Model.Rank, -3} error {ratio:F3} held {coverage:P0} {fit.Seconds:F1} s {string.Join(",", fit.Diagnosis.Select(f => f.Code))}"
        );
        return outcome;
    }

    /// <summary>
    /// A rank is identifiable if two cells are observed for each parameter, and an oracle can show it: a plain fit that
    /// starts at the truth, under the true loss, must recover the components, and have at least 5% less deviance on the
    /// missing cells than a constant, and than a fit of one rank less.
    /// </summary>
    private static bool IsIdentifiable(Problem problem)
    {
        var (truth, loss) = (problem.Truth.Normalize(), problem.Loss);
        var hidden = new DenseTensor(
            truth.Shape,
            [.. problem.Seen.ToArray().Zip(problem.Whole, (seen, x) => double.IsNaN(seen) ? x : double.NaN)]
        );
        CpModel FitOf(int rank) =>
            Gcp.Fit(
                problem.Seen,
                rank,
                loss,
                new FitOptions
                {
                    Threads = 1,
                    MaxPasses = 1500,
                    Start = new CpModel(
                        Enumerable
                            .Range(0, truth.Order)
                            .Select(n => truth.Factor(n).SubMatrix(0, truth.Shape[n], 0, rank)),
                        truth.Weights.Take(rank)
                    ),
                }
            ).Model;
        var oracle = FitOf(truth.Rank);
        var score = Score.Of(oracle, loss, hidden, 1);
        return problem.Whole.Length - problem.Hidden.Length >= 2 * truth.Rank * truth.Shape.Sum()
            && Comparison.Of(oracle, truth).MatchScore > 0.9
            && score.DevianceExplained > 0.05
            && (
                truth.Rank == 1
                || score.MeanDeviance < 0.95 * Score.Of(FitOf(truth.Rank - 1), loss, hidden, 1).MeanDeviance
            );
    }

    private static double SquaredError(Problem problem, CpModel model, Loss loss)
    {
        double[] predicted = Prediction.All(model, loss).ToArray();
        return problem.Hidden.Average(at => Math.Pow(problem.Whole[at] - predicted[at], 2));
    }

    private static Problem Draw(int seed)
    {
        var random = new Random(seed);
        var loss = Loss.Parse(Losses[seed % Losses.Length]);
        int order = new[] { 2, 3, 3, 3, 4 }[random.Next(5)],
            rank = random.Next(1, 7);
        int[] shape =
        [
            .. Enumerable
                .Range(0, order)
                .Select(_ =>
                    order switch
                    {
                        2 => random.Next(60, 250),
                        3 => random.Next(15, 50),
                        _ => random.Next(8, 19),
                    }
                ),
        ];
        double missing = 1 - (0.5 * Math.Pow(0.02, random.NextDouble())),
            scale = loss.Name switch
            {
                "poisson-log" => 0.6 / Math.Sqrt(rank),
                "bernoulli-logit" => 4 / Math.Sqrt(rank),
                _ => Math.Pow(30, random.NextDouble()),
            };
        double Entry() =>
            loss.ModelDomain == ModelDomain.Real
                ? Math.Sqrt(3) * ((2 * random.NextDouble()) - 1)
                : 0.05 + (3 * Math.Pow(random.NextDouble(), 2.5));
        var truth = new CpModel(
            shape.Select(size =>
                MathNet.Numerics.LinearAlgebra.Matrix<double>.Build.Dense(size, rank, (_, _) => Entry())
            ),
            Enumerable.Repeat(scale, rank)
        );
        double deviation = scale * Math.Pow(0.03, random.NextDouble()),
            gammaShape = 3 * Math.Pow(30, random.NextDouble());
        double Observe(double mean) =>
            loss.Name switch
            {
                "gaussian" or "nonnegative-gaussian" => MathNet.Numerics.Distributions.Normal.Sample(
                    random,
                    mean,
                    deviation
                ),
                "gamma" => MathNet.Numerics.Distributions.Gamma.Sample(random, gammaShape, gammaShape / mean),
                "bernoulli-logit" => random.NextDouble() < mean ? 1 : 0,
                "negative-binomial:4" => MathNet.Numerics.Distributions.Poisson.Sample(
                    random,
                    MathNet.Numerics.Distributions.Gamma.Sample(random, 4, 4 / mean)
                ),
                _ => MathNet.Numerics.Distributions.Poisson.Sample(random, mean),
            };
        double[] whole = Array.ConvertAll(Prediction.All(truth, loss).ToArray(), Observe),
            seen = Array.ConvertAll(whole, x => random.NextDouble() < missing ? double.NaN : x);
        return new(
            loss,
            truth,
            whole,
            new DenseTensor(shape, seen),
            [.. Enumerable.Range(0, seen.Length).Where(at => double.IsNaN(seen[at]))],
            missing
        );
    }
}
