namespace ITableSmd.Kernels;

/// <summary>What the diagonal of a block's Hessian says of a fitted block.</summary>
internal static class DiagonalNewton
{
    /// <summary>Turns row sums of the Hessians into the diagonals that bound them: c/a, or 0 where a is 0.</summary>
    public static void FromRowSums(double[] block, double[] curvature)
    {
        for (int at = 0; at < block.Length; at++)
            curvature[at] = block[at] > 0 ? curvature[at] / block[at] : 0;
    }

    /// <summary>1/curvature, or 0 where there is none. Returns the least positive step, or 0.</summary>
    public static double Steps(double[] curvature, double[] steps)
    {
        double most = 0;
        for (int at = 0; at < steps.Length; at++)
        {
            steps[at] = curvature[at] > 0 ? 1 / curvature[at] : 0;
            most = Math.Max(most, curvature[at]);
        }
        return most > 0 ? 1 / most : 0;
    }

    /// <summary>Σ weight × (a − b)²; a null b is zeros.</summary>
    public static double SquaredDistance(double[] weights, double[] a, double[]? b)
    {
        double sum = 0;
        for (int at = 0; at < a.Length; at++)
        {
            double difference = b is null ? a[at] : a[at] - b[at];
            sum += weights[at] * difference * difference;
        }
        return sum;
    }

    /// <summary>noise/curvature for each entry, but at most its column's mean square: all that is known without data.</summary>
    public static double[] Variances(double[] block, int rows, double[] curvature, double noise)
    {
        var variances = HugePages.NewArray(block.Length);
        for (int first = 0; first < block.Length; first += rows)
        {
            double most = 0;
            foreach (double entry in block.AsSpan(first, rows))
                most += entry * entry / rows;
            for (int at = first; at < first + rows; at++)
                variances[at] = curvature[at] > 0 ? Math.Min(most, noise / curvature[at]) : most;
        }
        return variances;
    }
}
