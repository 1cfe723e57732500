namespace ITableSmd;

/// <summary>What the cells that a coordinate list leaves out mean.</summary>
public enum AbsentCells
{
    /// <summary>They were observed to be zero.</summary>
    Zero,

    /// <summary>They were not observed, and take no part in a fit.</summary>
    Unobserved,
}

/// <summary>What to do with a coordinate that is listed more than once.</summary>
public enum DuplicatePolicy
{
    /// <summary>Add the values.</summary>
    Sum,

    /// <summary>Average the values.</summary>
    Mean,

    /// <summary>Keep the first value.</summary>
    First,

    /// <summary>Keep the last value.</summary>
    Last,

    /// <summary>Keep the greatest value.</summary>
    Max,

    /// <summary>Refuse the data.</summary>
    Error,
}

/// <summary>A tensor that stores a list of entries, sorted by coordinate. An entry of NaN is a missing cell.</summary>
public sealed class SparseTensor : DataTensor
{
    /// <summary>Copies a coordinate list: for each entry its 0-based indices and its value.</summary>
    public SparseTensor(
        IReadOnlyList<int> shape,
        IReadOnlyList<int[]> coordinates,
        IReadOnlyList<double> values,
        AbsentCells absent = AbsentCells.Zero,
        DuplicatePolicy duplicates = DuplicatePolicy.Sum
    )
        : this(Shapes.ModesOf(shape), EntryList.Copy(shape, coordinates, values).Canonical(duplicates), absent) { }

    /// <summary>Takes ownership of entries that are sorted, distinct and inside the shape.</summary>
    internal SparseTensor(TensorMode[] modes, EntryList entries, AbsentCells absent, double[]? weights = null)
        : base(modes) => (Entries, Absent, Weights) = (entries, absent, weights);

    /// <summary>Whether the cells that are not stored are zeros or unobserved.</summary>
    public AbsentCells Absent { get; }

    /// <summary>The number of stored entries.</summary>
    public int EntryCount => EntryValues.Length;

    /// <summary>How many listed entries repeated an earlier coordinate and were merged into it.</summary>
    public int MergedDuplicates => Entries.Merged;

    /// <summary>The value of each entry.</summary>
    public ReadOnlySpan<double> Values => EntryValues;

    internal EntryList Entries { get; }
    internal int[][] EntryIndices => Entries.Indices;
    internal double[] EntryValues => Entries.Values;

    /// <summary>One weight for each entry. An entry of weight 0 holds NaN.</summary>
    internal double[]? Weights { get; }

    /// <summary>Each entry's 0-based index in one mode.</summary>
    public ReadOnlySpan<int> Indices(int mode) => EntryIndices[mode];

    /// <summary>The same entries, with another meaning for the cells that are not stored.</summary>
    public SparseTensor WithAbsent(AbsentCells absent) => new([.. Modes], Entries, absent, Weights);

    /// <inheritdoc/>
    public override DataTensor WithModes(IEnumerable<TensorMode> modes) =>
        new SparseTensor(Shapes.Relabelled(Sizes, modes), Entries, Absent, Weights);

    /// <inheritdoc/>
    public override DataTensor WithWeights(DataTensor weights)
    {
        CheckSameShape(weights);
        double[] values = [.. EntryValues];
        var each = new double[values.Length];
        for (int e = 0; e < each.Length; e++)
        {
            var index = IndexOf(e);
            each[e] = CheckedWeight(weights[index], () => index);
            if (each[e] == 0)
                values[e] = double.NaN;
        }
        return new SparseTensor([.. Modes], Entries with { Values = values }, Absent, each);
    }

    internal override IEnumerable<ReadOnlyMemory<double>> StoredValues() => [EntryValues];

    internal override int[] IndexOf(long position) => Array.ConvertAll(EntryIndices, indices => indices[position]);

    /// <summary>The position of the entry at an index, or -1.</summary>
    internal int Find(int[] index)
    {
        for (int low = 0, high = EntryCount; low < high; )
        {
            int middle = low + ((high - low) / 2);
            int order = 0;
            for (int n = 0; n < index.Length && order == 0; n++)
                order = EntryIndices[n][middle].CompareTo(index[n]);
            if (order == 0)
                return middle;
            (low, high) = order < 0 ? (middle + 1, high) : (low, middle);
        }
        return -1;
    }

    private protected override double ValueAt(int[] index) =>
        Find(index) is >= 0 and int entry ? EntryValues[entry]
        : Absent == AbsentCells.Zero ? 0
        : double.NaN;
}
