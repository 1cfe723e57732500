namespace ITableSmd.Kernels;

/// <summary>Draws single cells with replacement, weighted so that their sum estimates the sum over all cells.</summary>
internal sealed unsafe class EntrySampler : IDisposable
{
    private readonly Arena _arena = new();
    private readonly DataTensor _data;
    private readonly byte* _cells;
    private readonly int[] _index;
    private readonly long[] _offsets;
    private readonly double _cellCount;
    private readonly EntryFinder? _finder;

    public EntrySampler(DataTensor data, int count)
    {
        _data = data;
        _index = new int[data.Order];
        _cellCount = (double)data.CellCount;
        _offsets = new long[data is DenseTensor ? count : 0];
        int[][] indices = Array.ConvertAll(data.Sizes, _ => new int[count]);
        Entries = new EntrySource(data.Sizes, indices, new double[count], new double[count], hasMissing: true);
        if (data is SparseTensor sparse)
            _finder = new EntryFinder(sparse);
        else
            _cells = _arena.Pin(((DenseTensor)data).Cells);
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
        DrawIndices(0, Entries.Count, random);
        double weight = _cellCount / Entries.Count;
        if (_data is not SparseTensor sparse)
        {
            ReadDense((DenseTensor)_data, weight);
            return;
        }
        for (int slot = 0; slot < Entries.Count; slot++)
        {
            int entry = Find(slot);
            Entries.Values![slot] = entry < 0 ? 0 : sparse.EntryValues[entry];
            Entries.Weights![slot] = entry < 0 ? weight : weight * (sparse.Weights?[entry] ?? 1);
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
        DrawIndices(stored, Entries.Count, random);
        for (int slot = stored; slot < Entries.Count; slot++)
        {
            while (Find(slot) >= 0)
                DrawIndices(slot, slot + 1, random);
            Entries.Values![slot] = 0;
            Entries.Weights![slot] = zeros / (Entries.Count - stored);
        }
    }

    public void Dispose() => _arena.Dispose();

    /// <summary>The cells are read in a loop of their own, so that their cache misses overlap.</summary>
    private void ReadDense(DenseTensor dense, double weight)
    {
        var (offsets, values, type) = (_offsets, Entries.Values!, dense.Cells.Type);
        Array.Clear(offsets);
        for (int n = 0; n < _index.Length; n++)
        {
            var (indices, stride) = (Entries.Indices[n], dense.Strides[n]);
            for (int slot = 0; slot < offsets.Length; slot++)
                offsets[slot] += indices[slot] * stride;
        }
        for (int slot = 0; slot < offsets.Length; slot++)
            values[slot] = CellConversion.Read(_cells, type, offsets[slot]);
        Array.Fill(Entries.Weights!, weight);
        for (int slot = 0; slot < offsets.Length && dense.Weights is not null; slot++)
            Entries.Weights![slot] *= dense.Weights[offsets[slot]];
    }

    private void DrawStored(SparseTensor sparse, int count, Rng random)
    {
        for (int slot = 0; slot < count; slot++)
        {
            long entry = random.NextBelow(sparse.EntryCount);
            for (int n = 0; n < _index.Length; n++)
                Entries.Indices[n][slot] = sparse.EntryIndices[n][entry];
            Entries.Values![slot] = sparse.EntryValues[entry];
            Entries.Weights![slot] = (sparse.Weights?[entry] ?? 1) * sparse.EntryCount / count;
        }
    }

    private void DrawIndices(int first, int end, Rng random)
    {
        for (int n = 0; n < _index.Length; n++)
        {
            var (indices, size) = (Entries.Indices[n], _data.Sizes[n]);
            for (int slot = first; slot < end; slot++)
                indices[slot] = (int)random.NextBelow(size);
        }
    }

    /// <summary>The stored entry at a slot's index, or -1.</summary>
    private int Find(int slot) => _finder!.Find(Entries.Indices, slot, _index);
}
