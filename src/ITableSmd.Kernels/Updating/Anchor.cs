namespace ITableSmd.Kernels;

/// <summary>
/// What holds one factor in place of the data that is gone: the past pulls each entry to <see cref="Centre"/> with the
/// weight <see cref="Past"/>, and the prior to <see cref="Typical"/> with the weight <see cref="Prior"/>. All are
/// column-major blocks. Rows before <see cref="FirstFree"/> do not move.
/// </summary>
internal abstract class Anchor(int rows, int rank)
{
    public int Rows => rows;
    public int Rank => rank;
    public double[] Centre { get; } = new double[rows * rank];
    public double[] Past { get; } = new double[rows * rank];
    public double[] Typical { get; } = new double[rows * rank];
    public double[] Prior { get; } = new double[rows * rank];
    public int FirstFree { get; set; }
    public double Lower { get; set; }
    public double Upper { get; set; }

    /// <summary>The pulls' value at a block.</summary>
    public abstract double Value(double[] block);

    /// <summary>
    /// Moves a block towards the least of a loss plus the pulls, given the loss's gradient and curvature there, and the
    /// other modes' joint Gram matrix. A step of 1 is the whole way by that curvature.
    /// </summary>
    public abstract void Step(double[] block, double[] gradient, double[] curvature, double[] gram, double step);

    /// <summary>Moves a block to where steps can start.</summary>
    public virtual void Prepare(double[] block)
    {
        for (int at = 0; at < block.Length; at++)
            if (at % rows >= FirstFree)
                block[at] = Math.Clamp(block[at], Lower, Upper);
    }

    /// <summary>The block moved on by a share of its last move, and at most halfway to a bound.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Extrapolate(double[] block, double[] previous, double inertia, double[] next)
    {
        for (int at = 0; at < next.Length; at++)
        {
            double a = block[at];
            next[at] =
                a == previous[at]
                    ? a
                    : Math.Min(Math.Max(a + (inertia * (a - previous[at])), 0.5 * (a + Lower)), 0.5 * (a + Upper));
        }
    }
}

/// <summary>
/// Pulls by the entropy's Bregman distance, w (a − c log a): a gamma distribution's, of rate w. Curvatures are the row sums
/// of the Hessian times the row, and under the Poisson loss a step is that of EM.
/// </summary>
internal sealed class GammaAnchor(int rows, int rank) : Anchor(rows, rank)
{
    /// <summary>A step multiplies an entry, so entries start at this share of their column's mean, to be able to return.</summary>
    private const double Lift = 1e-4;

    /// <summary>A step leaves at least this share of an entry, and of its lifted value, so that no product underflows.</summary>
    private const double Keep = 0.1,
        Floor = 1e-8;

    private double[] _floors = [];

    public override void Prepare(double[] block)
    {
        double[] lifts = Array.ConvertAll(RowScores.ColumnSums(block, Rows), sum => Lift * sum / Rows);
        _floors = Array.ConvertAll(lifts, lift => Math.Max(Lower, Floor * lift));
        for (int r = 0; r < Rank; r++)
            foreach (ref double entry in block.AsSpan((r * Rows) + FirstFree, Rows - FirstFree))
                entry = Math.Max(entry, lifts[r]);
        base.Prepare(block);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Value(double[] block)
    {
        double sum = 0;
        for (int r = 0; r < Rank; r++)
        for (int at = (r * Rows) + FirstFree; at < (r + 1) * Rows; at++)
        {
            double count = (Past[at] * Centre[at]) + (Prior[at] * Typical[at]),
                expected = (Past[at] + Prior[at]) * block[at];
            sum += expected - count + (count > 0 && expected > 0 ? count * Math.Log(count / expected) : 0);
        }
        return sum;
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Step(double[] block, double[] gradient, double[] curvature, double[] gram, double step)
    {
        for (int r = 0; r < Rank; r++)
        for (int at = (r * Rows) + FirstFree; at < (r + 1) * Rows; at++)
        {
            double a = block[at],
                rate = Past[at] + Prior[at],
                count = (Past[at] * Centre[at]) + (Prior[at] * Typical[at]),
                total = Math.Max(0, Math.Max(curvature[at], gradient[at])) + rate;
            if (total > 0)
            {
                double next = a - (step * ((a * (gradient[at] + rate)) - count) / total);
                block[at] = Math.Min(Upper, Math.Max(next, Math.Max(Keep * a, _floors[r])));
            }
        }
    }
}
