namespace ITableSmd.Kernels;

/// <summary>
/// The operands of C[a, ·] (+)= Σₖ S[a, k] B[k, ·], where · is a few vectors of lanes. Both the model values of a
/// panel of fibers and its product with the Khatri-Rao rows have this form.
/// </summary>
internal unsafe struct TileProduct<T>
{
    public T* S,
        B,
        C;
    public nint SRowStride,
        SDepthStride,
        BStride,
        CStride;
    public int Depth;
    public bool Accumulate;
}

/// <summary>Register-tiled matrix products of up to six rows by up to four vectors.</summary>
internal static unsafe class Tiles<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    public const int MaxRows = 6;

    /// <summary>The rows of the next tile, so that the remaining ones are cut evenly.</summary>
    [MethodImpl(AggressiveInlining)]
    public static int NextRows(int remaining) =>
        remaining > 10 ? MaxRows
        : remaining > MaxRows ? (remaining + 1) >> 1
        : remaining;

    /// <summary>The vectors of the next tile, likewise.</summary>
    [MethodImpl(AggressiveInlining)]
    public static int NextVectors(int remaining) =>
        remaining >= 2 * TV.TileWidth ? TV.TileWidth
        : remaining > TV.TileWidth ? (remaining + 1) >> 1
        : remaining;

    /// <summary>Computes any number of rows and vectors of C.</summary>
    public static void Multiply(in TileProduct<T> whole, int rows, int vectors)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int done = 0, wide; done < vectors; done += wide)
        {
            // With room for twelve sums, an odd three vectors do better four rows at a time than as two and one.
            bool isThree = TV.TileWidth == 2 && vectors - done == 3;
            wide = isThree ? 3 : NextVectors(vectors - done);
            var product = whole;
            product.B += done * TV.Count;
            product.C += done * TV.Count;
            for (int left = rows, high; left > 0; left -= high)
                Multiply(&product, high = isThree ? Math.Min(left, 4) : NextRows(left), wide);
        }
    }

    /// <summary>Computes one tile and moves the operands on to the next rows.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void Multiply(TileProduct<T>* product, int rows, int vectors)
    {
        switch (vectors)
        {
            case 1:
                Multiply<One>(product, rows);
                break;
            case 2:
                Multiply<Two>(product, rows);
                break;
            case 3:
                Multiply<Three>(product, rows);
                break;
            default:
                Multiply<Four>(product, rows);
                break;
        }
        product->S += rows * product->SRowStride;
        product->C += rows * product->CStride;
    }

    private static void Multiply<TVectors>(TileProduct<T>* product, int rows)
        where TVectors : struct, IConstant
    {
        switch (rows)
        {
            case 1:
                Tile<One, TVectors>(product);
                break;
            case 2:
                Tile<Two, TVectors>(product);
                break;
            case 3:
                Tile<Three, TVectors>(product);
                break;
            case 4:
                Tile<Four, TVectors>(product);
                break;
            case 5:
                Tile<Five, TVectors>(product);
                break;
            default:
                Tile<Six, TVectors>(product);
                break;
        }
    }

    [MethodImpl(NoInlining)]
    private static void Tile<TRows, TVectors>(TileProduct<T>* product)
        where TRows : struct, IConstant
        where TVectors : struct, IConstant
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        Strip<TV, T, TVectors> c0 = default,
            c1 = default,
            c2 = default,
            c3 = default,
            c4 = default,
            c5 = default;
        nint row = product->SRowStride,
            deeper = product->SDepthStride,
            bStride = product->BStride;
        T* s = product->S,
            lower = s + (3 * row),
            b = product->B;
        for (int k = product->Depth; k > 0; k--, s += deeper, lower += deeper, b += bStride)
        {
            var lanes = Strip<TV, T, TVectors>.Load(b);
            c0.Add(TV.Broadcast(*s), lanes);
            if (TRows.Value > 1)
                c1.Add(TV.Broadcast(s[row]), lanes);
            if (TRows.Value > 2)
                c2.Add(TV.Broadcast(s[2 * row]), lanes);
            if (TRows.Value > 3)
                c3.Add(TV.Broadcast(*lower), lanes);
            if (TRows.Value > 4)
                c4.Add(TV.Broadcast(lower[row]), lanes);
            if (TRows.Value > 5)
                c5.Add(TV.Broadcast(lower[2 * row]), lanes);
        }
        T* c = product->C;
        nint cStride = product->CStride;
        bool accumulate = product->Accumulate;
        c0.Store(c, accumulate);
        if (TRows.Value > 1)
            c1.Store(c + cStride, accumulate);
        if (TRows.Value > 2)
            c2.Store(c + (2 * cStride), accumulate);
        if (TRows.Value > 3)
            c3.Store(c + (3 * cStride), accumulate);
        if (TRows.Value > 4)
            c4.Store(c + (4 * cStride), accumulate);
        if (TRows.Value > 5)
            c5.Store(c + (5 * cStride), accumulate);
    }
}
