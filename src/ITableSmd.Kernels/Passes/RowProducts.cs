namespace ITableSmd.Kernels;

/// <summary>Entrywise products of padded rows. A null row stands for ones.</summary>
internal static unsafe class RowProducts<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>product ∘ row: the row itself if the product is null, and else written to <paramref name="room"/>.</summary>
    [MethodImpl(AggressiveInlining)]
    public static T* Times(T* product, T* row, T* room, nint width)
    {
        if (product == null)
            return row;
        for (nint r = 0; r < width; r += TV.Count)
            TV.Store(TV.Load(product + r) * TV.Load(row + r), room + r);
        return room;
    }

    /// <summary>sum += row ∘ product.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(T* row, T* product, T* sum, nint width)
    {
        for (nint r = 0; r < width; r += TV.Count)
            TV.Store(
                TV.Fma(TV.Load(row + r), product == null ? TV.Of(1) : TV.Load(product + r), TV.Load(sum + r)),
                sum + r
            );
    }
}
