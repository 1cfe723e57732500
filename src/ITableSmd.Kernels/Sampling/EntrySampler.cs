namespace ITableSmd.Kernels;

/// <summary>Draws single cells with replacement, weighted so that their sum estimates the sum over all cells.</summary>
internal sealed unsafe class EntrySampler : IDisposable
{
    private readonly Arena _arena = new();
    private readonly DataTensor _data;
    private readonly byte* _cells;
    private readonly int[] _index;
    private readonly double _cellCount;

    public EntrySampler(DataTensor data, int count)
    {
        _data = data;
        _index = new int[data.Order];
        _cellCount = (double)data.CellCount;
        _cells = data is DenseTensor dense ? _arena.Pin(dense.Cells) : null;
        int[][] indices = Array.ConvertAll(data.Sizes, _ => new int[count]);
        Entries = new EntrySource(data.Sizes, indices, new double[count], new double[count], hasMissing: true);
    }

    public EntrySource Entries { get; }

    /// <summary>Every observed cell is equally likely.</summary>
    public void DrawUniform(Rng random)
    {
        if (_data is SparseTensor { Absent: AbsentCells.Unobserved } observed)
        {
            DrawStored(observed, Entries.Count, random);
            return;
        }
        double weight = _cellCount / Entries.Count;
        for (int slot = 0; slot < Entries.Count; slot++)
        {
            DrawIndex(random);
            if (_data is DenseTensor dense)
            {
                long at = dense.OffsetOf(_index);
                Put(slot, CellConversion.Read(_cells, dense.Cells.Type, at), weight * (dense.Weights?[at] ?? 1));
            }
            else if (_data is SparseTensor sparse && sparse.Find(_index) is >= 0 and int entry)
                Put(slot, sparse.EntryValues[entry], weight * (sparse.Weights?[entry] ?? 1));
            else
                Put(slot, 0, weight);
        }
    }

    /// <summary>Half the draws from the stored entries, and half, by rejection, from the absent zeros.</summary>
    public void DrawStratified(Rng random)
    {
        var sparse = (SparseTensor)_data;
        double zeros = sparse.Absent == AbsentCells.Zero ? _cellCount - sparse.EntryCount : 0;
        int stored =
            zeros == 0 ? Entries.Count
            : sparse.EntryCount == 0 ? 0
            : (Entries.Count + 1) / 2;
        DrawStored(sparse, stored, random);
        for (int slot = stored; slot < Entries.Count; slot++)
        {
            do DrawIndex(random);
            while (sparse.Find(_index) >= 0);
            Put(slot, 0, zeros / (Entries.Count - stored));
        }
    }

    public void Dispose() => _arena.Dispose();

    private void DrawStored(SparseTensor sparse, int count, Rng random)
    {
        for (int slot = 0; slot < count; slot++)
        {
            long entry = random.NextBelow(sparse.EntryCount);
            for (int n = 0; n < _index.Length; n++)
                _index[n] = sparse.EntryIndices[n][entry];
            Put(slot, sparse.EntryValues[entry], (sparse.Weights?[entry] ?? 1) * sparse.EntryCount / count);
        }
    }

    private void DrawIndex(Rng random)
    {
        for (int n = 0; n < _index.Length; n++)
            _index[n] = (int)random.NextBelow(_data.Sizes[n]);
    }

    private void Put(int slot, double value, double weight)
    {
        for (int n = 0; n < _index.Length; n++)
            Entries.Indices[n][slot] = _index[n];
        Entries.Values![slot] = value;
        Entries.Weights![slot] = weight;
    }
}
