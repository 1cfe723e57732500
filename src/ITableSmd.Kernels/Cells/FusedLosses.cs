namespace ITableSmd.Kernels;

/// <summary>Single-loop forms of the commonest losses. Their definitions are in the F# layer.</summary>
internal static unsafe class FusedLosses<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    private interface ILoss
    {
        static abstract TV Value(TV x, TV m, TV epsilon);
        static abstract TV Slope(TV x, TV m, TV epsilon);
    }

    /// <summary>
    /// As <see cref="CellEvaluator{TV, T}.Apply"/> for several rows of one length. They are consecutive in m and in the
    /// values, but row k of the data begins at x + starts[k], so that packed fibers are read where they lie.
    /// </summary>
    /// <returns>m, which now holds the slopes.</returns>
    public static T* Apply(CellFunction function, T* x, long* starts, int rows, int length, T* m, T* values) =>
        function.Fused switch
        {
            FusedLoss.Gaussian => Apply<Gaussian>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.Poisson => Apply<Poisson>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.Gamma => Apply<Gamma>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.Bernoulli => Apply<Bernoulli>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.Logit => Apply<Logit>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.LogitWeight => Apply<LogitWeight>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.LogTerm => Apply<LogTerm>(x, starts, rows, length, m, values, function.Epsilon),
            FusedLoss.None => throw new ArgumentException("The function has no fused form.", nameof(function)),
        };

    [MethodImpl(NoInlining)]
    private static T* Apply<TLoss>(T* x, long* starts, nint rows, nint length, T* m, T* values, double guard)
        where TLoss : struct, ILoss
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV epsilon = TV.Of(guard);
        if (values != null)
            for (nint row = 0; row < rows; row++)
            {
                T* data = x + starts[row],
                    model = m + (row * length),
                    value = values + (row * length);
                for (nint at = 0; at < length; at += TV.Count)
                    TV.Store(TLoss.Value(TV.Load(data + at), TV.Load(model + at), epsilon), value + at);
            }
        for (nint row = 0; row < rows; row++, m += length)
        {
            T* data = x + starts[row];
            for (nint at = 0; at < length; at += TV.Count)
                TV.Store(TLoss.Slope(TV.Load(data + at), TV.Load(m + at), epsilon), m + at);
        }
        return m - (rows * length);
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
        public static TV Slope(TV x, TV m, TV epsilon) => (m + epsilon - x) * TV.Reciprocal(m + epsilon);
    }

    private struct LogTerm : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) => (default(TV) - x) * VectorMath<TV, T>.Log(m + epsilon);

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon) => (default(TV) - x) * TV.Reciprocal(m + epsilon);
    }

    /// <summary>Written in exp(−|m|), which cannot overflow.</summary>
    private struct Logit : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Tail(TV m) => VectorMath<TV, T>.Exp(default(TV) - TV.Abs(m));

        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) =>
            VectorMath<TV, T>.Max(m, default) - (x * m) + VectorMath<TV, T>.Log1P(Tail(m));

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon)
        {
            TV tail = Tail(m);
            return (TV.Select(TV.Less(default, m), TV.Of(1), tail) / (TV.Of(1) + tail)) - x;
        }
    }

    private struct LogitWeight : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) => default;

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon)
        {
            TV tail = Logit.Tail(m),
                sum = TV.Of(1) + tail;
            return tail * TV.Reciprocal(sum * sum);
        }
    }

    private struct Gamma : ILoss
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) =>
            TV.Fma(x, TV.Reciprocal(m + epsilon), VectorMath<TV, T>.Log(m + epsilon));

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon)
        {
            TV inverse = TV.Reciprocal(m + epsilon);
            return (m + epsilon - x) * inverse * inverse;
        }
    }

    /// <summary>For x of 0 or 1, which is the loss's whole domain.</summary>
    private struct Bernoulli : ILoss
    {
        // One logarithm serves both cases: log(1 + m) for x = 0, log(1 + (1 − ε)/(m + ε)) for x = 1.
        [MethodImpl(AggressiveInlining)]
        public static TV Value(TV x, TV m, TV epsilon) =>
            VectorMath<TV, T>.Log1P(
                TV.Select(TV.Equal(x, default), m, (TV.Of(1) - epsilon) * TV.Reciprocal(m + epsilon))
            );

        [MethodImpl(AggressiveInlining)]
        public static TV Slope(TV x, TV m, TV epsilon) =>
            (TV.Select(TV.Equal(x, default), m, TV.Of(-1)) + epsilon) * TV.Reciprocal((m + epsilon) * (m + TV.Of(1)));
    }
}
