namespace ITableSmd.Kernels;

/// <summary>Mirror maps with a vectorised step.</summary>
internal enum FusedMirror
{
    Euclidean,
    Entropy,
    Burg,
}

/// <summary>Arithmetic on column-major factor blocks, in double precision. Lengths are checked here, once.</summary>
internal abstract class BlockKernels
{
    /// <summary>Uses vectors of at most <paramref name="bits"/> bits.</summary>
    public static BlockKernels Create(int bits, Team team) =>
        Math.Min(bits, VectorWidths.Widest()) switch
        {
            >= 512 => new BlockKernels<Simd512<double>>(team),
            >= 256 => new BlockKernels<Simd256<double>>(team),
            _ => new BlockKernels<Simd128<double>>(team),
        };

    /// <summary>target = a + inertia × (a − previous), and at least keep × a if <paramref name="keep"/> is positive.</summary>
    public abstract void Extrapolate(double[] a, double[] previous, double inertia, double keep, double[] target);

    /// <summary>Entry by entry, the minimiser on [lower, upper] of gradient × a + D(a, centre)/step.</summary>
    public abstract void MirrorStep(
        FusedMirror mirror,
        double[] centre,
        double[] gradient,
        double[] steps,
        double lower,
        double upper,
        double[] next
    );

    /// <summary>Copies a block, or with no source clears it.</summary>
    public abstract void Copy(double[]? source, double[] target);

    public abstract void ColumnSums(double[] block, int rows, double[] sums);

    /// <summary>gram = Aᵀ diag(weights) A; null weights are ones.</summary>
    public abstract void Gram(double[] block, int rows, int rank, double[]? weights, double[] gram);

    /// <summary>Entry i of the result is (row i of the block · coefficients + offset)^(−power), for a power of 0, 1 or 2.</summary>
    public abstract void InverseMarginals(
        double[] block,
        int rows,
        double[] coefficients,
        double offset,
        int power,
        double[] result
    );

    /// <summary>sums = addend + scale × block × matrix, for a rank × rank matrix.</summary>
    public abstract void AddProduct(
        double[] block,
        int rows,
        int rank,
        double[] matrix,
        double scale,
        double[] addend,
        double[] sums
    );

    /// <summary>target[i, r] = block[i, r] × rowFactors[i] × columnFactors[r]; a null block or null row factors are ones.</summary>
    public abstract void ScaleBlock(
        double[]? block,
        int rows,
        double[]? rowFactors,
        double[] columnFactors,
        double[] target
    );

    /// <summary>Finds each row's scales and, unless the problem has no target, takes its step.</summary>
    public abstract void MetricStep(MetricProblem problem);

    protected static void Require(long length, double[]? first, double[]? second = null, double[]? third = null)
    {
        if (first?.Length < length || second?.Length < length || third?.Length < length)
            throw new ArgumentException("An array is too short for the block.");
    }
}

internal sealed unsafe class BlockKernels<TV>(Team team) : BlockKernels
    where TV : unmanaged, ISimd<TV, double>
{
    private readonly MetricRows<TV> _metric = new(team);
    private readonly BlockProducts<TV> _products = new(team);
    private readonly RangeJob<EntryLoops<TV>.Extrapolation> _extrapolation = new(team);
    private readonly RangeJob<EntryLoops<TV>.Scaling> _scaling = new(team);
    private readonly RangeJob<EntryLoops<TV>.Copying> _copying = new(team);

    public override void Extrapolate(double[] a, double[] previous, double inertia, double keep, double[] target)
    {
        Require(a.Length, previous, target);
        fixed (
            double* now = a,
                before = previous,
                shifted = target
        )
            _extrapolation.Run(
                new()
                {
                    Now = now,
                    Before = before,
                    Target = shifted,
                    Inertia = inertia,
                    Keep = keep,
                },
                a.Length,
                3.0 * a.Length
            );
    }

    public override void Copy(double[]? source, double[] target)
    {
        Require(target.Length, source);
        _copying.Run(new(source, target), target.Length, target.Length);
    }

    public override void MirrorStep(
        FusedMirror mirror,
        double[] centre,
        double[] gradient,
        double[] steps,
        double lower,
        double upper,
        double[] next
    )
    {
        Require(next.Length, centre, gradient, steps);
        fixed (
            double* c = centre,
                g = gradient,
                eta = steps,
                target = next
        )
            for (int at = 0, left = next.Length; left > 0; at += TV.Count, left -= TV.Count)
            {
                TV from = Load(c + at, left),
                    push = Load(g + at, left) * Load(eta + at, left);
                TV to = mirror switch
                {
                    FusedMirror.Euclidean => from - push,
                    FusedMirror.Entropy => from * VectorMath<TV, double>.Exp(default(TV) - push),
                    FusedMirror.Burg => from / VectorMath<TV, double>.Max(TV.Fma(push, from, TV.Of(1)), default),
                };
                to = VectorMath<TV, double>.Min(VectorMath<TV, double>.Max(to, TV.Of(lower)), TV.Of(upper));
                Store(to, target + at, left);
            }
    }

    public override void ColumnSums(double[] block, int rows, double[] sums)
    {
        Require((long)rows * sums.Length, block);
        int whole = rows - (rows % TV.Count);
        fixed (double* a = block)
            for (int r = 0; r < sums.Length; r++)
            {
                double* column = a + ((long)r * rows);
                double sum = VectorMath<TV, double>.Total(column, whole);
                for (int i = whole; i < rows; i++)
                    sum += column[i];
                sums[r] = sum;
            }
    }

    public override void Gram(double[] block, int rows, int rank, double[]? weights, double[] gram)
    {
        Require((long)rows * rank, block);
        Require(rows, weights);
        Require(rank * rank, gram);
        _products.Gram(block, rows, rank, weights, gram);
    }

    public override void InverseMarginals(
        double[] block,
        int rows,
        double[] coefficients,
        double offset,
        int power,
        double[] result
    )
    {
        Require((long)rows * coefficients.Length, block);
        Require(rows, result);
        fixed (
            double* a = block,
                c = coefficients,
                target = result
        )
            for (int i = 0; i < rows; i += TV.Count)
            {
                TV inverse = TV.Of(1) / (RowsTimes(a + i, rows, rows - i, c, coefficients.Length) + TV.Of(offset));
                Store(
                    power == 0 ? TV.Of(1)
                        : power == 1 ? inverse
                        : inverse * inverse,
                    target + i,
                    rows - i
                );
            }
    }

    public override void AddProduct(
        double[] block,
        int rows,
        int rank,
        double[] matrix,
        double scale,
        double[] addend,
        double[] sums
    )
    {
        Require((long)rows * rank, block, addend, sums);
        Require(rank * rank, matrix);
        _products.AddProduct(block, rows, rank, matrix, scale, addend, sums);
    }

    public override void ScaleBlock(
        double[]? block,
        int rows,
        double[]? rowFactors,
        double[] columnFactors,
        double[] target
    )
    {
        Require((long)rows * columnFactors.Length, block, target);
        Require(rows, rowFactors);
        fixed (
            double* a = block,
                u = rowFactors,
                v = columnFactors,
                result = target
        )
            _scaling.Run(
                new()
                {
                    Block = a,
                    RowFactors = u,
                    ColumnFactors = v,
                    Target = result,
                    Rows = rows,
                    Rank = columnFactors.Length,
                },
                rows,
                (double)rows * columnFactors.Length
            );
    }

    public override void MetricStep(MetricProblem problem)
    {
        long length = (long)problem.Rows * problem.Rank;
        Require(length, problem.Point, problem.Centre, problem.Gradient);
        Require(length, problem.Curvature, problem.Scales, problem.Next);
        Require(problem.Rank * problem.Rank, problem.Gram, problem.Damped, problem.Inverse);
        Require(length, problem.Ridges, problem.Brakes?.Excess, problem.Brakes?.Slopes);
        Require((long)problem.Rows * SquareMatrices.Pairs(problem.Rank), problem.Hessians);
        Require(problem.Rank, problem.Floors);
        _metric.Run(problem);
    }

    [MethodImpl(AggressiveInlining)]
    private static TV Load(double* source, int count) => VectorMath<TV, double>.LoadSome(source, count);

    [MethodImpl(AggressiveInlining)]
    private static void Store(TV value, double* target, int count) =>
        VectorMath<TV, double>.StoreSome(value, target, count);

    private static TV RowsTimes(double* rows, long stride, int count, double* coefficients, int rank)
    {
        TV sum = default;
        for (int s = 0; s < rank; s++, rows += stride)
            sum = TV.Fma(Load(rows, count), TV.Broadcast(coefficients[s]), sum);
        return sum;
    }
}
