namespace ITableSmd.Kernels;

/// <summary>
/// Elementary functions to within a few units in the last place. The runtime's own vector versions are not
/// precompiled and do not inline, which would cost a cold fit more than its arithmetic.
/// </summary>
internal static unsafe class VectorMath<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    private const double Ln2High = 0.693145751953125;
    private const double Ln2Low = 1.42860682030941723212e-6;

    private static bool IsSingle
    {
        [MethodImpl(AggressiveInlining)]
        get => typeof(T) == typeof(float);
    }

    /// <summary>The greater of the two; NaN in <paramref name="a"/> is kept.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TV Max(TV a, TV b) => TV.Select(TV.Less(a, b), b, a);

    /// <summary>The lesser of the two; NaN in <paramref name="a"/> is kept.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TV Min(TV a, TV b) => TV.Select(TV.Less(b, a), b, a);

    /// <summary>x = 2^e f with f in [√½, √2), and log f = 2 artanh((f − 1)/(f + 1)). Infinity gives NaN, and a subnormal
    /// number, which has no such exponent, counts as the least normal one.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TV Log(TV x)
    {
        TV one = TV.Of(1);
        TV unit = TV.Of(IsSingle ? 8388608.0 : 4503599627370496.0);
        TV normal = Max(x, TV.Of(IsSingle ? 1.1754943508222875e-38 : 2.2250738585072014e-308));
        TV biased = TV.FromExponent(normal * TV.Of(1.4142135623730951));
        TV e = (biased | unit) - TV.Of(IsSingle ? 8388608.0 + 127 : 4503599627370496.0 + 1023);
        TV power = TV.IntoExponent(biased);
        TV s = (normal - power) * TV.Reciprocal(normal + power);
        TV z = s * s;
        TV p = TV.Of(1.0 / 9);
        if (!IsSingle)
        {
            p = TV.Fma(TV.Fma(TV.Fma(TV.Of(1.0 / 21), z, TV.Of(1.0 / 19)), z, TV.Of(1.0 / 17)), z, TV.Of(1.0 / 15));
            p = TV.Fma(TV.Fma(TV.Fma(p, z, TV.Of(1.0 / 13)), z, TV.Of(1.0 / 11)), z, TV.Of(1.0 / 9));
        }
        p = TV.Fma(TV.Fma(TV.Fma(TV.Fma(p, z, TV.Of(1.0 / 7)), z, TV.Of(1.0 / 5)), z, TV.Of(1.0 / 3)), z, one);
        TV log = TV.Fma(e, TV.Of(0.6931471805599453), (s + s) * p);
        TV outside = TV.Select(TV.Equal(x, default), TV.Of(double.NegativeInfinity), TV.Of(double.NaN));
        return TV.Select(TV.Less(default, x), log, outside);
    }

    /// <summary>log(1 + x), with the rounding error of 1 + x added back.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TV Log1P(TV x)
    {
        TV u = TV.Of(1) + x;
        return TV.Fma(x - (u - TV.Of(1)), TV.Reciprocal(u), Log(u));
    }

    /// <summary>x = k log 2 + r with |r| ≤ ½ log 2, and exp x = 2^k exp r.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TV Exp(TV x)
    {
        // Adding 1.5 × 2^mantissa rounds to an integer and leaves k + bias in the low bits.
        TV shift = TV.Of(IsSingle ? 12582912.0 + 127 : 6755399441055744.0 + 1023);
        TV shifted = TV.Fma(x, TV.Of(1.4426950408889634), shift);
        TV minusK = shift - shifted;
        TV r = TV.Fma(minusK, TV.Of(Ln2Low), TV.Fma(minusK, TV.Of(Ln2High), x));
        TV exp = (SmallExpM1(r) + TV.Of(1)) * TV.IntoExponent(shifted);
        exp = TV.Select(TV.Less(x, TV.Of(IsSingle ? -87 : -708)), default, exp);
        return TV.Select(TV.Less(TV.Of(IsSingle ? 88 : 709), x), TV.Of(double.PositiveInfinity), exp);
    }

    [MethodImpl(AggressiveInlining)]
    public static TV ExpM1(TV x) => TV.Select(TV.Less(TV.Abs(x), TV.Of(0.35)), SmallExpM1(x), Exp(x) - TV.Of(1));

    /// <summary>Loads up to one vector; lanes beyond <paramref name="count"/> are zero.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TV LoadSome(T* source, int count) => count >= TV.Count ? TV.Load(source) : LoadTail(source, count);

    [MethodImpl(AggressiveInlining)]
    public static void StoreSome(TV value, T* target, int count)
    {
        if (count >= TV.Count)
            TV.Store(value, target);
        else
            StoreTail(value, target, count);
    }

    /// <summary>A mask of the first <paramref name="count"/> lanes.</summary>
    public static TV FirstLanes(int count)
    {
        TV lanes = default;
        for (int lane = 0; lane < count; lane++)
            ((T*)&lanes)[lane] = Scalar.From<T>(1);
        return TV.Less(default, lanes);
    }

    /// <summary>The sum of a whole number of vectors.</summary>
    public static double Total(T* values, int count)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV even = default,
            odd = default;
        int at = 0;
        for (; at + TV.Count < count; at += 2 * TV.Count)
        {
            even += TV.Load(values + at);
            odd += TV.Load(values + at + TV.Count);
        }
        return TV.Sum(at < count ? even + odd + TV.Load(values + at) : even + odd);
    }

    private static TV LoadTail(T* source, int count)
    {
        TV value = default;
        for (int lane = 0; lane < count; lane++)
            ((T*)&value)[lane] = source[lane];
        return value;
    }

    private static void StoreTail(TV value, T* target, int count)
    {
        for (int lane = 0; lane < count; lane++)
            target[lane] = ((T*)&value)[lane];
    }

    /// <summary>The Taylor series of exp r − 1, for |r| ≤ 0.35.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TV SmallExpM1(TV r)
    {
        TV p = TV.Of(1.0 / 5040);
        if (!IsSingle)
        {
            p = TV.Fma(TV.Fma(TV.Of(1.0 / 6227020800), r, TV.Of(1.0 / 479001600)), r, TV.Of(1.0 / 39916800));
            p = TV.Fma(TV.Fma(TV.Fma(p, r, TV.Of(1.0 / 3628800)), r, TV.Of(1.0 / 362880)), r, TV.Of(1.0 / 40320));
            p = TV.Fma(p, r, TV.Of(1.0 / 5040));
        }
        p = TV.Fma(TV.Fma(TV.Fma(p, r, TV.Of(1.0 / 720)), r, TV.Of(1.0 / 120)), r, TV.Of(1.0 / 24));
        return TV.Fma(TV.Fma(TV.Fma(p, r, TV.Of(1.0 / 6)), r, TV.Of(0.5)), r * r, r);
    }
}
