namespace ITableSmd.Kernels;

/// <summary>
/// The MTTKRP of complete dense cells, by a dimension tree. One matrix product sums out the modes on the other side of the
/// unfolding. Its result serves every mode on this side until one of those others moves, so a sweep of any order reads
/// the cells twice, at 2R flops a cell.
/// </summary>
internal sealed unsafe class ProductPass<TV, T>(
    Unfolding cells,
    FactorSet<T> factors,
    RowSums<TV, T> rowSums,
    Arena arena,
    Team team
) : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>The sides of the block of cells that is converted at a time. It stays in the second cache.</summary>
    private const int KeptRun = 192,
        SummedRun = 208;

    private readonly T*[] _scratch = new T*[team.Size];
    private readonly int _odd = OddColumns<TV, T>.Of(factors.Rank);
    private T* _partial;
    private ModeGroup? _kept;
    private long _keptAt;
    private Pass _pass;
    private bool _contracting;

    public Unfolding Cells => cells;

    private bool KeepsRows => ReferenceEquals(_kept, cells.Slow);
    private ModeGroup Summed => KeepsRows ? cells.Fast : cells.Slow;

    public void Run(in Pass pass)
    {
        _pass = pass;
        var kept = Array.IndexOf(cells.Fast.Modes, pass.Mode) >= 0 ? cells.Fast : cells.Slow;
        bool isFresh = ReferenceEquals(kept, _kept);
        _kept = kept;
        foreach (int mode in Summed.Modes)
            isFresh &= factors.IsUnchangedSince(mode, _keptAt);
        if (_partial == null)
            _partial = arena.Take<T>(Math.Max(cells.Fast.Count, cells.Slow.Count) * factors.Width);
        (_contracting, _keptAt) = (false, factors.Now);
        if (!isFresh)
            team.Run(this, team.PartsFor((double)kept.Count * Summed.Count * factors.Width));
        _contracting = true;
        int parts = rowSums.PartsFor(pass.Mode, kept.Count - 1, 8.0 * kept.Count * factors.Width);
        team.Run(this, parts);
        rowSums.End(parts, pass);
    }

    public void Run(int part, int parts)
    {
        if (_scratch[part] == null)
            _scratch[part] = arena.TakeZeroed<T>(
                (SummedRun * KeptRun) + ((SummedRun + 1L) * factors.Width) + (_odd * (KeptRun + SummedRun))
            );
        long first = Team.Cut(_kept!.Count, part, parts),
            end = Team.Cut(_kept.Count, part + 1, parts);
        if (_contracting)
            Contract(first, end, _scratch[part], rowSums.Begin(part, _pass));
        else
            SumOut(first, end, _scratch[part]);
    }

    /// <summary>Goes through the cells in the order of their rows, so that a mapped file is read from front to back.</summary>
    private void SumOut(long first, long end, T* block)
    {
        T* room = block + (SummedRun * KeptRun);
        if (KeepsRows)
            for (long at = first; at < end; at += KeptRun)
            for (long done = 0; done < Summed.Count; done += SummedRun)
                AddBlock(at, end, done, block, KhatriRaoRows(done, room));
        else
            for (long done = 0; done < Summed.Count; done += SummedRun)
            {
                T* khatriRao = KhatriRaoRows(done, room);
                for (long at = first; at < end; at += KeptRun)
                    AddBlock(at, end, done, block, khatriRao);
            }
    }

    private void AddBlock(long at, long end, long done, T* block, T* khatriRao)
    {
        int depth = (int)Math.Min(SummedRun, Summed.Count - done);
        var (view, width, count) = (cells.View, factors.Width, (int)Math.Min(KeptRun, end - at));
        var (row, rows, column, columns) = KeepsRows ? (at, count, done, depth) : (done, depth, at, count);
        int stride = KeepsRows ? SummedRun : KeptRun;
        for (long k = 0, start = (row * cells.Fast.Count) + column; k < rows; k++, start += cells.Fast.Count)
        {
            // The next block lies further along the same rows.
            Cache.Fetch(view.Cells + ((start + columns) * cells.CellBytes), columns * cells.CellBytes);
            CellConversion.Convert(view.Cells, view.Type, start, 1, block + (k * stride), columns);
        }
        var product = new TileProduct<T>
        {
            S = block,
            SRowStride = KeepsRows ? stride : 1,
            SDepthStride = KeepsRows ? 1 : stride,
            Depth = depth,
            B = khatriRao,
            BStride = width,
            C = _partial + (at * width),
            CStride = width,
            Accumulate = done > 0,
        };
        int vectors = _odd > 0 ? factors.Rank / TV.Count : width / TV.Count;
        Tiles<TV, T>.Multiply(product, count, vectors);
        if (_odd == 0)
            return;
        product.B += vectors * TV.Count;
        product.C += vectors * TV.Count;
        OddColumns<TV, T>.Multiply(product, count, _odd, block + (SummedRun * KeptRun) + ((SummedRun + 1L) * width));
    }

    /// <summary>A run of the summed modes' rows: a single mode's own, or else products written to the given ones.</summary>
    private T* KhatriRaoRows(long first, T* rows)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var group = Summed;
        nint width = factors.Width;
        int count = (int)Math.Min(SummedRun, group.Count - first),
            fastest = group.Modes[0],
            size = factors.Sizes[fastest];
        if (group.Modes.Length == 1)
            return factors.Rows(fastest) + (first * width);
        T* target = rows,
            room = rows + (SummedRun * width);
        for (long at = first, end = first + count; at < end; )
        {
            T* slower = SlowerProduct(group, at, -1, room, out _);
            for (long i = at % size; i < size && at < end; i++, at++, target += width)
            {
                T* row = factors.Rows(fastest) + (i * width);
                for (nint r = 0; r < width; r += TV.Count)
                    TV.Store(slower == null ? TV.Load(row + r) : TV.Load(row + r) * TV.Load(slower + r), target + r);
            }
        }
        return rows;
    }

    private void Contract(long at, long end, T* room, T* sums)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint width = factors.Width;
        int fastest = _kept!.Modes[0],
            size = factors.Sizes[fastest],
            mode = _pass.Mode;
        while (at < end)
        {
            T* slower = SlowerProduct(_kept, at, mode, room, out long own);
            for (long i = at % size; i < size && at < end; i++, at++)
            {
                T* others =
                    mode == fastest
                        ? slower
                        : RowProducts<TV, T>.Times(slower, factors.Rows(fastest) + (i * width), room + width, width);
                RowProducts<TV, T>.AddProduct(
                    _partial + (at * width),
                    others,
                    sums + ((mode == fastest ? i : own) * width),
                    width
                );
            }
        }
    }

    /// <summary>The product of the rows of all but the group's fastest mode and one more, whose index is handed out.</summary>
    private T* SlowerProduct(ModeGroup group, long at, int except, T* room, out long own)
    {
        T* product = null;
        own = 0;
        for (int k = 1; k < group.Modes.Length; k++)
        {
            int mode = group.Modes[k];
            long index = (at /= factors.Sizes[group.Modes[k - 1]]) % factors.Sizes[mode];
            if (mode == except)
                own = index;
            else
                product = RowProducts<TV, T>.Times(
                    product,
                    factors.Rows(mode) + (index * factors.Width),
                    room,
                    factors.Width
                );
        }
        return product;
    }
}
