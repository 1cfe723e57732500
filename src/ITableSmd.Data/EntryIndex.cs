namespace ITableSmd;

/// <summary>A tensor's entries, found by their index in any mode. Each mode is indexed when it is first asked for.</summary>
internal sealed class EntryIndex(SparseTensor tensor)
{
    private readonly Lazy<(int[] Order, int[] Starts)>[] _modes =
    [
        .. Enumerable.Range(0, tensor.Order).Select(mode => new Lazy<(int[], int[])>(() => Index(tensor, mode))),
    ];

    public SparseTensor Tensor => tensor;

    /// <summary>The positions of the entries in one slice.</summary>
    public ArraySegment<int> InSlice(int mode, int index)
    {
        var (order, starts) = _modes[mode].Value;
        return new(order, starts[index], starts[index + 1] - starts[index]);
    }

    private static (int[], int[]) Index(SparseTensor tensor, int mode)
    {
        var starts = new int[tensor.Sizes[mode] + 1];
        foreach (int index in tensor.EntryIndices[mode])
            starts[index + 1]++;
        for (int i = 1; i < starts.Length; i++)
            starts[i] += starts[i - 1];
        return (tensor.Entries.OrderBy([mode]), starts);
    }
}
