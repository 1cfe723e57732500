namespace ITableSmd.Kernels;

/// <summary>
/// Sums over counts n with a gamma prior of shape α, under which λ of them are expected.
/// </summary>
/// <param name="Counts">Σ n/(α + λ).</param>
/// <param name="Expected">Σ λ/(α + λ).</param>
/// <param name="Score">Σ ψ(α + n) − ψ(α) − log(1 + λ/α) + (λ − n)/(α + λ): the evidence's derivative in α.</param>
/// <param name="Information">Σ (λ/(α + λ))²: how many of the counts say much about α.</param>
internal readonly record struct CountSums(double Counts, double Expected, double Score, double Information);

/// <summary>What a column of a block under a gamma prior adds up to.</summary>
/// <param name="Counts">Of the counts that its entries explain.</param>
/// <param name="Signal">Σ curvature × entry.</param>
/// <param name="Blur">Σ curvature × gap.</param>
/// <param name="Divergence">Of the posterior from the prior, in nats.</param>
internal readonly record struct GammaSums(CountSums Counts, double Signal, double Blur, double Divergence);

/// <summary>
/// Mean-field updates of a block under a gamma prior, whose mean for an entry is its column's times its row's activity.
/// The curvature c is the Hessian's row sums. An entry a with gradient g explains n = a(c − g)/noise counts at an exposure of
/// inflation × c/noise, which under the Poisson loss are its share of the events and the other modes' expected sum.
/// </summary>
internal abstract class GammaRows
{
    /// <summary>Of the latest block: each column's sums, those of the rows' totals, and the rows' mean activity.</summary>
    public GammaSums[] Columns { get; protected set; } = [];
    public CountSums Rows { get; protected set; }
    public double MeanActivity { get; protected set; }

    public static GammaRows Create(int bits, Team team) =>
        Math.Min(bits, VectorWidths.Widest()) switch
        {
            >= 512 => new GammaRows<Simd512<double>>(team),
            >= 256 => new GammaRows<Simd256<double>>(team),
            _ => new GammaRows<Simd128<double>>(team),
        };

    /// <summary>Adds to the gradient the pull under which each entry comes to rest at its posterior's geometric mean.</summary>
    public abstract void Pull(PriorBlock prior, double noise, double[] point, double[] curvature, double[] gradient);
}

internal sealed unsafe class GammaRows<TV>(Team team) : GammaRows, IJob
    where TV : unmanaged, ISimd<TV, double>
{
    /// <summary>Rows for each trip through the columns: few enough to stay in the second cache.</summary>
    private const int Chunk = 256;

    /// <summary>A column's sums: the four of its counts, then signal, blur and divergence.</summary>
    private const int Width = 7;

    /// <summary>Keeps an entry's logarithm and reciprocal finite.</summary>
    private const double Tiny = 1e-100;

    private const double HalfLogTwoPi = 0.918938533204673;

    private readonly double[][] _sums = new double[team.Size][];
    private PriorBlock _prior = null!;
    private double _noise;
    private double[] _point = [],
        _curvature = [],
        _gradient = [];

    public override void Pull(PriorBlock prior, double noise, double[] point, double[] curvature, double[] gradient)
    {
        prior.Require(point, curvature, gradient);
        (_prior, _noise, _point, _curvature, _gradient) = (prior, noise, point, curvature, gradient);
        int parts = team.PartsFor(100.0 * point.Length);
        team.Run(this, parts);
        double[] sums = _sums[0];
        for (int part = 1; part < parts; part++)
        for (int at = 0; at < sums.Length; at++)
            sums[at] += _sums[part][at];
        CountSums CountsAt(int at) => new(sums[at], sums[at + 1], sums[at + 2], sums[at + 3]);
        Columns = new GammaSums[prior.Rank];
        for (int r = 0, at = 0; r < prior.Rank; r++, at += Width)
            Columns[r] = new(CountsAt(at), sums[at + 4], sums[at + 5], sums[at + 6]);
        Rows = CountsAt(prior.Rank * Width);
        MeanActivity = sums[(prior.Rank * Width) + 4] / prior.Rows;
    }

    public void Run(int part, int parts)
    {
        double* room = stackalloc double[Stretch.Arrays * Chunk];
        var stretch = new Stretch(room);
        int end = (int)Team.Cut(_prior.Rows, part + 1, parts);
        fixed (double* sums = _sums[part] = new double[(_prior.Rank + 1) * Width])
            for (int first = (int)Team.Cut(_prior.Rows, part, parts); first < end; first += Chunk)
            {
                int count = Math.Min(Chunk, end - first);
                FindActivities(first, count, stretch, sums + (_prior.Rank * Width));
                for (int r = 0; r < _prior.Rank; r++)
                    if (_prior.Inflations[r] == 0)
                        _prior.Silence(r, first, count, _curvature, _gradient);
                    else
                    {
                        int at = (r * _prior.Rows) + first;
                        Count(r, at, count, stretch, TV.Of(0));
                        Score(_prior.Spreads[r], count, stretch, sums + (r * Width));
                        PullColumn(r, at, count, stretch, sums + (r * Width));
                    }
            }
    }

    /// <summary>A row's activity is its counts over those expected of a typical row, shrunk towards 1.</summary>
    private void FindActivities(int first, int count, in Stretch stretch, double* sums)
    {
        new Span<double>(stretch.Counts, Chunk).Clear();
        new Span<double>(stretch.Expected, Chunk).Clear();
        new Span<double>(stretch.Activities, Chunk).Fill(1);
        for (int r = 0; r < _prior.Rank; r++)
            if (_prior.Inflations[r] > 0)
                Count(r, (r * _prior.Rows) + first, count, stretch, TV.Of(1));
        double shape = _prior.ActivityShape[0];
        Score(shape, count, stretch, sums);
        for (int i = 0; i < count; i++)
            sums[4] += stretch.Activities[i] = (shape + stretch.Counts[i]) / (shape + stretch.Expected[i]);
    }

    /// <summary>Adds a column's counts, and those that its prior expects, to <paramref name="kept"/> times the stretch's.</summary>
    private void Count(int r, int at, int count, in Stretch stretch, TV kept)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV rate = TV.Of(_prior.Inflations[r] * _prior.Means[r] / _noise);
        fixed (
            double* point = &_point[at],
                curvature = &_curvature[at],
                gradient = &_gradient[at]
        )
            for (int i = 0; i < count; i += TV.Count)
            {
                TV c = Load(curvature + i, count - i),
                    counts = CountsOf(Load(point + i, count - i), c, Load(gradient + i, count - i));
                TV.Store(TV.Fma(kept, TV.Load(stretch.Counts + i), counts), stretch.Counts + i);
                TV.Store(
                    TV.Fma(kept, TV.Load(stretch.Expected + i), c * rate * TV.Load(stretch.Activities + i)),
                    stretch.Expected + i
                );
            }
    }

    /// <summary>Adds up the stretch's <see cref="CountSums"/>, and leaves ψ and log Γ of shape + counts in it.</summary>
    private static void Score(double priorShape, int count, in Stretch stretch, double* sums)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        double* prior = stackalloc double[3 * TV.Count];
        TV shape = TV.Of(priorShape),
            counted = default,
            expected = default,
            score = default,
            information = default;
        TV.Store(default, prior);
        GammaFunctions(shape, prior, 1, prior + TV.Count, prior + (2 * TV.Count));
        GammaFunctions(shape, stretch.Counts, count, stretch.Digammas, stretch.LogGammas);
        for (int i = 0; i < count; i += TV.Count)
        {
            TV n = TV.Load(stretch.Counts + i),
                usual = TV.Load(stretch.Expected + i),
                weight = TV.Of(1) / (shape + usual),
                rise = TV.Load(stretch.Digammas + i) - TV.Load(prior + TV.Count);
            // Lanes beyond the last row have no counts and expect none, and so add nothing.
            counted = TV.Fma(n, weight, counted);
            expected = TV.Fma(usual, weight, expected);
            score += TV.Fma(usual - n, weight, rise - VectorMath<TV, double>.Log1P(usual / shape));
            information = TV.Fma(usual * weight, usual * weight, information);
            TV.Store(TV.Load(stretch.LogGammas + i) - TV.Load(prior + (2 * TV.Count)), stretch.LogGammas + i);
        }
        sums[0] += TV.Sum(counted);
        sums[1] += TV.Sum(expected);
        sums[2] += TV.Sum(score);
        sums[3] += TV.Sum(information);
    }

    /// <summary>An entry's posterior has shape s = α + n and a scale, and its geometric mean is scale × exp ψ(s).</summary>
    private void PullColumn(int r, int at, int count, in Stretch stretch, double* sums)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV shape = TV.Of(_prior.Spreads[r]),
            noise = TV.Of(_noise),
            rate = TV.Of(_prior.Spreads[r] / _prior.Means[r]),
            inflation = TV.Of(_prior.Inflations[r] / _noise),
            signal = default,
            blur = default;
        fixed (
            double* point = &_point[at],
                curvature = &_curvature[at],
                gradient = &_gradient[at],
                pulls = &_prior.Pulls[at],
                ridges = &_prior.Ridges[at],
                gaps = &_prior.Gaps[at],
                variances = &_prior.Variances[at]
        )
        {
            for (int i = 0, left = count; left > 0; i += TV.Count, left -= TV.Count)
            {
                TV a = VectorMath<TV, double>.Max(Load(point + i, left), TV.Of(Tiny)),
                    c = Load(curvature + i, left),
                    counts = TV.Load(stretch.Counts + i),
                    geometric = Exp(TV.Load(stretch.Digammas + i)),
                    posteriorRate = TV.Fma(c, inflation, rate / TV.Load(stretch.Activities + i)),
                    scale = TV.Of(1) / posteriorRate,
                    gap = VectorMath<TV, double>.Max(shape + counts - geometric, default) * scale,
                    slope = (noise * posteriorRate) - c,
                    inverse = TV.Of(1) / a,
                    pull = slope - (noise * (geometric - counts) * inverse);
                Store(pull, pulls + i, left);
                Store(Load(gradient + i, left) + pull, gradient + i, left);
                Store(slope * inverse, ridges + i, left);
                Store(gap, gaps + i, left);
                Store((shape + counts) * scale * scale, variances + i, left);
                signal = TV.Fma(c, a, signal);
                blur = TV.Fma(c, gap, blur);
            }
            sums[6] += Divergence(shape, rate, point, gaps, count, stretch);
        }
        sums[4] += TV.Sum(signal);
        sums[5] += TV.Sum(blur);
    }

    /// <summary>Σ s(ψ(s) − 1) − log Γ(s) + log Γ(α) − α log(βa) + β(a + gap), where β is the prior's rate.</summary>
    private static double Divergence(TV shape, TV rate, double* point, double* gaps, int count, in Stretch stretch)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV sum = default;
        for (int i = 0, left = count; left > 0; i += TV.Count, left -= TV.Count)
        {
            TV a = VectorMath<TV, double>.Max(Load(point + i, left), TV.Of(Tiny)),
                beta = rate / TV.Load(stretch.Activities + i),
                entropy =
                    ((shape + TV.Load(stretch.Counts + i)) * (TV.Load(stretch.Digammas + i) - TV.Of(1)))
                    - TV.Load(stretch.LogGammas + i),
                term = TV.Fma(beta, a + Load(gaps + i, left), entropy - (shape * VectorMath<TV, double>.Log(beta * a)));
            sum += left >= TV.Count ? term : term & VectorMath<TV, double>.FirstLanes(left);
        }
        return TV.Sum(sum);
    }

    [MethodImpl(AggressiveInlining)]
    private TV CountsOf(TV a, TV c, TV g) => VectorMath<TV, double>.Max(a * (c - g), default) * TV.Of(1 / _noise);

    /// <summary>ψ(x) and log Γ(x) at x = shape + counts, by Stirling's series at x + 4, to about 1e-6.</summary>
    [MethodImpl(NoInlining)]
    private static void GammaFunctions(TV shape, double* counts, int count, double* digammas, double* logGammas)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int i = 0; i < count; i += TV.Count)
        {
            TV x = shape + TV.Load(counts + i),
                y = x + TV.Of(4),
                log = Log(y),
                z = TV.Of(1) / y,
                squared = z * z,
                outer = x * (x + TV.Of(3)),
                product = outer * (outer + TV.Of(2)),
                reciprocals = (x + x + TV.Of(3)) * (outer + outer + TV.Of(2)) / product,
                stirling = TV.Fma(y - TV.Of(0.5), log, TV.Of(HalfLogTwoPi) - y);
            TV.Store(
                TV.Fma(z, TV.Fma(squared, TV.Of(-1.0 / 360), TV.Of(1.0 / 12)), stirling) - Log(product),
                logGammas + i
            );
            TV.Store(
                TV.Fma(
                    squared,
                    TV.Fma(squared, TV.Of(1.0 / 120), TV.Of(-1.0 / 12)),
                    TV.Fma(z, TV.Of(-0.5), log - reciprocals)
                ),
                digammas + i
            );
        }
    }

    // Inlined, these would use up the compiler's budget, and leave every operator beside them a call.
    [MethodImpl(NoInlining)]
    private static TV Log(TV x) => VectorMath<TV, double>.Log(x);

    [MethodImpl(NoInlining)]
    private static TV Exp(TV x) => VectorMath<TV, double>.Exp(x);

    [MethodImpl(AggressiveInlining)]
    private static TV Load(double* source, int count) => VectorMath<TV, double>.LoadSome(source, count);

    [MethodImpl(AggressiveInlining)]
    private static void Store(TV value, double* target, int count) =>
        VectorMath<TV, double>.StoreSome(value, target, count);

    /// <summary>Room for a chunk of rows.</summary>
    private readonly struct Stretch
    {
        public const int Arrays = 5;

        public Stretch(double* room)
        {
            new Span<double>(room, Arrays * Chunk).Clear();
            Activities = room;
        }

        public double* Activities { get; }
        public double* Counts => Activities + Chunk;
        public double* Expected => Activities + (2 * Chunk);
        public double* Digammas => Activities + (3 * Chunk);

        /// <summary>Less the prior's.</summary>
        public double* LogGammas => Activities + (4 * Chunk);
    }
}
