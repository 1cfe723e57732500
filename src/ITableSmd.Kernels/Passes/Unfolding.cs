namespace ITableSmd.Kernels;

/// <summary>Some modes that are adjacent in memory, the fastest first, and the number of their joint indices.</summary>
internal sealed record ModeGroup(int[] Modes, long Count);

/// <summary>A whole dense tensor read, where it lies, as a matrix: slow modes index its rows, and fast ones its columns.</summary>
internal sealed class Unfolding
{
    /// <summary>Cuts the modes where the matrix is most nearly square.</summary>
    public Unfolding(DenseTensor tensor, Arena arena)
    {
        int[] sizes = tensor.Sizes,
            modes = new int[sizes.Length];
        for (int k = 0; k < modes.Length; k++)
            modes[k] = tensor.ColumnMajor ? k : modes.Length - 1 - k;
        long cells = tensor.Cells.Length,
            columns = sizes[modes[0]];
        int cut = 1;
        for (; cut < modes.Length - 1 && columns * sizes[modes[cut]] <= cells / columns; cut++)
            columns *= sizes[modes[cut]];
        Fast = new ModeGroup(modes[..cut], columns);
        Slow = new ModeGroup(modes[cut..], cells / columns);
        CellBytes = tensor.Cells.CellBytes;
        View = DenseView.Of(tensor, modes[0], new Slab(0, 0, sizes[0]), hasMissing: false, arena);
    }

    public DenseView View { get; }
    public int CellBytes { get; }
    public ModeGroup Fast { get; }
    public ModeGroup Slow { get; }
}
