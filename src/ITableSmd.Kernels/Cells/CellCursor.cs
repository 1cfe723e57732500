namespace ITableSmd.Kernels;

/// <summary>
/// Goes through a tensor's stored cells in storage order, a batch at a time, with a model's value at each. Missing
/// cells are passed over, unless absent cells are zeros: then one comes as a zero of weight 0, so that it can be taken
/// out of sums over all cells.
/// </summary>
internal sealed unsafe class CellCursor(DataTensor data, CpModel model) : IDisposable
{
    private const int Batch = 2048;

    private readonly Arena _arena = new();
    private readonly Dictionary<CellFunction, CellEvaluator<Simd128<double>, double>> _evaluators = [];
    private readonly double[] _scratch = new double[Batch];
    private readonly int[] _index = new int[data.Order];
    private long _position;

    public int Count { get; private set; }

    /// <summary>Each cell's index, by mode.</summary>
    public int[][] Rows { get; } = Array.ConvertAll(data.Sizes, _ => new int[Batch]);

    public double[] Data { get; } = new double[Batch];
    public double[] Model { get; } = new double[Batch];
    public double[] Weights { get; } = new double[Batch];

    /// <summary>The modes from the one whose index changes least often.</summary>
    public int[] SlowestFirst { get; } =
    [
        .. Enumerable
            .Range(0, data.Order)
            .Select(k => data is DenseTensor { ColumnMajor: true } ? data.Order - 1 - k : k),
    ];

    public bool MoveNext()
    {
        Count = 0;
        if (data is SparseTensor sparse)
            Read(sparse);
        else
            Read((DenseTensor)data);
        Array.Clear(Model);
        for (int r = 0; r < model.Rank; r++)
        {
            Array.Fill(_scratch, model.Lambda[r]);
            for (int n = 0; n < model.Order; n++)
            {
                var column = model.Column(n, r);
                var rows = Rows[n].AsSpan(0, Count);
                for (int k = 0; k < rows.Length; k++)
                    _scratch[k] *= column[rows[k]];
            }
            for (int k = 0; k < Count; k++)
                Model[k] += _scratch[k];
        }
        return Count > 0;
    }

    public int[] IndexOf(int cell) => Array.ConvertAll(Rows, rows => rows[cell]);

    /// <summary>A function's slope at each cell of the batch. The next call overwrites the result.</summary>
    public double[] Evaluate(CellFunction function)
    {
        if (!_evaluators.TryGetValue(function, out var evaluator))
            _evaluators[function] = evaluator = new(_arena);
        // The last vector is filled with a real cell, which any loss accepts.
        int padded = Scalar.RoundUp(Count, Simd128<double>.Count);
        Array.Fill(Data, Data[Count - 1], Count, padded - Count);
        Array.Fill(Model, Model[Count - 1], Count, padded - Count);
        Model.CopyTo(_scratch, 0);
        fixed (
            double* x = Data,
                m = _scratch
        )
            evaluator.Apply(function, x, m, null, padded);
        return _scratch;
    }

    /// <summary>Adds each cell's value, times its weight or else times a factor, to its slice of every mode.</summary>
    public void AddToSlices(double[] values, double? factor, double[][] sums)
    {
        for (int n = 0; n < Rows.Length; n++)
        for (int k = 0; k < Count; k++)
            if ((factor ?? Weights[k]) is not 0 and double weight)
                sums[n][Rows[n][k]] += weight * values[k];
    }

    public void Dispose() => _arena.Dispose();

    private void Read(SparseTensor sparse)
    {
        for (; _position < sparse.EntryCount && Count < Batch; _position++)
        {
            for (int n = 0; n < _index.Length; n++)
                _index[n] = sparse.EntryIndices[n][_position];
            if (!double.IsNaN(sparse.EntryValues[_position]))
                Add(sparse.EntryValues[_position], sparse.Weights?[_position] ?? 1);
            else if (sparse.Absent == AbsentCells.Zero)
                Add(0, 0);
        }
    }

    private void Read(DenseTensor dense)
    {
        while (_position < dense.Cells.Length && Count < Batch)
        {
            var values = _scratch.AsSpan(0, (int)Math.Min(Batch - Count, dense.Cells.Length - _position));
            dense.Cells.Read(_position, values);
            foreach (double x in values)
            {
                if (!double.IsNaN(x))
                    Add(x, dense.Weights?[_position] ?? 1);
                _position++;
                for (
                    int k = _index.Length - 1;
                    k >= 0 && ++_index[SlowestFirst[k]] == dense.Sizes[SlowestFirst[k]];
                    k--
                )
                    _index[SlowestFirst[k]] = 0;
            }
        }
    }

    private void Add(double x, double weight)
    {
        for (int n = 0; n < _index.Length; n++)
            Rows[n][Count] = _index[n];
        (Data[Count], Weights[Count]) = (x, weight);
        Count++;
    }
}
