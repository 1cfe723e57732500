namespace ITableSmd.Kernels;

/// <summary>Loops that prepare and correct a step in the Gram metric.</summary>
internal static class CurvatureKernels
{
    /// <summary>measured = max(measured/modelled, least), or 0 where the model has no curvature.</summary>
    public static void ToRatios(double[] measured, double[] modelled, double least)
    {
        for (int at = 0; at < measured.Length; at++)
            measured[at] = modelled[at] > 0 ? Math.Max(measured[at] / modelled[at], least) : 0;
    }

    /// <summary>Adds the gradient of ½ ridges[r] a², for every entry a of column r.</summary>
    public static void AddPulls(double[] ridges, int rows, double[] point, double[] gradient)
    {
        for (int r = 0; r < ridges.Length; r++)
        for (int at = r * rows; at < (r + 1) * rows; at++)
            gradient[at] += ridges[r] * point[at];
    }

    /// <summary>values[r] = scale × values[r] / divisor, held within the bounds.</summary>
    public static void Rescale(double[] values, double scale, double divisor, double lower, double upper)
    {
        foreach (ref double value in values.AsSpan())
            value = Math.Min(Math.Max(lower, scale * value / divisor), upper);
    }

    /// <summary>offset + Σ a[r] × b[r] / divisor.</summary>
    public static double MeanProduct(double[] a, double[] b, double divisor, double offset)
    {
        for (int r = 0; r < a.Length; r++)
            offset += a[r] * b[r] / divisor;
        return offset;
    }

    /// <summary>Cuts each row's move short until its length, with column r weighted by scales[r], is within reach.</summary>
    public static void LimitRows(double reach, double[] scales, double[] from, double[] next)
    {
        int rows = next.Length / scales.Length;
        for (int i = 0; i < rows; i++)
        {
            double squares = 0;
            for (int r = 0, at = i; r < scales.Length; r++, at += rows)
                squares += scales[r] * (next[at] - from[at]) * scales[r] * (next[at] - from[at]);
            double kept = reach / Math.Sqrt(squares);
            for (int at = i; kept < 1 && at < next.Length; at += rows)
                next[at] = from[at] + (kept * (next[at] - from[at]));
        }
    }

    /// <summary>
    /// Cuts each row's move from <paramref name="from"/> to <paramref name="next"/> to share(descent, ascent, relaxation)
    /// of itself. Descent is minus the slope along the move at its start; ascent is the slope at its end, ridges included.
    /// </summary>
    public static void ShortenRows(
        Func<double, double, double, double> share,
        double relaxation,
        double[] ridges,
        double[] before,
        double[] after,
        double[] from,
        double[] next
    )
    {
        int rows = next.Length / ridges.Length;
        for (int i = 0; i < rows; i++)
        {
            double descent = 0,
                ascent = 0;
            for (int r = 0, at = i; r < ridges.Length; r++, at += rows)
            {
                descent -= before[at] * (next[at] - from[at]);
                ascent += (after[at] + (ridges[r] * next[at])) * (next[at] - from[at]);
            }
            double kept = share(descent, ascent, relaxation);
            for (int at = i; kept < 1 && at < next.Length; at += rows)
                next[at] = from[at] + (kept * (next[at] - from[at]));
        }
    }
}
