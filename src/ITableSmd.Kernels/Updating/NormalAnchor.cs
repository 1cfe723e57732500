using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>
/// Pulls by squares: a normal distribution's. Curvatures are the Hessian's diagonal. A row's Hessian is taken to have the
/// correlations of the other modes' joint Gram matrix, as it has exactly under the Gaussian loss when no cell is missing.
/// </summary>
internal sealed class NormalAnchor(int rows, int rank, double[] pastGram) : Anchor(rows, rank)
{
    /// <summary>Correlations shrink by this share, so that equal columns leave no direction free.</summary>
    private const double Damping = 1e-6;

    /// <summary>Coordinate descent on a row ends when a sweep gains less than this share of all, or after so many sweeps.</summary>
    private const double LeastGain = 1e-4;
    private const int MostSweeps = 30;

    private double[] _past = Correlations(rank, pastGram);

    /// <summary>
    /// Allows for the other modes' uncertainty, which multiplies the diagonal of each row's Hessian by these inflations, as
    /// in a fit under a prior. The new data's share of the excess pulls each entry towards 0.
    /// </summary>
    public void Inflate(double[] inflations, double[] curvature)
    {
        double[] gram = [.. pastGram];
        for (int r = 0; r < Rank; r++)
        {
            gram[r * (Rank + 1)] *= inflations[r];
            for (int at = r * Rows; at < (r + 1) * Rows; at++)
                if ((inflations[r] - 1) * curvature[at] is > 0 and var ridge)
                    (Typical[at], Prior[at]) = (Typical[at] * Prior[at] / (Prior[at] + ridge), Prior[at] + ridge);
        }
        _past = Correlations(Rank, gram);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Value(double[] block)
    {
        var (moves, pulls) = (new double[Rank], new double[Rank]);
        double sum = 0;
        for (int i = FirstFree; i < Rows; i++)
        {
            PastPulls(block, i, moves, pulls);
            for (int r = 0, at = i; r < Rank; r++, at += Rows)
                sum += (moves[r] * pulls[r]) + (Prior[at] * (block[at] - Typical[at]) * (block[at] - Typical[at]));
        }
        return 0.5 * sum;
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Step(double[] block, double[] gradient, double[] curvature, double[] gram, double step)
    {
        var (now, hessian) = (Correlations(Rank, gram), new double[Rank * Rank]);
        var (slopes, old, fresh, moves) = (new double[Rank], new double[Rank], new double[Rank], new double[Rank]);
        for (int i = FirstFree; i < Rows; i++)
        {
            PastPulls(block, i, moves, slopes);
            bool isAtRest = true;
            for (int r = 0, at = i; r < Rank; r++, at += Rows)
            {
                (old[r], fresh[r]) = (Math.Sqrt(Past[at]), Math.Sqrt(Math.Max(0, curvature[at])));
                slopes[r] = step * (gradient[at] + (old[r] * slopes[r]) + (Prior[at] * (block[at] - Typical[at])));
                isAtRest &= slopes[r] == 0;
            }
            if (isAtRest)
                continue;
            for (int r = 0; r < Rank; r++)
            {
                for (int s = 0, at = r * Rank; s < Rank; s++, at++)
                    hessian[at] = (old[r] * old[s] * _past[at]) + (fresh[r] * fresh[s] * now[at]);
                hessian[r * (Rank + 1)] += Prior[(r * Rows) + i];
            }
            Descend(block, i, hessian, slopes);
        }
    }

    private static double[] Correlations(int rank, double[] gram)
    {
        var unit = new double[gram.Length];
        for (int r = 0; r < rank; r++)
        for (int s = 0; s < rank; s++)
        {
            double scale = Math.Sqrt(gram[r * (rank + 1)]) * Math.Sqrt(gram[s * (rank + 1)]);
            unit[(r * rank) + s] =
                r == s ? 1
                : scale > 0 ? (1 - Damping) * gram[(r * rank) + s] / scale
                : 0;
        }
        return unit;
    }

    /// <summary>A row's distances from the centre in standard deviations, and those times the correlations.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void PastPulls(double[] block, int row, double[] moves, double[] pulls)
    {
        Array.Clear(pulls);
        for (int r = 0, at = row; r < Rank; r++, at += Rows)
            if ((moves[r] = Math.Sqrt(Past[at]) * (block[at] - Centre[at])) != 0)
                TensorPrimitives.MultiplyAdd(_past.AsSpan(r * Rank, Rank), moves[r], pulls, pulls);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Descend(double[] block, int row, double[] hessian, double[] slopes)
    {
        double all = 0;
        for (int sweep = 0; sweep < MostSweeps; sweep++)
        {
            double gain = 0;
            for (int r = 0, at = row; r < Rank; r++, at += Rows)
            {
                double own = hessian[r * (Rank + 1)];
                if (!(own > 0))
                    continue;
                double next = Math.Clamp(block[at] - (slopes[r] / own), Lower, Upper),
                    move = next - block[at];
                block[at] = next;
                gain += own * move * move;
                TensorPrimitives.MultiplyAdd(hessian.AsSpan(r * Rank, Rank), move, slopes, slopes);
            }
            all += gain;
            if (!(gain > LeastGain * all))
                return;
        }
    }
}
