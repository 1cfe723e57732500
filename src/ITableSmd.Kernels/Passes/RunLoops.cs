using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Consecutive entries of one run, and the factors that they look up: the first, and unless null a second.</summary>
internal unsafe struct RunSegment<T>
{
    public T* FirstRows,
        SecondRows;
    public int* First,
        Second;

    /// <summary>The entries' values, which are only fetched ahead.</summary>
    public double* Values;

    /// <summary>The rows of later entries are fetched ahead while <see cref="Values"/> is below this.</summary>
    public double* FetchEnd;

    /// <summary>A model value or a slope for each entry.</summary>
    public T* Each;
    public nint Count,
        Width;

    /// <summary>Moves past the entries, and returns their number.</summary>
    [MethodImpl(AggressiveInlining)]
    public int Advance()
    {
        First += Count;
        Second += Count;
        Values += Count;
        Each += Count;
        return (int)Count;
    }
}

/// <summary>
/// The three loops over a segment. Each keeps up to four vectors of the run's own row in registers, and takes four
/// entries at a time. They are bound by the number of instructions, so rows are found by a byte offset.
/// </summary>
internal static unsafe class RunLoops<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>How many entries ahead their rows are fetched: enough to hide the wait for the last cache.</summary>
    public const int RowsAhead = 48;

    /// <summary>How many entries ahead the arrays are fetched, a little at every turn: beyond the next chunk.</summary>
    private const int Ahead = 2 * EntryChunk<TV, T>.Capacity;

    private interface ILoop
    {
        static abstract void Run<TVectors, TFactors>(RunSegment<T>* segment, nint r, T* row, T* each)
            where TVectors : struct, IConstant
            where TFactors : struct, IConstant;
    }

    /// <summary>Each entry's head · (first ∘ second), and up to three more. The room is for as many.</summary>
    public static void ModelValues(RunSegment<T>* segment, T* head, T* room)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        Run<ModelLoop>(segment, 0, head, segment->Each);
        for (nint r = 4 * TV.Count; r < segment->Width; r += 4 * TV.Count)
        {
            Run<ModelLoop>(segment, r, head, room);
            for (nint e = 0; e < segment->Count; e += TV.Count)
                TV.Store(TV.Load(segment->Each + e) + TV.Load(room + e), segment->Each + e);
        }
    }

    /// <summary>sum += Σ slope × first ∘ second.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void Collect(RunSegment<T>* segment, T* sum)
    {
        for (nint r = 0; r < segment->Width; r += 4 * TV.Count)
            Run<CollectLoop>(segment, r, sum, segment->Each);
    }

    /// <summary>first += slope × head ∘ second, for each entry.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void Spread(RunSegment<T>* segment, T* head)
    {
        for (nint r = 0; r < segment->Width; r += 4 * TV.Count)
            Run<SpreadLoop>(segment, r, head, segment->Each);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Run<TLoop>(RunSegment<T>* segment, nint r, T* row, T* each)
        where TLoop : struct, ILoop
    {
        if (segment->SecondRows == null)
            Run<TLoop, One>(segment, r, row + r, each);
        else
            Run<TLoop, Two>(segment, r, row + r, each);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Run<TLoop, TFactors>(RunSegment<T>* segment, nint r, T* row, T* each)
        where TLoop : struct, ILoop
        where TFactors : struct, IConstant
    {
        nint left = segment->Width - r;
        if (left == TV.Count)
            TLoop.Run<One, TFactors>(segment, r, row, each);
        else if (left == 2 * TV.Count)
            TLoop.Run<Two, TFactors>(segment, r, row, each);
        else if (left == 3 * TV.Count)
            TLoop.Run<Three, TFactors>(segment, r, row, each);
        else
            TLoop.Run<Four, TFactors>(segment, r, row, each);
    }

    /// <summary>Where a loop stands in a segment. Its fields live in registers.</summary>
    private struct Cursor<TVectors, TFactors>
        where TVectors : struct, IConstant
        where TFactors : struct, IConstant
    {
        private readonly byte* _firstRows,
            _secondRows;
        private readonly nint _rowBytes;
        private readonly double* _fetchEnd;
        private int* _first,
            _second;
        private double* _values;

        [MethodImpl(AggressiveInlining)]
        public Cursor(RunSegment<T>* segment, nint r)
        {
            _firstRows = (byte*)(segment->FirstRows + r);
            _secondRows = (byte*)(segment->SecondRows + r);
            _rowBytes = segment->Width * sizeof(T);
            _first = segment->First;
            _second = segment->Second;
            _values = segment->Values;
            _fetchEnd = segment->FetchEnd;
        }

        [MethodImpl(AggressiveInlining)]
        public void Advance(int count)
        {
            if (Sse.IsSupported && _values < _fetchEnd)
            {
                FetchRows(RowsAhead);
                if (count == 4)
                {
                    FetchRows(RowsAhead + 1);
                    FetchRows(RowsAhead + 2);
                    FetchRows(RowsAhead + 3);
                }
            }
            _first += count;
            _values += count;
            if (TFactors.Value > 1)
                _second += count;
            if (!Sse.IsSupported)
                return;
            Sse.Prefetch0(_first + Ahead);
            Sse.Prefetch0(_values + Ahead);
            if (TFactors.Value > 1)
                Sse.Prefetch0(_second + Ahead);
        }

        [MethodImpl(AggressiveInlining)]
        public readonly TV Term(int e, Strip<TV, T, TVectors> head)
        {
            if (TFactors.Value > 1)
                head.Multiply(SecondRow(e));
            return head.Dot(FirstRow(e));
        }

        [MethodImpl(AggressiveInlining)]
        public readonly void Collect(int e, T* slopes, ref Strip<TV, T, TVectors> sum)
        {
            if (TFactors.Value == 1)
            {
                sum.Add(TV.Broadcast(slopes[e]), FirstRow(e));
                return;
            }
            var tail = Strip<TV, T, TVectors>.Load(FirstRow(e));
            tail.Multiply(SecondRow(e));
            sum.Add(TV.Broadcast(slopes[e]), tail);
        }

        [MethodImpl(AggressiveInlining)]
        public readonly void Spread(int e, T* slopes, Strip<TV, T, TVectors> head)
        {
            if (TFactors.Value > 1)
                head.Multiply(SecondRow(e));
            T* target = FirstRow(e);
            var sum = Strip<TV, T, TVectors>.Load(target);
            sum.Add(TV.Broadcast(slopes[e]), head);
            sum.Store(target, accumulate: false);
        }

        [MethodImpl(AggressiveInlining)]
        private readonly void FetchRows(int e)
        {
            Strip<TV, T, TVectors>.Fetch(FirstRow(e));
            if (TFactors.Value > 1)
                Strip<TV, T, TVectors>.Fetch(SecondRow(e));
        }

        [MethodImpl(AggressiveInlining)]
        private readonly T* FirstRow(int e) => (T*)(_firstRows + (_first[e] * _rowBytes));

        [MethodImpl(AggressiveInlining)]
        private readonly T* SecondRow(int e) => (T*)(_secondRows + (_second[e] * _rowBytes));
    }

    private struct ModelLoop : ILoop
    {
        [MethodImpl(NoInlining)]
        public static void Run<TVectors, TFactors>(RunSegment<T>* segment, nint r, T* row, T* each)
            where TVectors : struct, IConstant
            where TFactors : struct, IConstant
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            var head = Strip<TV, T, TVectors>.Load(row);
            var at = new Cursor<TVectors, TFactors>(segment, r);
            for (T* end = each + segment->Count; each < end; each += 4, at.Advance(4))
                TV.StoreSums(at.Term(0, head), at.Term(1, head), at.Term(2, head), at.Term(3, head), each);
        }
    }

    private struct CollectLoop : ILoop
    {
        [MethodImpl(NoInlining)]
        public static void Run<TVectors, TFactors>(RunSegment<T>* segment, nint r, T* row, T* each)
            where TVectors : struct, IConstant
            where TFactors : struct, IConstant
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            Strip<TV, T, TVectors> even = default,
                odd = default;
            var at = new Cursor<TVectors, TFactors>(segment, r);
            T* end = each + segment->Count;
            for (T* last = end - 4; each <= last; each += 4, at.Advance(4))
            {
                at.Collect(0, each, ref even);
                at.Collect(1, each, ref odd);
                at.Collect(2, each, ref even);
                at.Collect(3, each, ref odd);
            }
            for (; each < end; each++, at.Advance(1))
                at.Collect(0, each, ref even);
            even.Add(TV.Of(1), odd);
            even.Store(row, accumulate: true);
        }
    }

    private struct SpreadLoop : ILoop
    {
        [MethodImpl(NoInlining)]
        public static void Run<TVectors, TFactors>(RunSegment<T>* segment, nint r, T* row, T* each)
            where TVectors : struct, IConstant
            where TFactors : struct, IConstant
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            var head = Strip<TV, T, TVectors>.Load(row);
            var at = new Cursor<TVectors, TFactors>(segment, r);
            T* end = each + segment->Count;
            for (T* last = end - 4; each <= last; each += 4, at.Advance(4))
            {
                at.Spread(0, each, head);
                at.Spread(1, each, head);
                at.Spread(2, each, head);
                at.Spread(3, each, head);
            }
            for (; each < end; each++, at.Advance(1))
                at.Spread(0, each, head);
        }
    }
}
