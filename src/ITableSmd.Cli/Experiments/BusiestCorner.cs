namespace ITableSmd.Cli.Experiments;

internal static class BusiestCorner
{
    /// <summary>The slices of each mode that hold the most entries, up to the given number, with their labels dropped.</summary>
    public static SparseTensor Of(SparseTensor data, int size)
    {
        int[][] places = [.. Enumerable.Range(0, data.Order).Select(mode => Places(data, mode, size))];
        var coordinates = new List<int[]>();
        var values = new List<double>();
        for (int entry = 0; entry < data.EntryCount; entry++)
        {
            int[] index = [.. places.Select((place, mode) => place[data.Indices(mode)[entry]])];
            if (index.Contains(-1))
                continue;
            coordinates.Add(index);
            values.Add(data.Values[entry]);
        }
        return new SparseTensor([.. data.Shape.Select(full => Math.Min(full, size))], coordinates, values, data.Absent);
    }

    /// <summary>Each slice's index in the corner, or -1.</summary>
    private static int[] Places(SparseTensor data, int mode, int size)
    {
        var counts = new int[data.Shape[mode]];
        foreach (int slice in data.Indices(mode))
            counts[slice]++;
        int[] places = [.. Enumerable.Repeat(-1, counts.Length)];
        foreach (
            var (place, slice) in Enumerable
                .Range(0, counts.Length)
                .OrderByDescending(i => counts[i])
                .Take(size)
                .Index()
        )
            places[slice] = place;
        return places;
    }
}
