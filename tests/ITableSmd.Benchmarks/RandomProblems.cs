using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;

namespace ITableSmd.Benchmarks;

/// <summary>
/// Default fits of seeded random problems: every built-in loss, orders 2 to 5, densities from 0.01% to full, and scales
/// over many decades. A fit succeeds if it ends at or below the loss of the model that generated the data.
/// </summary>
internal static class RandomProblems
{
    private static readonly Loss[] Losses =
    [
        Loss.Gaussian,
        Loss.Gamma,
        Loss.Poisson,
        Loss.PoissonLog,
        Loss.Bernoulli,
        Loss.BernoulliLogit,
        Loss.NonNegativeGaussian,
        Loss.Rayleigh,
        Loss.ZeroTruncatedPoisson,
        Loss.Huber(1),
        Loss.NegativeBinomial(3),
        Loss.BetaDivergence(0.5),
    ];

    public static void Run(int first, int count)
    {
        var (below, finite, converged, seconds) = (0, 0, 0, 0.0);
        for (int seed = first; seed < first + count; seed++)
        {
            var loss = Losses[seed % Losses.Length];

            var (data, truth, description) = Draw(new Random(seed), loss);
            var fit = Gcp.Fit(data, truth.Rank, loss, new FitOptions { Seed = seed, Threads = 1 });
            double planted = Gcp.Fit(
                data,
                truth.Rank,
                loss,
                new FitOptions { Start = truth, Regularizer = Regularizer.Fixed }
            ).Objective;
            finite += double.IsFinite(fit.Objective) && fit.Model.Weights.All(double.IsFinite) ? 1 : 0;
            below += fit.Objective <= planted ? 1 : 0;
            converged += fit.StopReason == StopReason.Converged ? 1 : 0;
            seconds += fit.Seconds;
            if (!(fit.Objective <= planted))
                Console.WriteLine(
                    $"{seed} {loss} {description}: {fit.Objective:G6} against {planted:G6} from {fit.History[0].Objective:G4}, {fit.StopReason}, {fit.Passes:F0} passes, {fit.Seconds:F2} s"
                );
        }
        Console.WriteLine(
            $"{count} problems: {finite} finite, {below} at or below the planted loss, {converged} converged, {seconds:F1} s"
        );
    }

    private static (DataTensor Data, CpModel Truth, string Description) Draw(Random random, Loss loss)
    {
        double Decades(double low, double high) => Math.Pow(10, low + ((high - low) * random.NextDouble()));

        int order = random.Next(2, 6),
            rank = random.Next(1, 9);
        double density = random.Next(3) == 0 ? 1 : Decades(-4, 0);
        double cells = Math.Clamp(Decades(3, 4.5) / density, 3e3, 3e6);
        int[] shape =
        [
            .. Enumerable
                .Range(0, order)
                .Select(_ => Math.Max(2, (int)(Math.Pow(cells, 1.0 / order) * Decades(-0.25, 0.25)))),
        ];
        bool signed = loss.ModelDomain == ModelDomain.Real;
        // Counts and binary data get their density from their mean; other data, from the share that is observed.
        bool zeros =
            density < 1
            && !signed
            && loss.DataDomain is DataDomain.Count or DataDomain.Binary or DataDomain.NonNegative;
        double scale =
            zeros ? density
            : loss == Loss.PoissonLog || loss == Loss.BernoulliLogit ? Decades(-0.5, 0)
            : loss.DataDomain == DataDomain.Binary ? Decades(-1, 0.5)
            : loss.Name.StartsWith("huber", StringComparison.Ordinal) ? Decades(-2, 3)
            : loss.DataDomain is DataDomain.Real or DataDomain.Positive ? Decades(-10, 10)
            : Decades(-0.5, 5);
        double skew = 1 + (3 * random.NextDouble()),
            noise = scale * Decades(-2, 0);
        double Entry() =>
            signed
                ? Math.Sqrt(3) * ((2 * random.NextDouble()) - 1)
                : (skew + 1) * (0.01 + Math.Pow(random.NextDouble(), skew));
        var truth = new CpModel(
            shape.Select(size => Matrix<double>.Build.Dense(size, rank, (_, _) => Entry())),
            Enumerable.Repeat(scale / (signed ? Math.Sqrt(rank) : rank), rank)
        );
        var data = Observe(random, shape, zeros ? 1 : density, zeros, index =>
            Value(random, loss, truth[index], noise)
        );
        string kind = data is SparseTensor sparse ? $"{sparse.EntryCount} entries, others {sparse.Absent}" : "dense";
        return (data, truth, $"{string.Join('x', shape)} rank {rank} scale {scale:G2} {kind}");
    }

    private static DataTensor Observe(
        Random random,
        int[] shape,
        double share,
        bool dropZeros,
        Func<int[], double> draw
    )
    {
        var (coordinates, values) = (new List<int[]>(), new List<double>());
        var index = new int[shape.Length];
        bool dense = !dropZeros && share > 0.3;
        for (int cell = 0, cells = shape.Aggregate((a, b) => a * b); cell < cells; cell++)
        {
            double value = random.NextDouble() < share ? draw(index) : double.NaN;
            if (dense)
                values.Add(value);
            else if (!double.IsNaN(value) && !(dropZeros && value == 0))
            {
                coordinates.Add([.. index]);
                values.Add(value);
            }
            for (int n = shape.Length - 1; n >= 0 && ++index[n] == shape[n]; n--)
                index[n] = 0;
        }
        return dense
            ? new DenseTensor(shape, [.. values])
            : new SparseTensor(shape, coordinates, values, dropZeros ? AbsentCells.Zero : AbsentCells.Unobserved);
    }

    private static double Value(Random random, Loss loss, double m, double noise)
    {
        double Count(double mean) =>
            mean > 1e4
                ? Math.Round(Normal.Sample(random, mean, Math.Sqrt(mean)))
                : Poisson.Sample(random, mean + 1e-300);

        return loss.DataDomain switch
        {
            DataDomain.Binary => random.NextDouble() < loss.Mean(m) ? 1 : 0,
            DataDomain.Real => Normal.Sample(random, m, noise),
            DataDomain.Positive when loss == Loss.Rayleigh => Rayleigh.Sample(random, m * Math.Sqrt(2 / Math.PI)),
            DataDomain.Positive => m * Gamma.Sample(random, 2, 2),
            // The first event of a Poisson process, given that there is one, and then those that follow it.
            DataDomain.PositiveCount => 1
                + Count(Math.Max(0, m + Math.Log(1 - (random.NextDouble() * (1 - Math.Exp(-m)))))),
            _ when loss.Mean(1) == 3 => Count(m * Gamma.Sample(random, 3, 1)),
            _ => Count(Math.Min(loss.Mean(m), 1e9)),
        };
    }
}
