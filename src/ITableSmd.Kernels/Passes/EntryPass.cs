using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>
/// A pass over coordinate entries, for any mode, in the order in which they are stored. Vector lanes run along the
/// rank. Each thread adds into rows of its own, so no mode needs a sorted copy of the data.
/// </summary>
internal sealed unsafe class EntryPass<TV, T>(FactorSet<T> factors, Arena arena, Team team) : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    private const int Chunk = 128;

    private readonly Worker?[] _workers = new Worker?[team.Size];
    private EntrySource _entries = null!;
    private Pass _pass;
    private int _filled;
    private bool _reducing;

    public double Run(EntrySource entries, in Pass pass)
    {
        _entries = entries;
        _pass = pass;
        int rows = factors.Sizes[pass.Mode];
        // A thread pays for clearing and reducing its own rows, so it needs more entries than there are rows.
        _filled = Math.Min(team.PartsFor(8.0 * entries.Count * factors.Width), 1 + (entries.Count / rows));
        _reducing = false;
        team.Run(this, _filled);
        _reducing = true;
        if (pass.Sums is not null)
            team.Run(this, team.PartsFor(16.0 * rows * factors.Rank));
        double value = 0;
        for (int part = 0; part < _filled; part++)
            value += _workers[part]!.Value;
        return pass.Scale * value;
    }

    public void Run(int part, int parts)
    {
        if (_reducing)
        {
            Reduce(part, parts);
            return;
        }
        var worker = _workers[part] ??= new Worker(factors, arena);
        worker.Begin(_pass);
        int end = (int)Team.Cut(_entries.Count, part + 1, parts);
        for (int start = (int)Team.Cut(_entries.Count, part, parts), count; start < end; start += count)
            worker.Run(_entries, _pass, start, count = Math.Min(Chunk, end - start));
    }

    private void Reduce(int part, int parts)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        long size = factors.Sizes[_pass.Mode],
            end = Team.Cut(size, part + 1, parts);
        int width = factors.Width,
            rank = factors.Rank;
        double scale = _pass.Scale;
        fixed (double* sums = _pass.Sums)
            for (long i = Team.Cut(size, part, parts); i < end; i++)
            {
                T* row = _workers[0]!.Sums + (i * width);
                for (int other = 1; other < _filled; other++)
                for (int r = 0; r < width; r += TV.Count)
                    TV.Store(TV.Load(row + r) + TV.Load(_workers[other]!.Sums + (i * width) + r), row + r);
                double* target = sums + i;
                for (int r = 0; r < rank; r++, target += size)
                    *target += scale * Scalar.ToDouble(row[r]);
            }
    }

    private sealed class Worker(FactorSet<T> factors, Arena arena)
    {
        private readonly CellEvaluator<TV, T> _evaluator = new(arena);
        private readonly T* _products = arena.TakeZeroed<T>(Chunk * factors.Width);
        private readonly T* _m = arena.TakeZeroed<T>(Chunk * TV.Count);
        private readonly T* _x = arena.TakeZeroed<T>(Chunk);
        private readonly T* _values = arena.TakeZeroed<T>(Chunk);
        private readonly T* _weights = arena.TakeZeroed<T>(Chunk);
        private long _sumsLength;

        public T* Sums { get; private set; }
        public double Value { get; private set; }

        public void Begin(in Pass pass)
        {
            Value = 0;
            long length = pass.Sums is null ? 0 : (long)factors.Sizes[pass.Mode] * factors.Width;
            if (length > _sumsLength)
                Sums = arena.Take<T>(_sumsLength = length);
            NativeMemory.Clear(Sums, (nuint)(length * sizeof(T)));
        }

        public void Run(EntrySource entries, in Pass pass, int start, int count)
        {
            if (Sse.IsSupported && start + (3 * Chunk) <= entries.Count)
                PrefetchChunk(entries, start + (2 * Chunk));
            int padded = Scalar.RoundUp(count, TV.Count);
            for (int r = 0; r < factors.Width; r += TV.Count)
                Gather(entries.Indices, pass.Mode, start, count, r);
            for (int length = padded * TV.Count; length > padded; length /= 2)
                SumPairs(_m, length);
            Read(entries.Values, start, count, _x);
            if (entries.Weights is not null)
                Read(entries.Weights, start, count, _weights);
            if (pass.Function.HasCalls)
                CellConversion.Fill(_x + count, padded - count, double.NaN);
            _evaluator.Apply(pass.Function, _x, _m, pass.WantValue ? _values : null, padded);
            if (entries.HasMissing || entries.Weights is not null)
            {
                CellEvaluator<TV, T>.Weigh(_x, entries.Weights is null ? null : _weights, _m, padded);
                CellEvaluator<TV, T>.Weigh(_x, entries.Weights is null ? null : _weights, _values, padded);
            }
            if (pass.WantValue)
            {
                CellConversion.Fill(_values + count, padded - count, 0);
                Value += VectorMath<TV, T>.Total(_values, padded);
            }
            if (pass.Sums is not null)
                fixed (int* rows = &entries.Indices[pass.Mode][start])
                    for (int r = 0; r < factors.Width; r += TV.Count)
                        Scatter(rows, count, r, pass.Squared);
        }

        /// <summary>The arrays are read in turns too short for the processor to see them as streams.</summary>
        private static void PrefetchChunk(EntrySource entries, int start)
        {
            foreach (var indices in entries.Indices)
                fixed (int* first = &indices[start])
                    for (int at = 0; at < Chunk; at += 16)
                        Sse.Prefetch0(first + at);
            if (entries.Values is { } values)
                fixed (double* first = &values[start])
                    for (int at = 0; at < Chunk; at += 8)
                        Sse.Prefetch0(first + at);
        }

        private static void Read(double[]? source, int start, int count, T* target)
        {
            if (source is null)
                NativeMemory.Clear(target, (nuint)(count * sizeof(T)));
            else
                fixed (double* values = source)
                    CellConversion.Convert((byte*)values, CellType.Float64, start, 1, target, count);
        }

        /// <summary>Halves an array by adding neighbours; repeated, it leaves the sum of each vector.</summary>
        private static void SumPairs(T* values, int length)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            for (T* from = values, to = values, end = values + length; from < end; from += 2 * TV.Count, to += TV.Count)
                TV.Store(TV.PairSums(TV.Load(from), TV.Load(from + TV.Count)), to);
        }

        /// <summary>One vector of each entry's Khatri-Rao row, and of the terms of its model value.</summary>
        private void Gather(int[][] indices, int mode, int start, int count, int r)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            nint width = factors.Width;
            T* products = _products + (r * Chunk),
                terms = _m;
            int others = indices.Length - 1;
            // Other mode k is mode k, or k + 1 from the pass's own mode on. The last two are fused with the terms.
            for (int k = 0; k < others - 2; k++)
            {
                int n = k < mode ? k : k + 1;
                T* rows = factors.Rows(n) + r;
                fixed (int* index = &indices[n][start])
                    for (nint e = 0; e < count; e++)
                    {
                        TV row = TV.Load(rows + (index[e] * width));
                        TV.Store(k == 0 ? row : row * TV.Load(products + (e * TV.Count)), products + (e * TV.Count));
                    }
            }
            int second = mode == others ? others - 1 : others;
            int first =
                others == 1 ? second
                : others - 2 < mode ? others - 2
                : others - 1;
            T* a = factors.Rows(first) + r,
                b = factors.Rows(second) + r,
                own = factors.Rows(mode) + r;
            fixed (
                int* i = &indices[first][start],
                    j = &indices[second][start],
                    k = &indices[mode][start]
            )
                for (nint e = 0; e < count; e++, products += TV.Count, terms += TV.Count)
                {
                    TV product = TV.Load(b + (j[e] * width));
                    if (others > 1)
                        product *= TV.Load(a + (i[e] * width));
                    if (others > 2)
                        product *= TV.Load(products);
                    TV.Store(product, products);
                    TV term = product * TV.Load(own + (k[e] * width));
                    TV.Store(r == 0 ? term : term + TV.Load(terms), terms);
                }
        }

        private void Scatter(int* rows, nint count, int r, bool squared)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            nint width = factors.Width;
            T* products = _products + (r * Chunk),
                sums = Sums + r,
                slopes = _m;
            if (squared)
                for (T* at = products; at < products + (count * TV.Count); at += TV.Count)
                    TV.Store(TV.Load(at) * TV.Load(at), at);
            nint e = 0;
            // Sorted data repeats a row many times; adding four entries at once shortens the chain through memory.
            for (; e + 4 <= count; e += 4, products += 4 * TV.Count)
            {
                TV first = TV.Broadcast(slopes[e]) * TV.Load(products);
                TV second = TV.Broadcast(slopes[e + 1]) * TV.Load(products + TV.Count);
                TV third = TV.Broadcast(slopes[e + 2]) * TV.Load(products + (2 * TV.Count));
                TV fourth = TV.Broadcast(slopes[e + 3]) * TV.Load(products + (3 * TV.Count));
                int row = rows[e];
                if (((row ^ rows[e + 1]) | (row ^ rows[e + 2]) | (row ^ rows[e + 3])) == 0)
                    Add(first + second + (third + fourth), sums + (row * width));
                else
                {
                    Add(first, sums + (row * width));
                    Add(second, sums + (rows[e + 1] * width));
                    Add(third, sums + (rows[e + 2] * width));
                    Add(fourth, sums + (rows[e + 3] * width));
                }
            }
            for (; e < count; e++, products += TV.Count)
                Add(TV.Broadcast(slopes[e]) * TV.Load(products), sums + (rows[e] * width));
        }

        [MethodImpl(AggressiveInlining)]
        private static void Add(TV value, T* target) => TV.Store(TV.Load(target) + value, target);
    }
}
