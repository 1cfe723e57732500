namespace ITableSmd.Cli;

/// <summary>
/// Fits two toy tensors on a spare thread while the file is read, so that the runtime loads and links the solver's
/// code meanwhile. Nothing waits for it, and nothing of it is kept.
/// </summary>
internal sealed class WarmUp : IDisposable
{
    private volatile bool _cancelled;

    public WarmUp(Loss? loss, int rank)
    {
        if (Environment.ProcessorCount > 1)
            new Thread(() => Run(loss ?? Loss.Poisson, Math.Clamp(rank, 1, 12))) { IsBackground = true }.Start();
    }

    public void Dispose() => _cancelled = true;

    private void Run(Loss loss, int rank)
    {
        int[] shape = [7, 9, 70];
        var cells = new double[shape[0] * shape[1] * shape[2]];
        var coordinates = new List<int[]>();
        var values = new List<double>();
        for (int at = 0; at < cells.Length; at++)
        {
            cells[at] = (at * at % 7 < 3 ? 1 : 0) + (FitArguments.ExcludesZero(loss) ? 1 : 0);
            if (at % 11 != 0)
                continue;
            coordinates.Add([at / (shape[1] * shape[2]), at / shape[2] % shape[1], at % shape[2]]);
            values.Add(1);
        }
        var absent = FitArguments.ExcludesZero(loss) ? AbsentCells.Unobserved : AbsentCells.Zero;
        DataTensor[] toys = [new DenseTensor(shape, cells), new SparseTensor(shape, coordinates, values, absent)];
        foreach (var toy in toys)
            if (!_cancelled)
                Gcp.Fit(toy, rank, loss, new FitOptions { Threads = 1, MaxPasses = 12 });
    }
}
