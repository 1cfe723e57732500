using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Moves some consecutive rows between a column-major block of doubles and the padded rows that passes use.</summary>
internal static unsafe class Transposition<T>
{
    /// <summary>What happens to four rows of four columns, and to a single entry.</summary>
    private interface IMove
    {
        void OfTile(double* column, nint height, T* row, nint width);
        void OfEntry(double* column, T* row);
    }

    /// <summary>Overwrites the first <paramref name="rank"/> entries of <paramref name="count"/> rows.</summary>
    public static void ToRows(double* column, nint height, int rank, nint count, T* rows, nint width) =>
        Walk(default(Copying), column, height, rank, count, rows, width);

    /// <summary>Adds the scale times the rows to the block.</summary>
    public static void AddToColumns(
        T* rows,
        nint width,
        int rank,
        nint count,
        double scale,
        double* column,
        nint height
    ) => Walk(new Adding(scale), column, height, rank, count, rows, width);

    /// <summary>Covers each entry once: by whole tiles, and singly along the two edges.</summary>
    private static void Walk<TMove>(TMove move, double* column, nint height, int rank, nint count, T* rows, nint width)
        where TMove : struct, IMove
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint tiled = Avx.IsSupported ? count & -4 : 0;
        for (int r = 0; r < rank; r++, column += height)
        {
            Cache.Fetch(column + count, count * sizeof(double));
            if (r % 4 == 0 && r + 4 <= rank)
                for (nint i = 0; i < tiled; i += 4)
                    move.OfTile(column + i, height, rows + (i * width) + r, width);
            for (nint i = r < (rank & -4) ? tiled : 0; i < count; i++)
                move.OfEntry(column + i, rows + (i * width) + r);
        }
    }

    private readonly struct Copying : IMove
    {
        [MethodImpl(AggressiveInlining)]
        public void OfTile(double* column, nint height, T* row, nint width)
        {
            var tile = Tile<double>.Load(column, height).Transposed();
            new Tile<T>(tile.A, tile.B, tile.C, tile.D).Store(row, width);
        }

        [MethodImpl(AggressiveInlining)]
        public void OfEntry(double* column, T* row) => *row = Scalar.From<T>(*column);
    }

    private readonly struct Adding(double scale) : IMove
    {
        [MethodImpl(AggressiveInlining)]
        public void OfTile(double* column, nint height, T* row, nint width)
        {
            var tile = Tile<T>.Load(row, width).Transposed();
            var sums = Tile<double>.Load(column, height);
            new Tile<double>(
                sums.A + (tile.A * scale),
                sums.B + (tile.B * scale),
                sums.C + (tile.C * scale),
                sums.D + (tile.D * scale)
            ).Store(column, height);
        }

        [MethodImpl(AggressiveInlining)]
        public void OfEntry(double* column, T* row) => *column += scale * Scalar.ToDouble(*row);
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
