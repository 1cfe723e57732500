namespace ITableSmd.Kernels;

/// <summary>Conversions for a T that is float or double. Unlike generic math, they inline in precompiled code.</summary>
internal static class Scalar
{
    [MethodImpl(AggressiveInlining)]
    public static T Add<T>(T a, T b) =>
        typeof(T) == typeof(float)
            ? (T)(object)((float)(object)a! + (float)(object)b!)
            : (T)(object)((double)(object)a! + (double)(object)b!);

    [MethodImpl(AggressiveInlining)]
    public static T From<T>(double value) => typeof(T) == typeof(float) ? (T)(object)(float)value : (T)(object)value;

    [MethodImpl(AggressiveInlining)]
    public static double ToDouble<T>(T value) =>
        typeof(T) == typeof(float) ? (float)(object)value! : (double)(object)value!;

    [MethodImpl(AggressiveInlining)]
    public static int RoundUp(int count, int multiple) => (count + multiple - 1) / multiple * multiple;
}
