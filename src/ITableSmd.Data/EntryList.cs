using System.Numerics;

namespace ITableSmd;

/// <summary>Coordinate entries: one array of 0-based indices for each mode, and the values.</summary>
internal sealed record EntryList(int[][] Indices, double[] Values, int Merged = 0)
{
    private const int DigitBits = 11;

    public static EntryList Copy(
        IReadOnlyList<int> shape,
        IReadOnlyList<int[]> coordinates,
        IReadOnlyList<double> values
    )
    {
        if (coordinates.Count != values.Count)
            throw new TensorInputException($"There are {coordinates.Count} coordinates but {values.Count} values.");
        int[][] indices = [.. shape.Select(_ => new int[values.Count])];
        for (int e = 0; e < values.Count; e++)
        {
            var index = coordinates[e];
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
    public EntryList Canonical(DuplicatePolicy policy)
    {
        int descent = 1;
        while (descent < Values.Length && Compare(descent - 1, descent) <= 0)
            descent++;
        if (descent >= Values.Length)
            return MergeRepeats(policy);
        var order = OrderBy(Enumerable.Range(0, Indices.Length));
        for (int n = 0; n < Indices.Length; n++)
            Indices[n] = Permuted(Indices[n], order);
        return new EntryList(Indices, Permuted(Values, order)).MergeRepeats(policy);
    }

    private static T[] Permuted<T>(T[] items, int[] order)
    {
        var result = new T[order.Length];
        for (int e = 0; e < result.Length; e++)
            result[e] = items[order[e]];
        return result;
    }

    private int Compare(int first, int second)
    {
        foreach (var indices in Indices)
            if (indices[first] != indices[second])
                return indices[first] < indices[second] ? -1 : 1;
        return 0;
    }

    private EntryList MergeRepeats(DuplicatePolicy policy)
    {
        int kept = 0;
        for (int start = 0, end; start < Values.Length; start = end, kept++)
        {
            end = start + 1;
            while (end < Values.Length && Compare(start, end) == 0)
                end++;
            Values[kept] = end == start + 1 ? Values[start] : Merge(start, end, policy);
            foreach (var indices in Indices)
                indices[kept] = indices[start];
        }
        return kept == Values.Length
            ? this
            : new EntryList(
                Array.ConvertAll(Indices, indices => indices[..kept]),
                Values[..kept],
                Values.Length - kept
            );
    }

    /// <summary>Missing values among the repeats are passed over; the cell is missing only if all are.</summary>
    private double Merge(int start, int end, DuplicatePolicy policy)
    {
        if (policy == DuplicatePolicy.Error)
            throw new TensorInputException(
                $"Cell ({string.Join(", ", Indices.Select(indices => indices[start] + 1))}), counting from 1, is listed "
                    + $"{end - start} times. Remove the repeats, or choose a policy that merges them."
            );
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
