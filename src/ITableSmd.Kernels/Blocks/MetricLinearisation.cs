namespace ITableSmd.Kernels;

/// <summary>
/// The quadratic of a <see cref="MetricProblem"/>, linearised on <paramref name="width"/> columns at a time, for Euclidean
/// proximal steps. It also holds the guards that cut such steps short.
/// </summary>
internal sealed class MetricLinearisation(MetricProblem metric, int rows, int width)
{
    /// <summary>Keeps a step size finite.</summary>
    private const double Tiny = 1e-100;

    /// <summary>Each entry's scale times its distance from the centre.</summary>
    private readonly double[] _moves = new double[rows * metric.Rank];

    public double[] Scales { get; } = new double[rows * metric.Rank];

    // The proximal step on the chosen columns, and its result.
    public double[] Current { get; } = new double[rows * width];
    public double[] Centre { get; } = new double[rows * width];
    public double[] Gradient { get; } = new double[rows * width];
    public double[] Steps { get; } = new double[rows * width];
    public double[] Result { get; } = new double[rows * width];

    /// <summary>Gives the entries without curvature a share of the least scale that any other has.</summary>
    public void FloorScales(double share)
    {
        double least = double.PositiveInfinity;
        foreach (double scale in Scales)
            least = scale > 0 ? Math.Min(least, scale) : least;
        ColumnKernels.ReplaceZeros(Scales, least < double.PositiveInfinity ? share * least : 1);
    }

    /// <summary>Takes the whole block as the point to linearise at.</summary>
    public void MoveTo(double[] next) => RecordMoves(next, 0, next.Length);

    /// <summary>Sets up the step from <paramref name="next"/> on the columns from the first on, with each entry's own curvature.</summary>
    public void Linearise(double[] current, double[] next, int first)
    {
        int rank = metric.Rank;
        Array.Clear(Gradient);
        for (int r = first; r < first + width; r++)
        {
            int own = (r - first) * rows;
            for (int s = 0; s < rank; s++)
            {
                double link = metric.Damped[(r * rank) + s] / metric.Step;
                for (int i = 0; i < rows; i++)
                    Gradient[own + i] += link * _moves[(s * rows) + i];
            }
            for (int i = 0; i < rows; i++)
            {
                double scale = Scales[(r * rows) + i];
                Gradient[own + i] = metric.Gradient[(r * rows) + i] + (scale * Gradient[own + i]);
                Steps[own + i] = metric.Step / Math.Max(scale * scale * metric.Damped[r * (rank + 1)], Tiny);
            }
        }
        Array.Copy(current, first * rows, Current, 0, Result.Length);
        Array.Copy(next, first * rows, Centre, 0, Result.Length);
    }

    /// <summary>Gives each run of entries its least step, over the overlap of the columns.</summary>
    public void ShareSteps(int run)
    {
        double overlap = SquareMatrices.Overlap(metric.Rank, metric.Damped);
        for (int first = 0; first < Steps.Length; first += run)
        {
            double least = double.PositiveInfinity;
            foreach (double step in Steps.AsSpan(first, run))
                least = Math.Min(least, step);
            Array.Fill(Steps, least / overlap, first, run);
        }
    }

    /// <summary>
    /// Result[i] = minimise(i, the entry's least value): the metric's share of its current one if that exceeds
    /// <paramref name="negligible"/> times its column's mean, else the lower bound.
    /// </summary>
    public void StepEntries(Func<int, double, double> minimise, double negligible, double lower)
    {
        double sum = 0;
        foreach (double entry in Current.AsSpan(0, rows))
            sum += entry;
        for (int i = 0; i < rows; i++)
            Result[i] = minimise(i, LeastOf(Current[i], negligible * sum / rows, lower));
    }

    /// <summary>Writes the result to its columns, and returns the squared length of the move in the metric's diagonal.</summary>
    public double Accept(double[] next, int first)
    {
        double moved = 0;
        for (int at = 0; at < Result.Length; at++)
        {
            double move = Result[at] - Centre[at];
            moved += move * move / Steps[at];
        }
        Result.CopyTo(next, first * rows);
        RecordMoves(next, first * rows, Result.Length);
        return moved;
    }

    /// <summary>Cuts the move of each group of columns short until no entry falls below the metric's share of itself.</summary>
    public void HoldBack(double[] current, double[] next, double lower)
    {
        for (int first = 0; first < next.Length; first += Result.Length)
        {
            double share = 0;
            for (int at = first; at < first + Result.Length; at++)
                if (LeastOf(current[at], 0, lower) is var least && next[at] < least)
                    share = Math.Max(share, (least - next[at]) / (current[at] - next[at]));
            for (int at = first; share > 0 && at < first + Result.Length; at++)
                next[at] += share * (current[at] - next[at]);
        }
    }

    /// <summary>In each row that takes up no new column, keeps the largest entry, and at least the metric's share of it.</summary>
    public void KeepOnePerRow(double[] current, double[] next)
    {
        for (int i = 0; i < rows; i++)
        {
            bool stays = true;
            int kept = i;
            for (int at = i; at < next.Length; at += rows)
            {
                stays &= next[at] == 0 || current[at] > 0;
                Result[at] = Math.Max(next[at], metric.Keep * current[at]);
                kept = Result[at] > Result[kept] ? at : kept;
            }
            for (int at = i; stays && at < next.Length; at += rows)
                next[at] = at == kept ? Result[at] : 0;
        }
    }

    /// <summary>Takes only half the move of a column that would fall below the given share of its size.</summary>
    public void SpareColumns(double[] current, double[] next, double share)
    {
        for (int r = 0; r < metric.Rank; r++)
            if (ColumnKernels.AbsoluteSum(next, rows, r) < share * ColumnKernels.AbsoluteSum(current, rows, r))
                for (int at = r * rows; at < (r + 1) * rows; at++)
                    next[at] = 0.5 * (next[at] + current[at]);
    }

    private double LeastOf(double value, double small, double lower) =>
        metric.Keep > 0 && value > small ? Math.Max(lower, metric.Keep * value) : lower;

    private void RecordMoves(double[] next, int first, int count)
    {
        for (int at = first; at < first + count; at++)
            _moves[at] = Scales[at] * (next[at] - metric.Centre[at]);
    }
}
