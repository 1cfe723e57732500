using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>Each entry's step size under the adaptive rules, and the entrywise parts of a step that have no vector form.</summary>
internal static class EntrySteps
{
    /// <summary>Adagrad's guard, as in SmartCPD's published code.</summary>
    private const double AdagradGuard = 1e-5;

    // Adam's usual decay rates, their complements, and its guard.
    private const double FirstDecay = 0.9,
        FirstGain = 0.1,
        SecondDecay = 0.999,
        SecondGain = 0.001,
        AdamGuard = 1e-8;

    /// <summary>size/√(guard + the sum of squared gradients), after adding this gradient to the sums.</summary>
    public static void Adagrad(double size, double[] gradient, double[] squares, double[] steps)
    {
        for (int at = 0; at < steps.Length; at++)
        {
            squares[at] += gradient[at] * gradient[at];
            steps[at] = size / Math.Sqrt(AdagradGuard + squares[at]);
        }
    }

    /// <summary>
    /// Adam's step number <paramref name="count"/>, on the moments of the summed loss, which is <paramref name="weight"/>
    /// times the mean. The gradient is replaced by the first moment.
    /// </summary>
    public static void Adam(
        double size,
        double count,
        double weight,
        double[] gradient,
        double[] first,
        double[] second,
        double[] steps
    )
    {
        double firstBias = 1 / (1 - Math.Pow(FirstDecay, count)),
            secondBias = 1 / (1 - Math.Pow(SecondDecay, count));
        for (int at = 0; at < steps.Length; at++)
        {
            double summed = gradient[at] * weight;
            first[at] = (FirstDecay * first[at]) + (FirstGain * summed);
            second[at] = (SecondDecay * second[at]) + (SecondGain * summed * summed);
            gradient[at] = first[at] * firstBias / weight;
            steps[at] = weight * (size / (Math.Sqrt(second[at] * secondBias) + AdamGuard));
        }
    }

    /// <summary>
    /// Turns c, each entry's share of (Hessian × row), into its step: diag(c/a) lies above the Hessian. A gradient below
    /// −c shows that the observed curvature exceeds the expected one, and takes its place.
    /// </summary>
    public static void FromRowSums(
        double size,
        Func<double, double> mirrorCurvature,
        double[] centre,
        double least,
        double[] gradient,
        double[] steps
    )
    {
        for (int at = 0; at < steps.Length; at++)
        {
            double a = Math.Max(centre[at], least),
                curvature = Math.Max(steps[at], -gradient[at]);
            steps[at] = curvature > 0 ? size * mirrorCurvature(a) * a / curvature : 0;
        }
    }

    /// <summary>
    /// Turns the diagonals of the rows' Hessians into steps: a trace lies above the eigenvalues. Returns the least
    /// positive step, or 0.
    /// </summary>
    public static double FromTraces(
        double size,
        Func<double, double> mirrorCurvature,
        double[] centre,
        int rows,
        double[] steps
    )
    {
        double least = double.PositiveInfinity;
        for (int i = 0; i < rows; i++)
        {
            double trace = 0;
            for (int at = i; at < steps.Length; at += rows)
                trace += steps[at];
            for (int at = i; at < steps.Length; at += rows)
            {
                steps[at] = trace > 0 ? size * mirrorCurvature(centre[at]) / trace : 0;
                least = steps[at] > 0 ? Math.Min(least, steps[at]) : least;
            }
        }
        return least < double.PositiveInfinity ? least : 0;
    }

    /// <summary>A mirror step, given as a function of the centre, the gradient and the step size, on every entry.</summary>
    public static void Map(
        Func<double, double, double, double> step,
        double[] centre,
        double[] gradient,
        double[] steps,
        double lower,
        double upper,
        double[] next
    )
    {
        for (int at = 0; at < next.Length; at++)
            next[at] = Math.Clamp(step(centre[at], gradient[at], steps[at]), lower, upper);
    }

    public static double SumOver(Func<double, double, double> term, double[] a, double[] b)
    {
        double sum = 0;
        for (int at = 0; at < a.Length; at++)
            sum += term(a[at], b[at]);
        return sum;
    }

    /// <summary>
    /// SAGA's exchange. <paramref name="gradient"/> holds the batch's estimate, and is left holding that, less the table's
    /// for the same fibers, plus the table's mean. The table and its mean then take in the batch.
    /// </summary>
    public static void Saga(
        FiberBatch batch,
        FiberTrace fresh,
        FiberTrace table,
        int rank,
        double scale,
        double share,
        double[] mean,
        double[] gradient
    )
    {
        int size = gradient.Length / rank;
        for (int slot = 0; slot < batch.Count; slot++)
        {
            int fiber = (int)batch.Numbers[slot];
            Span<double> slopes = table.Slopes.AsSpan(fiber * size, size),
                row = table.Rows.AsSpan(fiber * rank, rank);
            for (int r = 0; r < rank; r++)
            {
                var column = gradient.AsSpan(r * size, size);
                TensorPrimitives.MultiplyAdd<double>(slopes, -scale * row[r], column, column);
            }
            fresh.Slopes.AsSpan(slot * size, size).CopyTo(slopes);
            fresh.Rows.AsSpan(slot * rank, rank).CopyTo(row);
        }
        for (int at = 0; at < mean.Length; at++)
        {
            double change = gradient[at];
            gradient[at] = mean[at] + change;
            mean[at] += share * change;
        }
    }
}
