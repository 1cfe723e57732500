namespace ITableSmd.Kernels;

/// <summary>A copy of every second slice of one mode, from slice 0 or 1, with their weights and without labels.</summary>
internal static class AlternateSlices
{
    public static DataTensor Of(DataTensor data, int mode, int first)
    {
        TensorMode[] modes =
        [
            .. data.Sizes.Select((size, n) => new TensorMode(n == mode ? (size - first + 1) / 2 : size)),
        ];
        return data is SparseTensor sparse ? Of(sparse, modes, mode, first) : Of((DenseTensor)data, modes, mode, first);
    }

    private static SparseTensor Of(SparseTensor data, TensorMode[] modes, int mode, int first)
    {
        int[] kept = [.. Enumerable.Range(0, data.EntryCount).Where(e => data.EntryIndices[mode][e] % 2 == first)];
        int[][] indices =
        [
            .. data.EntryIndices.Select((rows, n) => Array.ConvertAll(kept, e => n == mode ? rows[e] / 2 : rows[e])),
        ];
        var weights = data.Weights is { } each ? Array.ConvertAll(kept, e => each[e]) : null;
        return new(
            modes,
            new EntryList(indices, Array.ConvertAll(kept, e => data.EntryValues[e]), 0),
            data.Absent,
            weights
        );
    }

    private static DenseTensor Of(DenseTensor data, TensorMode[] modes, int mode, int first)
    {
        var cells = new double[(int)Shapes.CellCount(Shapes.SizesOf(modes))];
        var weights = data.Weights is null ? null : new double[cells.Length];
        int run = (int)data.Strides[mode],
            rows = modes[mode].Size;
        for (int k = 0; k < cells.Length / run; k++)
        {
            long source = (((long)(k / rows) * data.Sizes[mode]) + (2 * (k % rows)) + first) * run;
            data.Cells.Read(source, cells.AsSpan(k * run, run));
            data.Weights?.AsSpan((int)source, run).CopyTo(weights.AsSpan(k * run));
        }
        return new(modes, new CellStore(cells), data.ColumnMajor, weights);
    }
}
