namespace ITableSmd.Kernels;

/// <summary>
/// The sum of a hash of each cell's place, value and weight, which is the same however the cells are shared out.
/// Checkpoints hold it, so it must never change.
/// </summary>
internal static class CellHash
{
    public static ulong Of(SparseTensor data)
    {
        ulong sum = 0;
        for (int e = 0; e < data.EntryCount; e++)
        {
            ulong place = (ulong)data.Absent;
            foreach (int[] indices in data.EntryIndices)
                place = Rng.Mix(place + (ulong)indices[e] + 1);
            sum += OfCell(place, data.EntryValues[e], data.Weights, e);
        }
        return sum;
    }

    /// <summary>The part of the values that are stored from position <paramref name="first"/> on.</summary>
    public static ulong Of(DenseTensor data, long first, ArraySegment<double> values)
    {
        ulong sum = 0,
            layout = data.ColumnMajor ? 1UL << 62 : 0;
        for (int k = 0; k < values.Count; k++)
            sum += OfCell(Rng.Mix(layout + (ulong)(first + k) + 1), values[k], data.Weights, first + k);
        return sum;
    }

    private static ulong OfCell(ulong place, double value, double[]? weights, long at) =>
        weights is null ? MixIn(place, value) : MixIn(MixIn(place, value), weights[at]);

    /// <summary>All NaNs hash alike, and so do both zeros.</summary>
    private static ulong MixIn(ulong hash, double value) =>
        Rng.Mix(hash + (double.IsNaN(value) ? 1 : BitConverter.DoubleToUInt64Bits(value + 0.0)));
}
