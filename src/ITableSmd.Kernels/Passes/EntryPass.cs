using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>
/// A pass over coordinate entries, for any mode, in the order in which they are stored. Vector lanes run along the
/// rank. Each thread adds into rows of its own, so no mode needs a sorted copy of the data.
/// </summary>
internal sealed unsafe class EntryPass<TV, T>(FactorSet<T> factors, RowSums<TV, T> rowSums, Arena arena, Team team)
    : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    private const int Chunk = 128;

    private readonly Worker?[] _workers = new Worker?[team.Size];
    private readonly double[] _values = new double[team.Size];
    private EntrySource _entries = null!;
    private Pass _pass;

    public double Run(EntrySource entries, in Pass pass)
    {
        (_entries, _pass) = (entries, pass);
        int parts = rowSums.PartsFor(pass.Mode, entries.Count, 8.0 * entries.Count * rowSums.Width(pass));
        team.Run(this, parts);
        rowSums.End(parts, pass);
        return pass.Scale * ColumnKernels.Sum(_values, parts);
    }

    public void Run(int part, int parts)
    {
        var worker = _workers[part] ??= new Worker(factors, arena);
        T* sums = rowSums.Begin(part, _pass);
        double value = 0;
        int end = (int)Team.Cut(_entries.Count, part + 1, parts);
        for (int start = (int)Team.Cut(_entries.Count, part, parts), count; start < end; start += count)
            value += worker.Run(_entries, _pass, start, count = Math.Min(Chunk, end - start), sums);
        _values[part] = value;
    }

    private sealed class Worker(FactorSet<T> factors, Arena arena)
    {
        private readonly EntryChunk<TV, T> _chunk = new(arena);
        private readonly T* _products = arena.TakeZeroed<T>(Chunk * factors.Width);
        private readonly T* _terms = arena.TakeZeroed<T>(Chunk * TV.Count);

        public double Run(EntrySource entries, in Pass pass, int start, int count, T* sums)
        {
            if (Sse.IsSupported && start + (3 * Chunk) <= entries.Count)
                PrefetchChunk(entries, start + (2 * Chunk));
            for (int r = 0; r < factors.Width; r += TV.Count)
                Gather(entries.Indices, pass.Mode, start, count, r);
            SumTerms(count);
            double value = _chunk.Evaluate(entries, pass, start, count);
            if (sums != null)
                fixed (int* rows = &entries.Indices[pass.Mode][start])
                    if (pass.Form == RowForm.Pairs)
                        ScatterPairs(rows, count, sums);
                    else
                        for (int r = 0; r < factors.Width; r += TV.Count)
                            Scatter(rows, count, r, pass.Form == RowForm.Squares, sums + r);
            return value;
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

        private void SumTerms(int count)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            var terms = (TV*)_terms;
            for (T* m = _chunk.Slopes, end = m + count; m < end; m += 4, terms += 4)
                TV.StoreSums(terms[0], terms[1], terms[2], terms[3], m);
        }

        /// <summary>One vector of each entry's Khatri-Rao row, and of the terms of its model value.</summary>
        private void Gather(int[][] indices, int mode, int start, int count, int r)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            nint width = factors.Width;
            T* products = _products + (r * Chunk),
                terms = _terms;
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

        private void Scatter(int* rows, nint count, int r, bool squared, T* sums)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            nint width = factors.Width;
            T* products = _products + (r * Chunk),
                slopes = _chunk.Slopes;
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

        /// <summary>A triangle's rows are padded to whole vectors, so a block of them shares each vector of h.</summary>
        private void ScatterPairs(int* rows, nint count, T* sums)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            nint rank = factors.Rank,
                width = RowSums<TV, T>.TriangleStart(factors.Rank),
                strip = Chunk * TV.Count;
            T* h = _products;
            for (nint e = 0; e < count; e++, h += TV.Count)
            {
                T* target = sums + (rows[e] * width);
                TV slope = TV.Broadcast(_chunk.Slopes[e]);
                for (nint block = 0, length = TV.Count; block * TV.Count < rank; block++, length += TV.Count)
                {
                    nint high = Math.Min(TV.Count, rank - (block * TV.Count));
                    T* own = h + (block * strip);
                    for (nint v = 0; v <= block; v++)
                    {
                        TV scaled = slope * TV.Load(h + (v * strip));
                        T* at = target + (v * TV.Count);
                        for (nint k = 0; k < high; k++, at += length)
                            TV.Store(TV.Fma(TV.Broadcast(own[k]), scaled, TV.Load(at)), at);
                    }
                    target += high * length;
                }
            }
        }

        [MethodImpl(AggressiveInlining)]
        private static void Add(TV value, T* target) => TV.Store(TV.Load(target) + value, target);
    }
}
