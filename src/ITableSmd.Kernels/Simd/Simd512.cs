using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>AVX-512.</summary>
[method: MethodImpl(AggressiveInlining)]
internal readonly unsafe struct Simd512<T>(Vector512<T> lanes) : ISimd<Simd512<T>, T>
{
    private readonly Vector512<T> _v = lanes;

    public static int Count => Vector512<T>.Count;
    public static int TileWidth => 4;

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Load(T* source) => new(Vector512.Load(source));

    [MethodImpl(AggressiveInlining)]
    public static void Store(Simd512<T> value, T* target) => value._v.Store(target);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Broadcast(T value) => new(Vector512.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Of(double value) => Broadcast(Scalar.From<T>(value));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> operator +(Simd512<T> a, Simd512<T> b) => new(a._v + b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> operator -(Simd512<T> a, Simd512<T> b) => new(a._v - b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> operator *(Simd512<T> a, Simd512<T> b) => new(a._v * b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> operator /(Simd512<T> a, Simd512<T> b) => new(a._v / b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> operator &(Simd512<T> a, Simd512<T> b) => new(a._v & b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> operator |(Simd512<T> a, Simd512<T> b) => new(a._v | b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Fma(Simd512<T> a, Simd512<T> b, Simd512<T> c) =>
        typeof(T) == typeof(float)
            ? new(Vector512.FusedMultiplyAdd(a._v.AsSingle(), b._v.AsSingle(), c._v.AsSingle()).As<float, T>())
            : new(Vector512.FusedMultiplyAdd(a._v.AsDouble(), b._v.AsDouble(), c._v.AsDouble()).As<double, T>());

    /// <summary>A 14-bit estimate and Newton steps, which are several times as fast as a division.</summary>
    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Reciprocal(Simd512<T> a)
    {
        if (typeof(T) == typeof(float))
        {
            var rough = Avx512F.Reciprocal14(a._v.AsSingle());
            var error = Avx512F.FusedMultiplyAddNegated(a._v.AsSingle(), rough, Vector512.Create(1f));
            return new(Avx512F.FusedMultiplyAdd(rough, error, rough).As<float, T>());
        }
        var r = Avx512F.Reciprocal14(a._v.AsDouble());
        r = Avx512F.FusedMultiplyAdd(r, Avx512F.FusedMultiplyAddNegated(a._v.AsDouble(), r, Vector512.Create(1.0)), r);
        r = Avx512F.FusedMultiplyAdd(r, Avx512F.FusedMultiplyAddNegated(a._v.AsDouble(), r, Vector512.Create(1.0)), r);
        return new(r.As<double, T>());
    }

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Sqrt(Simd512<T> a) => new(Vector512.Sqrt(a._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Abs(Simd512<T> a) => new(Vector512.Abs(a._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Less(Simd512<T> a, Simd512<T> b) => new(Vector512.LessThan(a._v, b._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Equal(Simd512<T> a, Simd512<T> b) => new(Vector512.Equals(a._v, b._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> Select(Simd512<T> mask, Simd512<T> whenSet, Simd512<T> otherwise) =>
        new(Vector512.ConditionalSelect(mask._v, whenSet._v, otherwise._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> IntoExponent(Simd512<T> a) =>
        typeof(T) == typeof(float)
            ? new((a._v.AsUInt32() << 23).As<uint, T>())
            : new((a._v.AsUInt64() << 52).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Simd512<T> FromExponent(Simd512<T> a) =>
        typeof(T) == typeof(float)
            ? new((a._v.AsUInt32() >>> 23).As<uint, T>())
            : new((a._v.AsUInt64() >>> 52).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static double Sum(Simd512<T> a) => Scalar.ToDouble(Vector512.Sum(a._v));

    [MethodImpl(AggressiveInlining)]
    public static void StoreSums(Simd512<T> a, Simd512<T> b, Simd512<T> c, Simd512<T> d, T* target) =>
        Simd256<T>.StoreSums(Halved(a), Halved(b), Halved(c), Halved(d), target);

    [MethodImpl(AggressiveInlining)]
    private static Simd256<T> Halved(Simd512<T> a) => new(a._v.GetLower() + a._v.GetUpper());
}
