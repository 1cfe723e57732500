namespace ITableSmd.Kernels;

/// <summary>
/// A pass over a whole dense view, for any mode, that reads only fibers along the view's lanes. For another mode n the
/// fibers of each row i are summed with Khatri-Rao rows that leave out n, and the result is contracted with the lane
/// factor, so no mode needs a transposed copy.
/// </summary>
internal sealed unsafe class SweepPass<TV, T>(FactorSet<T> factors, Panel<TV, T>[] panels, Arena arena, Team team)
    : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    private readonly double*[] _rowSums = new double*[panels.Length];
    private readonly long[] _rowSumsLength = new long[panels.Length];
    private readonly int[] _inner = new int[factors.Sizes.Length];
    private DenseView _view = null!;
    private int[] _outer = [];
    private Pass _pass;
    private int _rowMode,
        _innerCount,
        _thinning;
    private long _fibersInRow,
        _strata;
    private ulong _seed;

    private bool AlongLanes => _pass.Mode == _view.LaneMode;

    /// <summary>Reads one random fiber from each run of <paramref name="thinning"/>, and scales the sums to match.</summary>
    public double Run(DenseView view, in Pass pass, int thinning, ulong seed)
    {
        if (_view != view)
            _outer = view.OuterModes();
        _view = view;
        _pass = pass;
        _seed = seed;
        _rowMode = AlongLanes ? _outer[0] : pass.Mode;
        _innerCount = 0;
        _fibersInRow = 1;
        foreach (int mode in _outer)
            if (mode != _rowMode)
                _fibersInRow *= view.End(_inner[_innerCount++] = mode) - view.Begin(mode);
        _thinning = (int)Math.Max(1, Math.Min(thinning, _fibersInRow));
        _strata = (_fibersInRow + _thinning - 1) / _thinning;
        long fibers = _strata * (view.End(_rowMode) - view.Begin(_rowMode));
        if (fibers == 0)
            return 0;
        factors.Columns(view.LaneMode);
        int parts = team.PartsFor((double)fibers * factors.Height(view.LaneMode) * (pass.Columns(factors.Rank) + 4));
        team.Run(this, parts);
        double value = 0,
            scale = pass.Scale * _thinning;
        for (int part = 0; part < parts; part++)
        {
            value += panels[part].Value;
            if (pass.Sums is not { } sums)
                continue;
            if (AlongLanes)
                panels[part].AddLaneSums(pass.Mode, scale, sums);
            else
                fixed (double* target = sums)
                    CellConversion.AddScaled(_rowSums[part], scale, target, factors.Sizes[_rowMode] * factors.Rank);
        }
        return scale * value;
    }

    public void Run(int part, int parts)
    {
        var panel = panels[part];
        panel.Begin(_view.LaneMode, _pass);
        bool contract = !AlongLanes && _pass.Sums is not null;
        if (contract)
            ClearRowSums(part);
        long total = _strata * (_view.End(_rowMode) - _view.Begin(_rowMode));
        long end = Team.Cut(total, part + 1, parts);
        int waiting = 0;
        for (long at = Team.Cut(total, part, parts); at < end; )
        {
            int row = _view.Begin(_rowMode) + (int)(at / _strata);
            long first = at % _strata,
                last = Math.Min(_strata, first + end - at);
            at += last - first;
            waiting = GatherRow(panel, row, first, last, waiting);
            if (waiting > 0 && (contract || at == end))
            {
                panel.Run(_view, _pass, waiting, null);
                waiting = 0;
            }
            if (contract && panel.HasSums)
                Contract(panel, _rowSums[part] + row);
        }
    }

    /// <summary>Puts the row's fibers into the panel, running it whenever it is full, and returns how many wait.</summary>
    private int GatherRow(Panel<TV, T> panel, int row, long first, long last, int waiting)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint width = factors.Width;
        T* own = factors.Rows(_rowMode) + (row * width),
            shared = panel.SpareRow;
        // The fastest mode is stepped through directly; a matrix has none, and repeats the row's own index.
        int fastest = _innerCount > 0 ? _inner[_innerCount - 1] : -1;
        long runLength = fastest < 0 ? 1 : _view.End(fastest) - _view.Begin(fastest);
        long stride = fastest < 0 ? 0 : _view.Strides[fastest];
        T* rows = fastest < 0 ? null : factors.Rows(fastest) + (_view.Begin(fastest) * width);
        long runStart = 0,
            runEnd = 0,
            offset = 0,
            thinning = _thinning;
        bool alongLanes = AlongLanes,
            squared = _pass.Form == RowForm.Squares;
        // Only a row that is contracted begins with an empty panel.
        int capacity = alongLanes || _pass.Sums is null ? Panel<TV, T>.Capacity : EvenCapacity(last - first);
        for (long stratum = first; stratum < last; stratum++)
        {
            long fiber = stratum;
            if (thinning > 1 && (fiber = Pick(row, stratum)) >= _fibersInRow)
                break;
            if (fiber >= runEnd)
            {
                runStart = fiber / runLength * runLength;
                runEnd = runStart + runLength;
                offset = StartRun(row, fiber / runLength, shared) + (fastest < 0 ? 0 : _view.Begin(fastest) * stride);
            }
            panel.Starts[waiting] = offset + ((fiber - runStart) * stride);
            T* next = rows + ((fiber - runStart) * width);
            T* modelRow = panel.ModelRows + (waiting * width),
                sumRow = panel.SumRows + (waiting * width);
            for (nint r = 0; r < width; r += TV.Count)
            {
                TV others = rows == null ? TV.Load(shared + r) : TV.Load(shared + r) * TV.Load(next + r);
                TV all = others * TV.Load(own + r),
                    summed = alongLanes ? all : others;
                TV.Store(all, modelRow + r);
                TV.Store(squared ? summed * summed : summed, sumRow + r);
            }
            if (++waiting >= capacity)
            {
                panel.Run(_view, _pass, waiting, null);
                waiting = 0;
            }
        }
        return waiting;
    }

    /// <summary>A panel size that leaves no short panel at the end of a row.</summary>
    private static int EvenCapacity(long fibers)
    {
        long count = (fibers + Panel<TV, T>.Capacity - 1) / Panel<TV, T>.Capacity;
        return Scalar.RoundUp((int)((fibers + count - 1) / count), Tiles<TV, T>.MaxRows);
    }

    private long Pick(int row, long stratum) =>
        (stratum * _thinning)
        + (long)(((Rng.Mix(_seed + (ulong)((row * _strata) + stratum)) >> 32) * (ulong)_thinning) >> 32);

    /// <summary>Multiplies the rows of the slower inner modes into <paramref name="shared"/>, and returns their offset.</summary>
    private long StartRun(int row, long run, T* shared)
    {
        long offset = row * _view.Strides[_rowMode];
        for (int r = 0; r < factors.Width; r += TV.Count)
            TV.Store(TV.Of(1), shared + r);
        for (int k = _innerCount - 2; k >= 0; k--)
        {
            int mode = _inner[k],
                size = _view.End(mode) - _view.Begin(mode);
            long index = _view.Begin(mode) + (run % size);
            run /= size;
            offset += index * _view.Strides[mode];
            T* factor = factors.Rows(mode) + (index * factors.Width);
            for (int r = 0; r < factors.Width; r += TV.Count)
                TV.Store(TV.Load(shared + r) * TV.Load(factor + r), shared + r);
        }
        return offset;
    }

    private void Contract(Panel<TV, T> panel, double* rowSums)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint height = factors.Height(_view.LaneMode);
        T* column = factors.Columns(_view.LaneMode),
            sums = panel.LaneSums;
        bool squared = _pass.Form == RowForm.Squares;
        for (long r = 0; r < factors.Rank; r++, column += height, sums += height)
        {
            TV total = default;
            for (nint at = 0; at < height; at += TV.Count)
            {
                TV factor = TV.Load(column + at);
                total = TV.Fma(TV.Load(sums + at), squared ? factor * factor : factor, total);
            }
            rowSums[r * factors.Sizes[_rowMode]] = TV.Sum(total);
        }
        panel.HasSums = false;
    }

    private void ClearRowSums(int part)
    {
        int length = factors.Sizes[_rowMode] * factors.Rank;
        if (length > _rowSumsLength[part])
            _rowSums[part] = arena.Take<double>(_rowSumsLength[part] = length);
        System.Runtime.InteropServices.NativeMemory.Clear(_rowSums[part], (nuint)length * sizeof(double));
    }
}
