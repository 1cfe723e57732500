namespace ITableSmd.Kernels;

/// <summary>
/// The few columns of a <see cref="TileProduct{T}"/> beyond its last whole vector, as at rank 20, 50 or 100. They would
/// leave most of another vector idle, so their lanes run along S, in whichever direction that is contiguous.
/// </summary>
internal static unsafe class OddColumns<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>How many of a rank's columns do better this way.</summary>
    public static int Of(int rank) => rank > TV.Count && rank % TV.Count <= TV.Count / 4 ? rank % TV.Count : 0;

    /// <summary>
    /// B and C point at the odd columns. S has room to round its contiguous direction up to whole vectors, and its rows
    /// to a multiple of four. For each column, <paramref name="room"/> holds S's rows and its depth, both rounded up.
    /// </summary>
    public static void Multiply(in TileProduct<T> product, int rows, int columns, T* room)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (nint a = 0; !product.Accumulate && a < rows; a++)
            TV.Store(default, product.C + (a * product.CStride));
        int length = Scalar.RoundUp(rows, Math.Max(TV.Count, 4));
        if (product.SRowStride == 1)
            AlongRows(product, length, columns, room);
        else
            AlongDepth(product, rows, length, columns, room);
        T* sums = product.C;
        for (nint a = 0, stride = product.CStride; a < rows; a++, sums += stride)
        for (nint r = 0; r < columns; r++)
            sums[r] = Scalar.Add(sums[r], room[(r * length) + a]);
    }

    /// <summary>The transposed product has the usual form.</summary>
    private static void AlongRows(in TileProduct<T> product, int length, int columns, T* sums)
    {
        var transposed = new TileProduct<T>
        {
            S = product.B,
            SRowStride = 1,
            SDepthStride = product.BStride,
            Depth = product.Depth,
            B = product.S,
            BStride = product.SDepthStride,
            C = sums,
            CStride = length,
        };
        Tiles<TV, T>.Multiply(transposed, columns, length / TV.Count);
    }

    /// <summary>Dot products of four rows at a time with a copy of each column.</summary>
    private static void AlongDepth(in TileProduct<T> product, int rows, int length, int columns, T* sums)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int depth = product.Depth,
            padded = Scalar.RoundUp(depth, TV.Count);
        nint stride = product.SRowStride;
        T* copies = sums + (columns * length);
        for (nint r = 0; r < columns; r++)
        for (nint k = 0; k < padded; k++)
            copies[(r * padded) + k] = k < depth ? product.B[(k * product.BStride) + r] : default!;
        for (nint a = 0; padded > depth && a < rows; a++)
            CellConversion.Fill(product.S + (a * stride) + depth, padded - depth, 0);
        for (nint a = 0; a < rows; a += 4)
        for (nint r = 0; r < columns; r++)
        {
            TV first = default,
                second = default,
                third = default,
                fourth = default;
            T* s = product.S + (a * stride);
            for (T* b = copies + (r * padded), end = b + padded; b < end; b += TV.Count, s += TV.Count)
            {
                TV column = TV.Load(b);
                first = TV.Fma(TV.Load(s), column, first);
                second = TV.Fma(TV.Load(s + stride), column, second);
                third = TV.Fma(TV.Load(s + (2 * stride)), column, third);
                fourth = TV.Fma(TV.Load(s + (3 * stride)), column, fourth);
            }
            TV.StoreSums(first, second, third, fourth, sums + (r * length) + a);
        }
    }
}
