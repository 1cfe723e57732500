using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Up to four adjacent vectors, kept in registers. The compiler drops those beyond <typeparamref name="TVectors"/>.</summary>
internal unsafe struct Strip<TV, T, TVectors>
    where TV : unmanaged, ISimd<TV, T>
    where TVectors : struct, IConstant
{
    private TV _a,
        _b,
        _c,
        _d;

    [MethodImpl(AggressiveInlining)]
    public static Strip<TV, T, TVectors> Load(T* source)
    {
        Strip<TV, T, TVectors> strip = default;
        strip._a = TV.Load(source);
        if (TVectors.Value > 1)
            strip._b = TV.Load(source + TV.Count);
        if (TVectors.Value > 2)
            strip._c = TV.Load(source + (2 * TV.Count));
        if (TVectors.Value > 3)
            strip._d = TV.Load(source + (3 * TV.Count));
        return strip;
    }

    /// <summary>Asks an x86 processor to bring the vectors at an address into its cache, a line at a time.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void Fetch(T* source)
    {
        Sse.Prefetch0(source);
        if (TVectors.Value * sizeof(TV) > Cache.Line)
            Sse.Prefetch0((byte*)source + Cache.Line);
        if (TVectors.Value * sizeof(TV) > 2 * Cache.Line)
            Sse.Prefetch0((byte*)source + (2 * Cache.Line));
        if (TVectors.Value * sizeof(TV) > 3 * Cache.Line)
            Sse.Prefetch0((byte*)source + (3 * Cache.Line));
    }

    [MethodImpl(AggressiveInlining)]
    public static Strip<TV, T, TVectors> Of(TV a, TV b, TV c) =>
        new()
        {
            _a = a,
            _b = b,
            _c = c,
        };

    /// <summary>Adds factor × lanes.</summary>
    [MethodImpl(AggressiveInlining)]
    public void Add(TV factor, in Strip<TV, T, TVectors> lanes)
    {
        _a = TV.Fma(factor, lanes._a, _a);
        if (TVectors.Value > 1)
            _b = TV.Fma(factor, lanes._b, _b);
        if (TVectors.Value > 2)
            _c = TV.Fma(factor, lanes._c, _c);
        if (TVectors.Value > 3)
            _d = TV.Fma(factor, lanes._d, _d);
    }

    [MethodImpl(AggressiveInlining)]
    public void Multiply(T* source)
    {
        _a *= TV.Load(source);
        if (TVectors.Value > 1)
            _b *= TV.Load(source + TV.Count);
        if (TVectors.Value > 2)
            _c *= TV.Load(source + (2 * TV.Count));
        if (TVectors.Value > 3)
            _d *= TV.Load(source + (3 * TV.Count));
    }

    /// <summary>Adds factor × the vectors at an address.</summary>
    [MethodImpl(AggressiveInlining)]
    public void Add(TV factor, T* source)
    {
        _a = TV.Fma(factor, TV.Load(source), _a);
        if (TVectors.Value > 1)
            _b = TV.Fma(factor, TV.Load(source + TV.Count), _b);
        if (TVectors.Value > 2)
            _c = TV.Fma(factor, TV.Load(source + (2 * TV.Count)), _c);
        if (TVectors.Value > 3)
            _d = TV.Fma(factor, TV.Load(source + (3 * TV.Count)), _d);
    }

    /// <summary>The sum, lane by lane, of the products with the vectors at an address.</summary>
    [MethodImpl(AggressiveInlining)]
    public readonly TV Dot(T* source)
    {
        TV sum = _a * TV.Load(source);
        if (TVectors.Value > 1)
            sum = TV.Fma(_b, TV.Load(source + TV.Count), sum);
        if (TVectors.Value > 2)
            sum = TV.Fma(_c, TV.Load(source + (2 * TV.Count)), sum);
        if (TVectors.Value > 3)
            sum = TV.Fma(_d, TV.Load(source + (3 * TV.Count)), sum);
        return sum;
    }

    [MethodImpl(AggressiveInlining)]
    public void Store(T* target, bool accumulate)
    {
        if (accumulate)
            Add(TV.Of(1), Load(target));
        TV.Store(_a, target);
        if (TVectors.Value > 1)
            TV.Store(_b, target + TV.Count);
        if (TVectors.Value > 2)
            TV.Store(_c, target + (2 * TV.Count));
        if (TVectors.Value > 3)
            TV.Store(_d, target + (3 * TV.Count));
    }
}
