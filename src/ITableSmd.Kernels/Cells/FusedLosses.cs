namespace ITableSmd.Kernels;

/// <summary>Single-loop forms of the four commonest losses. Their definitions are in the F# layer.</summary>
internal static unsafe class FusedLosses<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    private interface ILoss
    {
        static abstract TV Value(TV x, TV m, TV epsilon);
        static abstract TV Slope(TV x, TV m, TV epsilon);
    }

    public static void Apply(CellFunction function, T* x, T* m, T* values, int count)
    {
        switch (function.Fused)
        {
            case FusedLoss.Gaussian:
                Apply<Gaussian>(x, m, values, count, function.Epsilon);
                break;
            case FusedLoss.Poisson:
                Apply<Poisson>(x, m, values, count, function.Epsilon);
                break;
            case FusedLoss.Gamma:
                Apply<Gamma>(x, m, values, count, function.Epsilon);
                break;
            default:
                Apply<Bernoulli>(x, m, values, count, function.Epsilon);
                break;
        }
    }

    [MethodImpl(NoInlining)]
    private static void Apply<TLoss>(T* x, T* m, T* values, nint count, double guard)
        where TLoss : struct, ILoss
    {
        TV epsilon = TV.Of(guard);
        if (values != null)
            for (nint at = 0; at < count; at += TV.Count)
                TV.Store(TLoss.Value(TV.Load(x + at), TV.Load(m + at), epsilon), values + at);
        for (nint at = 0; at < count; at += TV.Count)
            TV.Store(TLoss.Slope(TV.Load(x + at), TV.Load(m + at), epsilon), m + at);
    }

    private struct Gaussian : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) => TV.Of(0.5) * (m - x) * (m - x);

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon) => m - x;
    }

    private struct Poisson : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) => m - (x * VectorMath<TV, T>.Log(m + epsilon));

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon) => TV.Of(1) - (x / (m + epsilon));
    }

    private struct Gamma : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) => (x / (m + epsilon)) + VectorMath<TV, T>.Log(m + epsilon);

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon)
        {
            TV inverse = TV.Of(1) / (m + epsilon);
            return (m + epsilon - x) * inverse * inverse;
        }
    }

    /// <summary>For x of 0 or 1, which is the loss's whole domain.</summary>
    private struct Bernoulli : ILoss
    {
        // One logarithm serves both cases: log(1 + m) for x = 0, log(1 + (1 − ε)/(m + ε)) for x = 1.
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) =>
            VectorMath<TV, T>.Log1P(TV.Select(TV.Equal(x, default), m, (TV.Of(1) - epsilon) / (m + epsilon)));

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon) =>
            (m - (x * m) + epsilon - x) / ((m + epsilon) * (m + TV.Of(1)));
    }
}
