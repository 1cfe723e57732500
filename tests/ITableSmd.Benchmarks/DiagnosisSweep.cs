using System.Diagnostics;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;

namespace ITableSmd.Benchmarks;

/// <summary>How often a fit's check of its own model is wrong, on seeded planted problems, and what it costs.</summary>
internal static class DiagnosisSweep
{
    private static readonly Loss[] Losses =
    [
        Loss.Gaussian,
        Loss.Poisson,
        Loss.Gamma,
        Loss.NonNegativeGaussian,
        Loss.Bernoulli,
        Loss.BernoulliLogit,
        Loss.PoissonLog,
    ];

    /// <summary>
    /// Well-posed problems are fitted at their true rank, with at least 10 observed cells for each factor entry, and 50
    /// for binary data. Thin ones have 1 to 6, in half of them unevenly spread, and up to three components too many.
    /// </summary>
    public static void Run(int first, int count)
    {
        int[] seeds = [.. Enumerable.Range(first, count)];
        var sound = Array.ConvertAll(seeds, seed => Trial(seed, isThin: false));
        var thin = Array.ConvertAll(seeds, seed => Trial(seed, isThin: true));
        foreach (var each in sound.Where(each => each.Findings.Count > 0))
            Console.WriteLine($"finding on {each.Name}, error ratio {each.ErrorRatio:G3}: {each.Findings[0]}");
        foreach (var each in thin.Where(each => each.ErrorRatio > 2 && each.Findings.Count == 0))
            Console.WriteLine($"no finding on {each.Name}, error ratio {each.ErrorRatio:G3}");
        Tally("well-posed problems", sound);
        Tally(
            "thin problems whose RMSE on unseen cells is over twice the mean's",
            thin.Where(each => each.ErrorRatio > 2)
        );
        Tally("thin problems whose MSE is over twice the mean's", thin.Where(each => each.ErrorRatio > Math.Sqrt(2)));
        Tally("thin problems that predict better than the mean", thin.Where(each => each.ErrorRatio < 1));
    }

    /// <summary>The check's share of a fit's processor time on one thread, once the code is compiled.</summary>
    public static void Cost(string folder)
    {
        (string File, int Rank, Loss Loss)[] fits =
        [
            ("amino.npy", 3, Loss.Gaussian),
            ("taxi.npy", 10, Loss.Poisson),
            ("parking.npy", 3, Loss.Gamma),
            ("uber.tns", 5, Loss.Poisson),
        ];
        foreach (var (file, rank, loss) in fits)
        {
            var data = TensorFile.Read(Path.Join(folder, file));
            var options = new FitOptions { Threads = 1 };
            var fit = Gcp.Fit(data, rank, loss, options);
            using var problem = ProblemModule.create(data, rank, loss, options);
            double whole = ProcessorSeconds(() => Gcp.Fit(data, rank, loss, options)),
                check = ProcessorSeconds(() => SelfCheck.attach(problem, options, fit));
            Console.WriteLine(
                $"{file} at rank {rank}: {fit.Diagnosis.Count} findings; the check takes {1e3 * check:G3} ms of {1e3 * whole:G4} ms, {check / whole:P2}"
            );
        }
    }

    /// <summary>The mean over a second of calls, after as long again for the runtime to optimise them.</summary>
    private static double ProcessorSeconds(Action work)
    {
        double Round()
        {
            var (began, clock, calls) = (Environment.CpuUsage.UserTime, Stopwatch.StartNew(), 0);
            for (; clock.Elapsed.TotalSeconds < 1; calls++)
                work();
            return (Environment.CpuUsage.UserTime - began).TotalSeconds / calls;
        }
        Round();
        return Round();
    }

    private static void Tally(string what, IEnumerable<Outcome> outcomes) =>
        Console.WriteLine(
            $"{outcomes.Count(each => each.Findings.Count > 0)} of {outcomes.Count()} {what} get a finding"
        );

    private static Outcome Trial(int seed, bool isThin)
    {
        var random = new Random((2 * seed) + (isThin ? 1 : 0));
        var loss = Losses[seed % Losses.Length];
        int order = random.Next(2, 5),
            rank = random.Next(1, 6);
        int[] shape =
        [
            .. Enumerable
                .Range(0, order)
                .Select(_ => (int)(Math.Pow(3e4, 1.0 / order) * (0.7 + (0.6 * random.NextDouble())))),
        ];
        int cells = shape.Aggregate((a, b) => a * b);
        double needed = loss.DataDomain == DataDomain.Binary ? 50 : 10;
        rank = isThin ? rank : Math.Clamp((int)(cells / needed / shape.Sum()), 1, rank);
        double least = Math.Min(1, needed * rank * shape.Sum() / cells);
        double share =
            isThin ? Math.Pow(6, random.NextDouble()) * rank * shape.Sum() / cells
            : random.Next(3) == 0 ? 1
            : Math.Pow(least, random.NextDouble());
        bool isUneven = isThin && random.Next(2) == 0;
        var activity = Array.ConvertAll(shape, size =>
            Enumerable.Range(0, size).Select(_ => isUneven ? Exponential.Sample(random, 1) : 1).ToArray()
        );
        var truth = Truth(random, loss, shape, rank);
        double noise = 0.05 + (0.45 * random.NextDouble());
        var (seen, unseen) = (new List<(int[] Cell, double Value)>(), new List<(int[] Cell, double Value)>());
        var dense = new double[cells];
        var layout = new DenseTensor(shape, dense);
        for (int at = 0; at < cells; at++)
        {
            int[] cell = layout.IndexOf(at);
            double value = Observe(random, loss, truth[cell], noise);
            bool isSeen = random.NextDouble() < cell.Index().Aggregate(share, (p, i) => p * activity[i.Index][i.Item]);
            (isSeen ? seen : unseen).Add((cell, value));
            dense[at] = isSeen ? value : double.NaN;
        }
        DataTensor data =
            share > 0.3
                ? new DenseTensor(shape, dense)
                : new SparseTensor(
                    shape,
                    seen.ConvertAll(each => each.Cell),
                    seen.ConvertAll(each => each.Value),
                    AbsentCells.Unobserved
                );
        int fitted = rank + (isThin ? random.Next(4) : 0);
        var fit = Gcp.Fit(data, fitted, loss, new FitOptions { Seed = seed, Threads = 1 });
        double mean = seen.Average(each => each.Value);
        double ratio = Math.Sqrt(
            unseen.Sum(each => Math.Pow(each.Value - loss.Mean(fit.Model[each.Cell]), 2))
                / unseen.Sum(each => Math.Pow(each.Value - mean, 2))
        );
        string name = $"{seed}: {loss}, {string.Join('x', shape)}, rank {fitted} of {rank}, {seen.Count} cells";
        return new(name, ratio, fit.Diagnosis);
    }

    /// <summary>Signed models have variance 1, or a quarter under the log link; the others mean 1, or 5 for counts.</summary>
    private static CpModel Truth(Random random, Loss loss, int[] shape, int rank)
    {
        bool isSigned = loss.ModelDomain == ModelDomain.Real;
        double Entry() =>
            !isSigned ? 0.1 + (2.7 * Math.Pow(random.NextDouble(), 2))
            : loss == Loss.Gaussian ? Normal.Sample(random, 0, 1)
            : Math.Sqrt(3) * ((2 * random.NextDouble()) - 1);
        double scale =
            loss == Loss.PoissonLog ? 0.5
            : loss == Loss.Poisson ? 5
            : 1;
        return new CpModel(
            shape.Select(size => Matrix<double>.Build.Dense(size, rank, (_, _) => Entry())),
            Enumerable.Repeat(scale / (isSigned ? Math.Sqrt(rank) : rank), rank)
        );
    }

    private static double Observe(Random random, Loss loss, double m, double noise) =>
        loss.DataDomain == DataDomain.Binary ? (random.NextDouble() < loss.Mean(m) ? 1 : 0)
        : loss.DataDomain == DataDomain.Count ? Poisson.Sample(random, loss.Mean(m))
        : loss.DataDomain == DataDomain.Positive ? m * Gamma.Sample(random, 4, 4)
        : Normal.Sample(random, m, noise);

    /// <summary>The error ratio is the RMSE on the unseen cells over that of the seen cells' mean.</summary>
    private sealed record Outcome(string Name, double ErrorRatio, IReadOnlyList<Finding> Findings);
}
