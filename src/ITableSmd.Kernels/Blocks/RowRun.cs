namespace ITableSmd.Kernels;

/// <summary>
/// Copies some consecutive rows of a column-major block to and from a small matrix whose columns are whole vectors.
/// Work on the copy is aligned, stays in the cache, and needs no care at the block's end.
/// </summary>
internal static unsafe class RowRun<TV>
    where TV : unmanaged, ISimd<TV, double>
{
    /// <summary>Grows an array to hold so many vectors at an aligned address.</summary>
    public static double[] Room(ref double[]? room, long vectors)
    {
        long length = (vectors + 1) * TV.Count;
        return room?.Length >= length ? room : room = new double[length];
    }

    [MethodImpl(AggressiveInlining)]
    public static TV* Aligned(double* room) => (TV*)(((nint)room + sizeof(TV) - 1) & -sizeof(TV));

    /// <summary>Rows beyond the block's end become zeros.</summary>
    public static void Read(double[] block, int rows, int rank, int first, nint vectors, TV* target)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int left = rows - first;
        fixed (double* start = &block[first])
            for (double* column = start; rank > 0; rank--, column += rows, target += vectors)
                if (left >= vectors * TV.Count)
                    for (nint v = 0; v < vectors; v++)
                    {
                        Cache.Fetch(column + ((vectors + v) * TV.Count), sizeof(TV));
                        target[v] = TV.Load(column + (v * TV.Count));
                    }
                else
                    for (int v = 0; v < vectors; v++)
                        target[v] = VectorMath<TV, double>.LoadSome(column + (v * TV.Count), left - (v * TV.Count));
    }

    public static void Write(TV* source, int rows, int rank, int first, nint vectors, double[] block)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int left = rows - first;
        fixed (double* start = &block[first])
            for (double* column = start; rank > 0; rank--, column += rows, source += vectors)
                if (left >= vectors * TV.Count)
                    for (nint v = 0; v < vectors; v++)
                    {
                        Cache.Fetch(column + ((vectors + v) * TV.Count), sizeof(TV));
                        TV.Store(source[v], column + (v * TV.Count));
                    }
                else
                    for (int v = 0; v < vectors; v++)
                        VectorMath<TV, double>.StoreSome(source[v], column + (v * TV.Count), left - (v * TV.Count));
    }

    /// <summary>Column r of the target gets, or has added, Σₛ matrix[r, s] × column s of the source, for <paramref name="count"/> columns.</summary>
    public static void Multiply(
        double* matrix,
        int count,
        int rank,
        TV* source,
        int vectors,
        TV* target,
        bool accumulate
    )
    {
        var product = new TileProduct<double>
        {
            S = matrix,
            SRowStride = rank,
            SDepthStride = 1,
            Depth = rank,
            B = (double*)source,
            BStride = vectors * TV.Count,
            C = (double*)target,
            CStride = vectors * TV.Count,
            Accumulate = accumulate,
        };
        Tiles<TV, double>.Multiply(product, count, vectors);
    }
}
