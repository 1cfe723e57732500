using System.Numerics;
using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>Coordinate entries: one array of 0-based indices for each mode, and the values.</summary>
internal sealed record EntryList(int[][] Indices, double[] Values, int Merged = 0)
{
    private const int DigitBits = 11;
    private const int LongList = 1 << 24;

    public static EntryList Copy(
        IReadOnlyList<int> shape,
        IReadOnlyList<int[]> coordinates,
        IReadOnlyList<double> values
    )
    {
        ArgumentNullException.ThrowIfNull(coordinates);
        ArgumentNullException.ThrowIfNull(values);
        if (coordinates.Count != values.Count)
            throw new TensorInputException($"There are {coordinates.Count} coordinates but {values.Count} values.");
        int[][] indices = [.. shape.Select(_ => new int[values.Count])];
        for (int e = 0; e < values.Count; e++)
        {
            var index = coordinates[e] ?? throw new ArgumentNullException(nameof(coordinates), $"Entry {e} is null.");
            if (index.Length != shape.Count)
                throw new TensorInputException($"Entry {e} has {index.Length} indices; the shape needs {shape.Count}.");
            for (int n = 0; n < index.Length; n++)
                indices[n][e] =
                    (uint)index[n] < (uint)shape[n]
                        ? index[n]
                        : throw new TensorInputException(
                            $"Entry {e} has index {index[n]} in mode {n}, outside 0..{shape[n] - 1}. Indices count from 0."
                        );
        }
        return new EntryList(indices, [.. values]);
    }

    /// <summary>The positions of the entries in stable order of the given modes, the first most significant.</summary>
    public int[] OrderBy(IEnumerable<int> modes)
    {
        int[] order = [.. Enumerable.Range(0, Values.Length)];
        var next = new int[order.Length];
        var starts = new int[(1 << DigitBits) + 1];
        const int Mask = (1 << DigitBits) - 1;
        foreach (var keys in modes.Reverse().Select(n => Indices[n]))
        {
            int bits = keys.Length == 0 ? 0 : 32 - BitOperations.LeadingZeroCount((uint)keys.Max());
            for (int shift = 0; shift < bits; shift += DigitBits)
            {
                Array.Clear(starts);
                foreach (int key in keys)
                    starts[((key >> shift) & Mask) + 1]++;
                for (int digit = 1; digit < starts.Length; digit++)
                    starts[digit] += starts[digit - 1];
                foreach (int e in order)
                    next[starts[(keys[e] >> shift) & Mask]++] = e;
                (order, next) = (next, order);
            }
        }
        return order;
    }

    /// <summary>The entries sorted, with repeats merged. May reuse and overwrite this list's arrays.</summary>
    public EntryList Canonical(DuplicatePolicy policy) => Canonical(Indices, Values, Values.Length, policy);

    /// <summary>
    /// The first <paramref name="count"/> entries of these arrays, sorted in place, with repeats merged.
    /// An error names a cell by the labels of <paramref name="modes"/>.
    /// </summary>
    public static EntryList Canonical(
        int[][] indices,
        double[] values,
        int count,
        DuplicatePolicy policy,
        TensorMode[]? modes = null
    )
    {
        var list = new EntryList(indices, values);
        var (sorted, distinct) = list.Survey(count);
        if (!sorted)
            list.Sort(count);
        int kept = distinct ? count : list.MergeRepeats(count, policy, modes);
        if (kept == values.Length)
            return list;
        for (int n = 0; n < indices.Length; n++)
            indices[n] = Trimmed(indices[n], kept);
        return new EntryList(indices, Trimmed(values, kept), count - kept);
    }

    /// <summary>A call of its own, so that the sorter's room is free before the arrays are trimmed.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Sort(int count) => new EntrySorter(Indices, Values, count).Sort(0, count, 0);

    /// <summary>
    /// A long array is copied into the room of the last one, which a sweep frees, so the peak stays near the list's
    /// size. The sweep moves none of the host's objects.
    /// </summary>
    private static T[] Trimmed<T>(T[] items, int count)
    {
        if (count > LongList)
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Forced, blocking: true, compacting: false);
        return items[..count];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (bool Sorted, bool Distinct) Survey(int count)
    {
        bool distinct = true;
        for (int e = 1; e < count; e++)
        {
            int order = Compare(e - 1, e);
            if (order > 0)
                return (false, false);
            distinct &= order < 0;
        }
        return (true, distinct);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Compare(int first, int second)
    {
        foreach (var indices in Indices)
            if (indices[first] != indices[second])
                return indices[first] < indices[second] ? -1 : 1;
        return 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int MergeRepeats(int count, DuplicatePolicy policy, TensorMode[]? modes)
    {
        int kept = 0;
        for (int start = 0, end; start < count; start = end, kept++)
        {
            end = start + 1;
            while (end < count && Compare(start, end) == 0)
                end++;
            if (end > start + 1 && policy == DuplicatePolicy.Error)
                throw Repeated(start, end - start, modes);
            Values[kept] = end == start + 1 ? Values[start] : Merge(start, end, policy);
            foreach (var indices in Indices)
                indices[kept] = indices[start];
        }
        return kept;
    }

    private TensorInputException Repeated(int entry, int times, TensorMode[]? modes)
    {
        var index = Array.ConvertAll(Indices, indices => indices[entry]);
        string cell = Shapes.DescribeCell(modes ?? Array.ConvertAll(index, _ => new TensorMode(int.MaxValue)), index);
        return new($"Cell {cell} is listed {times} times. Remove the repeats, or choose a policy that merges them.");
    }

    /// <summary>Missing values among the repeats are passed over; the cell is missing only if all are.</summary>
    private double Merge(int start, int end, DuplicatePolicy policy)
    {
        var (merged, count) = (double.NaN, 0);
        foreach (double value in Values.AsSpan(start..end))
            if (!double.IsNaN(value))
                merged =
                    ++count == 1
                        ? value
                        : policy switch
                        {
                            DuplicatePolicy.First => merged,
                            DuplicatePolicy.Last => value,
                            DuplicatePolicy.Max => Math.Max(merged, value),
                            _ => merged + value,
                        };
        return policy == DuplicatePolicy.Mean ? merged / count : merged;
    }
}
