using System.Numerics;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Reads cells of any stored type as floats or doubles.</summary>
internal static unsafe class CellConversion
{
    public static CellType TypeOf<T>() => typeof(T) == typeof(float) ? CellType.Float32 : CellType.Float64;

    [MethodImpl(AggressiveInlining)]
    public static double Read(byte* cells, CellType type, long at) =>
        type switch
        {
            CellType.Float64 => ((double*)cells)[at],
            CellType.Float32 => ((float*)cells)[at],
            CellType.UInt8 => cells[at],
            CellType.UInt16 => ((ushort*)cells)[at],
            CellType.Int8 => ((sbyte*)cells)[at],
            CellType.Int16 => ((short*)cells)[at],
            CellType.Int32 => ((int*)cells)[at],
        };

    /// <summary>Converts <paramref name="count"/> cells, <paramref name="stride"/> apart, from cell <paramref name="first"/> on.</summary>
    public static void Convert<T>(byte* cells, CellType type, long first, long stride, T* target, int count)
    {
        int done = stride == 1 ? ConvertVectors(cells, type, first, target, count) : 0;
        for (long at = first + (done * stride); done < count; done++, at += stride)
            target[done] = Scalar.From<T>(Read(cells, type, at));
    }

    public static void Fill<T>(T* target, int count, double value)
    {
        for (int at = 0; at < count; at++)
            target[at] = Scalar.From<T>(value);
    }

    /// <summary>target += scale × source.</summary>
    public static void AddScaled<T>(T* source, double scale, double* target, nint count)
    {
        nint at = 0,
            half = Vector<double>.Count;
        for (; at + (2 * half) <= count; at += 2 * half)
        {
            bool single = typeof(T) == typeof(float);
            var low = single ? Vector.WidenLower(Vector.Load((float*)source + at)) : Vector.Load((double*)source + at);
            var high = single
                ? Vector.WidenUpper(Vector.Load((float*)source + at))
                : Vector.Load((double*)source + at + half);
            (Vector.Load(target + at) + (low * scale)).Store(target + at);
            (Vector.Load(target + at + half) + (high * scale)).Store(target + at + half);
        }
        for (; at < count; at++)
            target[at] += scale * Scalar.ToDouble(source[at]);
    }

    /// <summary>Whether <see cref="WidenRows"/> takes this type.</summary>
    public static bool CanWiden(CellType type) => Avx2.IsSupported && type is CellType.UInt8 or CellType.UInt16;

    /// <summary>Converts the same run of several fibers of small counts. Its length is a multiple of 8.</summary>
    public static void WidenRows<T>(
        byte* cells,
        CellType type,
        long first,
        long* starts,
        int rows,
        nint length,
        T* target
    )
    {
        if (type == CellType.UInt8 && typeof(T) == typeof(float) && Avx512F.IsSupported && length % 16 == 0)
            for (int row = 0; row < rows; row++, target += length)
            {
                byte* source = cells + first + starts[row];
                for (nint at = 0; at < length; at += 16)
                    Avx512F
                        .ConvertToVector512Single(Avx512F.ConvertToVector512Int32(Vector128.Load(source + at)))
                        .Store((float*)target + at);
            }
        else if (type == CellType.UInt8)
            for (int row = 0; row < rows; row++, target += length)
            {
                byte* source = cells + first + starts[row];
                for (nint at = 0; at < length; at += 8)
                    Put(Avx2.ConvertToVector256Int32(source + at), target + at);
            }
        else
            for (int row = 0; row < rows; row++, target += length)
            {
                ushort* source = (ushort*)cells + first + starts[row];
                for (nint at = 0; at < length; at += 8)
                    Put(Avx2.ConvertToVector256Int32(source + at), target + at);
            }
    }

    [MethodImpl(AggressiveInlining)]
    private static void Put<T>(Vector256<int> cells, T* target)
    {
        if (typeof(T) == typeof(float))
            Avx.ConvertToVector256Single(cells).Store((float*)target);
        else
        {
            Avx.ConvertToVector256Double(cells.GetLower()).Store((double*)target);
            Avx.ConvertToVector256Double(cells.GetUpper()).Store((double*)target + 4);
        }
    }

    private static int ConvertVectors<T>(byte* cells, CellType type, long first, T* target, int count)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int at = 0;
        int floats = Vector<float>.Count;
        if (CanWiden(type))
        {
            long start = 0;
            at = count & -8;
            WidenRows(cells, type, first, &start, 1, at, target);
            return at;
        }
        switch (type)
        {
            case CellType.Float64:
                for (double* source = (double*)cells + first; at + floats <= count; at += floats)
                    Put(Vector.Load(source + at), Vector.Load(source + at + (floats / 2)), target + at);
                break;
            case CellType.Float32:
                for (float* source = (float*)cells + first; at + floats <= count; at += floats)
                    Put(Vector.Load(source + at), target + at);
                break;
            case CellType.Int32:
                for (int* source = (int*)cells + first; at + floats <= count; at += floats)
                    Put(Vector.Load(source + at), target + at);
                break;
            case CellType.UInt16:
                for (ushort* source = (ushort*)cells + first; at + (2 * floats) <= count; at += 2 * floats)
                    Put(Vector.Load(source + at), target + at);
                break;
            case CellType.Int16:
                for (short* source = (short*)cells + first; at + (2 * floats) <= count; at += 2 * floats)
                {
                    Put(Vector.WidenLower(Vector.Load(source + at)), target + at);
                    Put(Vector.WidenUpper(Vector.Load(source + at)), target + at + floats);
                }
                break;
            case CellType.UInt8:
                for (byte* source = cells + first; at + (4 * floats) <= count; at += 4 * floats)
                {
                    Put(Vector.WidenLower(Vector.Load(source + at)), target + at);
                    Put(Vector.WidenUpper(Vector.Load(source + at)), target + at + (2 * floats));
                }
                break;
        }
        return at;
    }

    [MethodImpl(AggressiveInlining)]
    private static void Put<T>(Vector<ushort> cells, T* target)
    {
        Put(Vector.AsVectorInt32(Vector.WidenLower(cells)), target);
        Put(Vector.AsVectorInt32(Vector.WidenUpper(cells)), target + Vector<float>.Count);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Put<T>(Vector<int> cells, T* target)
    {
        if (typeof(T) == typeof(float))
            Vector.ConvertToSingle(cells).Store((float*)target);
        else
            Put(
                Vector.ConvertToDouble(Vector.WidenLower(cells)),
                Vector.ConvertToDouble(Vector.WidenUpper(cells)),
                target
            );
    }

    [MethodImpl(AggressiveInlining)]
    private static void Put<T>(Vector<float> cells, T* target)
    {
        if (typeof(T) == typeof(float))
            cells.Store((float*)target);
        else
            Put(Vector.WidenLower(cells), Vector.WidenUpper(cells), target);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Put<T>(Vector<double> low, Vector<double> high, T* target)
    {
        if (typeof(T) == typeof(float))
            Vector.Narrow(low, high).Store((float*)target);
        else
        {
            low.Store((double*)target);
            high.Store((double*)target + Vector<double>.Count);
        }
    }
}
