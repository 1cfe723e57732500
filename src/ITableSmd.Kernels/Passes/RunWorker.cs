namespace ITableSmd.Kernels;

/// <summary>One thread's share of a <see cref="RunPass{TV, T}"/>, a chunk of entries at a time.</summary>
internal sealed unsafe class RunWorker<TV, T>(FactorSet<T> factors, Arena arena)
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>The rows that a chunk looks up are used twice, and should stay in the first cache between.</summary>
    private const int ChunkBytes = 16_384;
    private const int LeastChunk = 64;

    /// <summary>Rows of so many bytes do not stay in the second cache, and repay being fetched ahead.</summary>
    private const long UncachedBytes = 1 << 19;

    private readonly EntryChunk<TV, T> _chunk = new(arena);
    private readonly int _width = factors.Width;
    private readonly T* _head = arena.Take<T>(factors.Width);
    private readonly T* _collected = arena.TakeZeroed<T>(factors.Width);
    private readonly T* _partial = arena.TakeZeroed<T>(EntryChunk<TV, T>.Capacity + TV.Count + 4);
    private readonly int* _lastIndices = arena.Take<int>(2 * (EntryChunk<TV, T>.Capacity + 4));
    private EntryRuns _runs = null!;
    private int[][] _indices = [];
    private int[] _starts = [];
    private Pass _pass;
    private T* _sums,
        _kept;

    /// <summary>Unless null, <paramref name="sums"/> has the rows to add to, and <paramref name="kept"/> a row for each run's sum.</summary>
    public void Begin(EntryRuns runs, in Pass pass, T* sums, T* kept)
    {
        (_runs, _indices, _starts, _pass) = (runs, runs.Entries.Indices, runs.Starts, pass);
        _sums = sums;
        _kept = kept;
    }

    public void AddKept(int run, int last)
    {
        for (; run < last; run++)
            AddToHead(run, _kept + ((long)run * _width));
    }

    /// <summary>Goes through the runs before <paramref name="last"/>, and returns the sum of the values.</summary>
    public double Run(int run, int last, bool slopesAreValues)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var (entries, head, tail) = (_runs.Entries, _runs.Head, _indices.Length - _runs.Head);
        int most = EntryChunk<TV, T>.Capacity,
            chunk = slopesAreValues ? most : Math.Clamp(ChunkBytes / (tail * _width * sizeof(T)), LeastChunk, most);
        long rows = factors.Sizes[head] + (tail > 1 ? (long)factors.Sizes[head + 1] : 0);
        // The last entries have no later ones whose indices could be read.
        int fetching = rows * _width * sizeof(T) < UncachedBytes ? 0 : entries.Count - RunLoops<TV, T>.RowsAhead - 4;
        double value = 0;
        fixed (double* values = entries.Values)
        fixed (
            int* first = _indices[head],
                second = tail > 1 ? _indices[head + 1] : null
        )
            for (int start = _starts[run], count; start < _starts[last]; start += count)
            {
                count = Math.Min(chunk, _starts[last] - start);
                var whole = new RunSegment<T>
                {
                    FirstRows = factors.Rows(head),
                    SecondRows = tail > 1 ? factors.Rows(head + 1) : null,
                    First = first + start,
                    Second = (tail > 1 ? second : first) + start,
                    Values = values + start,
                    FetchEnd = values + Math.Max(0, fetching),
                    Each = _chunk.Slopes,
                    Count = count,
                    Width = _width,
                };
                if (slopesAreValues)
                    _chunk.ReadSlopes(entries, start, count);
                else
                {
                    FindModelValues(whole, run, start);
                    value += _chunk.Evaluate(entries, _pass, start, count);
                    // A mode of the head needs no other rows than those just read.
                    if (_pass.Mode < head)
                        whole.FetchEnd = null;
                }
                if (_sums != null)
                    AddSlopes(whole, run, start);
                while (run < last && _starts[run + 1] <= start + count)
                    run++;
            }
        return value;
    }

    private void FindModelValues(RunSegment<T> segment, int run, int start)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int end = start + (int)segment.Count;
        if (end + 4 > _runs.Entries.Count)
        {
            // The loop takes four entries at a time, and must find valid indices beyond the last.
            segment.First = Padded(segment.First, end - start, _lastIndices);
            segment.Second = Padded(segment.Second, end - start, _lastIndices + EntryChunk<TV, T>.Capacity + 4);
        }
        for (; start < end; start += segment.Advance(), run++)
        {
            segment.Count = Math.Min(end, _starts[run + 1]) - start;
            RunLoops<TV, T>.ModelValues(&segment, HeadProduct(run, -1), _partial);
        }
    }

    private static int* Padded(int* indices, int count, int* room)
    {
        for (int e = 0; e < count + 4; e++)
            room[e] = e < count ? indices[e] : 0;
        return room;
    }

    private void AddSlopes(RunSegment<T> segment, int run, int start)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int end = start + (int)segment.Count,
            beyondHead = _pass.Mode - _runs.Head;
        if (beyondHead > 0)
        {
            int* other = segment.First;
            segment.First = segment.Second;
            segment.Second = other;
            segment.SecondRows = segment.FirstRows;
        }
        if (beyondHead >= 0)
            segment.FirstRows = _sums;
        for (; start < end; start += segment.Advance(), run++)
        {
            int runEnd = _starts[run + 1];
            segment.Count = Math.Min(end, runEnd) - start;
            if (beyondHead >= 0)
                RunLoops<TV, T>.Spread(&segment, HeadProduct(run, -1));
            else
            {
                RunLoops<TV, T>.Collect(&segment, _collected);
                if (runEnd <= end)
                    EndRun(run);
            }
        }
    }

    private void EndRun(int run)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        AddToHead(run, _collected);
        for (nint r = 0; r < _width; r += TV.Count)
        {
            if (_kept != null)
                TV.Store(TV.Load(_collected + r), _kept + ((long)run * _width) + r);
            TV.Store(default, _collected + r);
        }
    }

    private void AddToHead(int run, T* collected)
    {
        T* row = _sums + ((long)_runs.IndexOf(run, _pass.Mode) * _width);
        RowProducts<TV, T>.AddProduct(collected, HeadProduct(run, _pass.Mode), row, _width);
    }

    /// <summary>The product of the run's rows in the head, but for one mode.</summary>
    [MethodImpl(AggressiveInlining)]
    private T* HeadProduct(int run, int except)
    {
        T* product = null;
        for (int n = 0, head = _runs.Head; n < head; n++)
            if (n != except)
                product = RowProducts<TV, T>.Times(
                    product,
                    factors.Rows(n) + ((long)_runs.IndexOf(run, n) * _width),
                    _head,
                    _width
                );
        return product;
    }
}
