using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Moves some consecutive rows between a column-major block of doubles and the padded rows that passes use.</summary>
internal static unsafe class Transposition<T>
{
    /// <summary>Overwrites the first <paramref name="rank"/> entries of <paramref name="count"/> rows.</summary>
    public static void ToRows(double* column, nint height, int rank, nint count, T* rows, nint width)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint tiled = Avx.IsSupported ? count & -4 : 0;
        for (int r = 0; r < rank; r++, column += height)
        {
            Cache.Fetch(column + count, count * sizeof(double));
            if (r % 4 == 0 && r + 4 <= rank)
                for (nint i = 0; i < tiled; i += 4)
                {
                    var tile = Tile<double>.Load(column + i, height).Transposed();
                    new Tile<T>(tile.A, tile.B, tile.C, tile.D).Store(rows + (i * width) + r, width);
                }
            for (nint i = r < (rank & -4) ? tiled : 0; i < count; i++)
                rows[(i * width) + r] = Scalar.From<T>(column[i]);
        }
    }

    /// <summary>Adds the scale times the rows to the block.</summary>
    public static void AddToColumns(
        T* rows,
        nint width,
        int rank,
        nint count,
        double scale,
        double* column,
        nint height
    )
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint tiled = Avx.IsSupported ? count & -4 : 0;
        for (int r = 0; r < rank; r++, column += height)
        {
            Cache.Fetch(column + count, count * sizeof(double));
            if (r % 4 == 0 && r + 4 <= rank)
                for (nint i = 0; i < tiled; i += 4)
                {
                    var tile = Tile<T>.Load(rows + (i * width) + r, width).Transposed();
                    var sums = Tile<double>.Load(column + i, height);
                    new Tile<double>(
                        sums.A + (tile.A * scale),
                        sums.B + (tile.B * scale),
                        sums.C + (tile.C * scale),
                        sums.D + (tile.D * scale)
                    ).Store(column + i, height);
                }
            for (nint i = r < (rank & -4) ? tiled : 0; i < count; i++)
                column[i] += scale * Scalar.ToDouble(rows[(i * width) + r]);
        }
    }

    /// <summary>Four lines of four numbers, which are stored as <typeparamref name="TStored"/>.</summary>
    [method: MethodImpl(AggressiveInlining)]
    private readonly struct Tile<TStored>(
        Vector256<double> a,
        Vector256<double> b,
        Vector256<double> c,
        Vector256<double> d
    )
    {
        public readonly Vector256<double> A = a,
            B = b,
            C = c,
            D = d;

        [MethodImpl(AggressiveInlining)]
        public static Tile<TStored> Load(TStored* first, nint stride) =>
            new(Line(first), Line(first + stride), Line(first + (2 * stride)), Line(first + (3 * stride)));

        [MethodImpl(AggressiveInlining)]
        public void Store(TStored* first, nint stride)
        {
            Put(A, first);
            Put(B, first + stride);
            Put(C, first + (2 * stride));
            Put(D, first + (3 * stride));
        }

        [MethodImpl(AggressiveInlining)]
        public Tile<TStored> Transposed()
        {
            Vector256<double> evenAbove = Avx.UnpackLow(A, B),
                oddAbove = Avx.UnpackHigh(A, B),
                evenBelow = Avx.UnpackLow(C, D),
                oddBelow = Avx.UnpackHigh(C, D);
            return new(
                Avx.Permute2x128(evenAbove, evenBelow, 0x20),
                Avx.Permute2x128(oddAbove, oddBelow, 0x20),
                Avx.Permute2x128(evenAbove, evenBelow, 0x31),
                Avx.Permute2x128(oddAbove, oddBelow, 0x31)
            );
        }

        [MethodImpl(AggressiveInlining)]
        private static Vector256<double> Line(TStored* source) =>
            typeof(TStored) == typeof(float)
                ? Avx.ConvertToVector256Double(Vector128.Load((float*)source))
                : Vector256.Load((double*)source);

        [MethodImpl(AggressiveInlining)]
        private static void Put(Vector256<double> line, TStored* target)
        {
            if (typeof(TStored) == typeof(float))
                Avx.ConvertToVector128Single(line).Store((float*)target);
            else
                line.Store((double*)target);
        }
    }
}
