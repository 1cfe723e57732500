namespace ITableSmd.Kernels;

/// <summary>
/// A pass over entries in runs, for any mode. A mode of the tail has each entry's slope spread to its row. For a mode of
/// the head, a run's slopes are first collected over the tail, and only that sum meets the head's other modes. Where the
/// slopes are the data's values, the collected sums serve every mode of the head until the tail moves.
/// </summary>
internal sealed unsafe class RunPass<TV, T>(FactorSet<T> factors, RowSums<TV, T> rowSums, Arena arena, Team team) : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>The collected sums are kept if they take no more than a byte for each entry, plus this.</summary>
    private const long FreeBytes = 1 << 20;

    private readonly RunWorker<TV, T>?[] _workers = new RunWorker<TV, T>?[team.Size];
    private readonly double[] _values = new double[team.Size];
    private EntryRuns _runs = null!;
    private Pass _pass;
    private bool _ofValues,
        _reuses;
    private EntryRuns? _keptFor;
    private T* _kept;
    private long _keptAt;

    private bool Keeps => _ofValues && _pass.Mode < _runs.Head && _keptFor == _runs;

    public double Run(EntryRuns runs, in Pass pass)
    {
        (_runs, _pass, _ofValues, _reuses) = (runs, pass, false, false);
        return pass.Scale * RunAll();
    }

    public void Products(EntryRuns runs, in Pass pass)
    {
        ArgumentNullException.ThrowIfNull(pass.Sums);
        (_runs, _pass, _ofValues) = (runs, pass, true);
        long length = (long)runs.Count * factors.Width;
        if (_keptFor != runs && runs.Head > 1 && length * sizeof(T) <= runs.Entries.Count + FreeBytes)
        {
            _kept = arena.Take<T>(length);
            (_keptFor, _keptAt) = (runs, -1);
        }
        _reuses = Keeps;
        for (int n = runs.Head; n < factors.Sizes.Length; n++)
            _reuses &= factors.IsUnchangedSince(n, _keptAt);
        RunAll();
        if (Keeps)
            _keptAt = factors.Now;
    }

    public void Run(int part, int parts)
    {
        var worker = _workers[part] ??= new RunWorker<TV, T>(factors, arena);
        var (first, last) = (_runs.FirstOf(part, parts), _runs.FirstOf(part + 1, parts));
        worker.Begin(_runs, _pass, rowSums.Begin(part, _pass), Keeps ? _kept : null);
        if (_reuses)
            worker.AddKept(first, last);
        else
            _values[part] = worker.Run(first, last, _ofValues);
    }

    private double RunAll()
    {
        int entries = _runs.Entries.Count,
            parts = rowSums.PartsFor(_pass.Mode, entries, 4.0 * entries * factors.Width);
        team.Run(this, parts);
        rowSums.End(parts, _pass);
        return ColumnKernels.Sum(_values, parts);
    }
}
