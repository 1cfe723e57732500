using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Arm Neon, SSE, or the runtime's software vectors.</summary>
[method: MethodImpl(AggressiveInlining)]
internal readonly unsafe struct Simd128<T>(Vector128<T> lanes) : ISimd<Simd128<T>, T>
{
    private readonly Vector128<T> _v = lanes;

    public static int Count => Vector128<T>.Count;
    public static int TileWidth => AdvSimd.Arm64.IsSupported ? 4 : 2;

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Load(T* source) => new(Vector128.Load(source));

    [MethodImpl(AggressiveInlining)]
    public static void Store(Simd128<T> value, T* target) => value._v.Store(target);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Broadcast(T value) => new(Vector128.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Of(double value) => Broadcast(Scalar.From<T>(value));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> operator +(Simd128<T> a, Simd128<T> b) => new(a._v + b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> operator -(Simd128<T> a, Simd128<T> b) => new(a._v - b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> operator *(Simd128<T> a, Simd128<T> b) => new(a._v * b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> operator /(Simd128<T> a, Simd128<T> b) => new(a._v / b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> operator &(Simd128<T> a, Simd128<T> b) => new(a._v & b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> operator |(Simd128<T> a, Simd128<T> b) => new(a._v | b._v);

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Fma(Simd128<T> a, Simd128<T> b, Simd128<T> c) =>
        !(Avx2.IsSupported || AdvSimd.Arm64.IsSupported) ? (a * b) + c
        : typeof(T) == typeof(float)
            ? new(Vector128.FusedMultiplyAdd(a._v.AsSingle(), b._v.AsSingle(), c._v.AsSingle()).As<float, T>())
        : new(Vector128.FusedMultiplyAdd(a._v.AsDouble(), b._v.AsDouble(), c._v.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Reciprocal(Simd128<T> a) => Of(1) / a;

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Sqrt(Simd128<T> a) => new(Vector128.Sqrt(a._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Abs(Simd128<T> a) => new(Vector128.Abs(a._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Less(Simd128<T> a, Simd128<T> b) => new(Vector128.LessThan(a._v, b._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Equal(Simd128<T> a, Simd128<T> b) => new(Vector128.Equals(a._v, b._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> Select(Simd128<T> mask, Simd128<T> whenSet, Simd128<T> otherwise) =>
        new(Vector128.ConditionalSelect(mask._v, whenSet._v, otherwise._v));

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> IntoExponent(Simd128<T> a) =>
        typeof(T) == typeof(float)
            ? new((a._v.AsUInt32() << 23).As<uint, T>())
            : new((a._v.AsUInt64() << 52).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Simd128<T> FromExponent(Simd128<T> a) =>
        typeof(T) == typeof(float)
            ? new((a._v.AsUInt32() >>> 23).As<uint, T>())
            : new((a._v.AsUInt64() >>> 52).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static double Sum(Simd128<T> a) => Scalar.ToDouble(Vector128.Sum(a._v));

    [MethodImpl(AggressiveInlining)]
    public static void StoreSums(Simd128<T> a, Simd128<T> b, Simd128<T> c, Simd128<T> d, T* target)
    {
        if (typeof(T) == typeof(float))
        {
            PairSums(PairSums(a._v.AsSingle(), b._v.AsSingle()), PairSums(c._v.AsSingle(), d._v.AsSingle()))
                .Store((float*)target);
            return;
        }
        target[0] = Vector128.Sum(a._v);
        target[1] = Vector128.Sum(b._v);
        target[2] = Vector128.Sum(c._v);
        target[3] = Vector128.Sum(d._v);
    }

    [MethodImpl(AggressiveInlining)]
    private static Vector128<float> PairSums(Vector128<float> a, Vector128<float> b) =>
        AdvSimd.Arm64.IsSupported ? AdvSimd.Arm64.AddPairwise(a, b)
        : Sse3.IsSupported ? Sse3.HorizontalAdd(a, b)
        : Vector128.Create(a[0] + a[1], a[2] + a[3], b[0] + b[1], b[2] + b[3]);
}
