using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>AVX2 with FMA.</summary>
[method: MethodImpl(AggressiveInlining)]
internal readonly unsafe struct Simd256<T>(Vector256<T> lanes) : ISimd<Simd256<T>, T>
{
    private readonly Vector256<T> _v = lanes;

    public static int Count => Vector256<T>.Count;
    public static int TileWidth => 2;

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Load(T* source) => new(Vector256.Load(source));

    [MethodImpl(AggressiveInlining)]
    public static void Store(Simd256<T> value, T* target) => value._v.Store(target);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Broadcast(T value) => new(Vector256.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Of(double value) => Broadcast(Scalar.From<T>(value));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> operator +(Simd256<T> a, Simd256<T> b) => new(a._v + b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> operator -(Simd256<T> a, Simd256<T> b) => new(a._v - b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> operator *(Simd256<T> a, Simd256<T> b) => new(a._v * b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> operator /(Simd256<T> a, Simd256<T> b) => new(a._v / b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> operator &(Simd256<T> a, Simd256<T> b) => new(a._v & b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> operator |(Simd256<T> a, Simd256<T> b) => new(a._v | b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Fma(Simd256<T> a, Simd256<T> b, Simd256<T> c) =>
        typeof(T) == typeof(float)
            ? new(Vector256.FusedMultiplyAdd(a._v.AsSingle(), b._v.AsSingle(), c._v.AsSingle()).As<float, T>())
            : new(Vector256.FusedMultiplyAdd(a._v.AsDouble(), b._v.AsDouble(), c._v.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Reciprocal(Simd256<T> a) => Of(1) / a;

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Sqrt(Simd256<T> a) => new(Vector256.Sqrt(a._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Abs(Simd256<T> a) => new(Vector256.Abs(a._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Less(Simd256<T> a, Simd256<T> b) => new(Vector256.LessThan(a._v, b._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Equal(Simd256<T> a, Simd256<T> b) => new(Vector256.Equals(a._v, b._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> Select(Simd256<T> mask, Simd256<T> whenSet, Simd256<T> otherwise) =>
        new(Vector256.ConditionalSelect(mask._v, whenSet._v, otherwise._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> IntoExponent(Simd256<T> a) =>
        typeof(T) == typeof(float)
            ? new((a._v.AsUInt32() << 23).As<uint, T>())
            : new((a._v.AsUInt64() << 52).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Simd256<T> FromExponent(Simd256<T> a) =>
        typeof(T) == typeof(float)
            ? new((a._v.AsUInt32() >>> 23).As<uint, T>())
            : new((a._v.AsUInt64() >>> 52).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static double Sum(Simd256<T> a) => Scalar.ToDouble(Vector256.Sum(a._v));

    [MethodImpl(AggressiveInlining)]
    public static void StoreSums(Simd256<T> a, Simd256<T> b, Simd256<T> c, Simd256<T> d, T* target)
    {
        if (typeof(T) == typeof(float))
        {
            var halves = Interleaved(
                    Interleaved(a._v.AsSingle(), b._v.AsSingle()).AsDouble(),
                    Interleaved(c._v.AsSingle(), d._v.AsSingle()).AsDouble()
                )
                .AsSingle();
            (halves.GetLower() + halves.GetUpper()).Store((float*)target);
            return;
        }
        Vector256<double> low = Interleaved(a._v.AsDouble(), b._v.AsDouble()).AsDouble(),
            high = Interleaved(c._v.AsDouble(), d._v.AsDouble()).AsDouble();
        (Avx.Permute2x128(low, high, 0x21) + Avx.Blend(low, high, 0b1100)).Store((double*)target);
    }

    /// <summary>Within each half, sums of two lanes of a and of b in turn. Unpacking is faster than a horizontal add.</summary>
    [MethodImpl(AggressiveInlining)]
    private static Vector256<float> Interleaved(Vector256<float> a, Vector256<float> b) =>
        Avx.UnpackLow(a, b) + Avx.UnpackHigh(a, b);

    [MethodImpl(AggressiveInlining)]
    private static Vector256<T> Interleaved(Vector256<double> a, Vector256<double> b) =>
        Avx.UnpackLow(a, b).As<double, T>() + Avx.UnpackHigh(a, b).As<double, T>();
}
