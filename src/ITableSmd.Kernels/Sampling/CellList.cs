namespace ITableSmd.Kernels;

/// <summary>Observed cells in row-major order, for setting some aside.</summary>
internal sealed class CellList(int[] sizes, int[][] indices, double[] values, double[]? weights)
{
    public int[] Sizes => sizes;
    public int[][] Indices => indices;
    public double[] Values => values;
    public double[]? Weights => weights;
    public int Count => values.Length;

    /// <summary>The cells that are not missing in the chosen rows of each mode, which are ascending and are numbered anew.</summary>
    public static CellList Of(DenseTensor data, int[][] rows)
    {
        var builder = new Builder(Array.ConvertAll(rows, chosen => chosen.Length), data.Weights is not null);
        Span<double> cell = stackalloc double[1];
        int[] index = new int[rows.Length];
        for (int carry = 0; carry >= 0; )
        {
            long offset = 0;
            for (int n = 0; n < index.Length; n++)
                offset += rows[n][index[n]] * data.Strides[n];
            data.Cells.Read(offset, cell);
            if (!double.IsNaN(cell[0]))
                builder.Add(index, cell[0], data.Weights?[offset] ?? 1);
            for (carry = index.Length - 1; carry >= 0 && ++index[carry] == rows[carry].Length; carry--)
                index[carry] = 0;
        }
        return builder.Build();
    }

    /// <summary>The same of a sparse tensor's entries. Missing ones stay where absent cells are zeros.</summary>
    public static CellList Of(SparseTensor data, int[][] rows)
    {
        var builder = new Builder(Array.ConvertAll(rows, chosen => chosen.Length), data.Weights is not null);
        int[] index = new int[rows.Length];
        for (int e = 0; e < data.EntryCount; e++)
        {
            bool isKept = data.Absent == AbsentCells.Zero || !double.IsNaN(data.EntryValues[e]);
            for (int n = 0; n < index.Length && isKept; n++)
            {
                int row = data.EntryIndices[n][e];
                isKept = (index[n] = rows[n].Length == data.Sizes[n] ? row : Array.BinarySearch(rows[n], row)) >= 0;
            }
            if (isKept)
                builder.Add(index, data.EntryValues[e], data.Weights?[e] ?? 1);
        }
        return builder.Build();
    }

    /// <summary>The chosen cells, which are ascending, with new values if any are given.</summary>
    public CellList Take(int[] chosen, double[]? newValues = null) =>
        new(
            sizes,
            Array.ConvertAll(indices, rows => Array.ConvertAll(chosen, e => rows[e])),
            newValues ?? Array.ConvertAll(chosen, e => values[e]),
            weights is null ? null : Array.ConvertAll(chosen, e => weights[e])
        );

    /// <summary>For each cell, a hash of its indices in every mode but one: of its fiber, or of itself for mode −1.</summary>
    public ulong[] Keys(int except, ulong seed)
    {
        var keys = new ulong[Count];
        Array.Fill(keys, Rng.Mix(seed + (ulong)(except + 2)));
        for (int n = 0; n < sizes.Length; n++)
        for (int e = 0; n != except && e < keys.Length; e++)
            keys[e] = Rng.Mix(keys[e] + (ulong)indices[n][e] + 1);
        return keys;
    }

    public SparseTensor ToSparse(AbsentCells absent) =>
        new(Shapes.ModesOf(sizes), new EntryList(indices, values, 0), absent, weights);

    /// <summary>With the given value in every cell that is not listed.</summary>
    public DenseTensor ToDense(double elsewhere)
    {
        var cells = new double[(int)Shapes.CellCount(sizes)];
        double[]? cellWeights = weights is null ? null : new double[cells.Length];
        Array.Fill(cells, elsewhere);
        cellWeights?.AsSpan().Fill(1);
        for (int e = 0; e < Count; e++)
        {
            int at = 0;
            for (int n = 0; n < sizes.Length; n++)
                at = (at * sizes[n]) + indices[n][e];
            cells[at] = values[e];
            cellWeights?[at] = weights![e];
        }
        return new(Shapes.ModesOf(sizes), new CellStore(cells), false, cellWeights);
    }

    private sealed class Builder(int[] sizes, bool isWeighted)
    {
        private readonly List<int>[] _indices = Array.ConvertAll(sizes, _ => new List<int>());
        private readonly List<double> _values = [],
            _weights = [];

        public void Add(int[] index, double value, double weight)
        {
            for (int n = 0; n < index.Length; n++)
                _indices[n].Add(index[n]);
            _values.Add(value);
            if (isWeighted)
                _weights.Add(weight);
        }

        public CellList Build() =>
            new(
                sizes,
                Array.ConvertAll(_indices, rows => rows.ToArray()),
                [.. _values],
                isWeighted ? [.. _weights] : null
            );
    }
}
