namespace ITableSmd.Kernels;

/// <summary>The point that passes are taken at, in the two layouts that they read, padded with zeros to whole vectors.</summary>
internal sealed unsafe class FactorSet<T>(int[] sizes, int rank, int lanes, Arena arena, Team team) : IJob
{
    private const int FirstCacheBytes = 16_384;

    private readonly long[] _loadedAt = new long[sizes.Length];
    private readonly T*[] _rows = new T*[sizes.Length];
    private readonly T*[] _columns = new T*[sizes.Length];
    private readonly bool[] _columnsFresh = new bool[sizes.Length];
    private double[] _loading = [];
    private int _loadingMode;

    public int[] Sizes => sizes;
    public int Rank => rank;

    /// <summary>The padded length of a row.</summary>
    public int Width { get; } = Scalar.RoundUp(rank, lanes);

    public int MostRows { get; } = Enumerable.Max(sizes);

    /// <summary>How many rows to transpose at a time.</summary>
    public int RowsInCache { get; } = Math.Max(16, FirstCacheBytes / sizeof(T) / Scalar.RoundUp(rank, lanes));

    /// <summary>Counts the loads. What was computed from some factors holds until one of them is loaded later.</summary>
    public long Now { get; private set; }

    public bool IsUnchangedSince(int mode, long time) => _loadedAt[mode] <= time;

    /// <summary>The padded length of a column.</summary>
    public int Height(int mode) => Scalar.RoundUp(sizes[mode], lanes);

    public T* Rows(int mode) => _rows[mode];

    public void CheckLoaded()
    {
        foreach (T* rows in _rows)
            if (rows == null)
                throw new InvalidOperationException("Every factor must be loaded before a pass.");
    }

    public void Load(int mode, double[] block)
    {
        if (block.Length < (long)sizes[mode] * rank)
            throw new ArgumentException("The block is too short.", nameof(block));
        if (_rows[mode] == null)
            _rows[mode] = arena.TakeZeroed<T>((long)sizes[mode] * Width);
        _loadedAt[mode] = ++Now;
        _loading = block;
        _loadingMode = mode;
        _columnsFresh[mode] = false;
        team.Run(this, team.PartsFor(16.0 * sizes[mode] * rank));
    }

    /// <summary>The column-major layout, made on first use after a load. Call it before threads start.</summary>
    public T* Columns(int mode)
    {
        if (_columnsFresh[mode])
            return _columns[mode];
        int height = Height(mode),
            width = Width,
            size = sizes[mode];
        if (_columns[mode] == null)
            _columns[mode] = arena.TakeZeroed<T>((long)height * rank);
        for (int r = 0; r < rank; r++)
        {
            T* source = _rows[mode] + r,
                target = _columns[mode] + ((long)r * height);
            for (int i = 0; i < size; i++, source += width)
                target[i] = *source;
        }
        _columnsFresh[mode] = true;
        return _columns[mode];
    }

    public void Run(int part, int parts)
    {
        nint size = sizes[_loadingMode],
            end = (nint)Team.Cut(size, part + 1, parts);
        T* rows = _rows[_loadingMode];
        fixed (double* block = _loading)
            for (nint first = (nint)Team.Cut(size, part, parts); first < end; first += RowsInCache)
                Transposition<T>.ToRows(
                    block + first,
                    size,
                    rank,
                    Math.Min(RowsInCache, end - first),
                    rows + (first * Width),
                    Width
                );
    }
}
