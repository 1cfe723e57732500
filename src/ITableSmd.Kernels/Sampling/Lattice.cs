namespace ITableSmd.Kernels;

/// <summary>The steps of a rank-1 lattice: mode n puts its k-th point in slot k × step[n], modulo the count.</summary>
internal static class Lattice
{
    /// <summary>Among this many steps, one nearly always suits every earlier mode.</summary>
    private const int Candidates = 48;

    /// <summary>
    /// Each step visits every slot. Two modes' points bunch up if the ratio of their steps, as a share of the count, has a
    /// large term in its continued fraction, so each step is the candidate whose largest term is least.
    /// </summary>
    public static void Choose(int count, Span<int> steps)
    {
        Span<long> inverses = stackalloc long[steps.Length];
        for (int n = 0; n < steps.Length; n++)
        {
            double root = Math.Sqrt(1 + (n * (n + 1.0) * 2 / 3) + (n / 8.0));
            long first = (long)((root - Math.Floor(root)) * count),
                least = long.MaxValue;
            (steps[n], inverses[n]) = (1 % count, 1);
            for (long step = first; n > 0 && step < first + Candidates; step++)
            {
                if (Inverse(step % count, count) is not (> 0 and var inverse))
                    continue;
                long largest = 0;
                for (int earlier = 0; earlier < n && largest < least; earlier++)
                    largest = Math.Max(largest, LargestTerm(step % count * inverses[earlier] % count, count));
                if (largest < least)
                    (least, steps[n], inverses[n]) = (largest, (int)(step % count), inverse);
            }
        }
    }

    private static long LargestTerm(long numerator, long denominator)
    {
        long largest = 0;
        for (; numerator > 0; (numerator, denominator) = (denominator % numerator, numerator))
            largest = Math.Max(largest, denominator / numerator);
        return largest;
    }

    /// <summary>Modulo the count; 0 if there is none.</summary>
    private static long Inverse(long step, long count)
    {
        var (before, now, divisor) = (0L, 1L, count);
        for (; step > 0; (divisor, step) = (step, divisor % step))
            (before, now) = (now, before - (divisor / step * now));
        return divisor == 1 ? (before + count) % count : 0;
    }
}
