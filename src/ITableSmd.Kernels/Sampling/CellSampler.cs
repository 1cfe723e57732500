namespace ITableSmd.Kernels;

/// <summary>
/// Draws cells of a tensor of zeros in proportion to a non-negative model. Each mode's indices are
/// stratified, and the modes are paired by a randomly shifted lattice: unbiased, and far less noisy than independent draws.
/// </summary>
internal sealed unsafe class CellSampler : IJob
{
    private readonly int[] _sizes,
        _firsts,
        _steps;
    private readonly Team _team;
    private double[][] _blocks = [];
    private double[][] _columnSums = [];
    private ulong _seed;

    public CellSampler(int[] sizes, int rank, int count, Team team)
    {
        _sizes = sizes;
        _team = team;
        _firsts = new int[rank + 1];
        _steps = new int[rank * sizes.Length];
        var indices = new int[sizes.Length][];
        for (int n = 0; n < sizes.Length; n++)
            indices[n] = new int[count];
        Cells = new EntrySource(sizes, indices, null, null, false);
    }

    public EntrySource Cells { get; }

    /// <summary>Returns the model's total over all cells; if that is not positive and finite, nothing is drawn.</summary>
    public double DrawFromModel(double[][] blocks, double[][] columnSums, Rng random)
    {
        int rank = _firsts.Length - 1;
        for (int n = 0; n < _sizes.Length; n++)
            if (blocks[n].Length < (long)_sizes[n] * rank)
                throw new ArgumentException("A block is too short.", nameof(blocks));
        _blocks = blocks;
        _columnSums = columnSums;
        double total = 0,
            running = 0,
            shift = random.NextDouble();
        for (int r = 0; r < rank; r++)
            total += Mass(r);
        if (!(total > 0 && double.IsFinite(total)))
            return total;
        for (int r = 0; r < rank; r++)
        {
            running += Mass(r);
            _firsts[r + 1] = Math.Clamp((int)((running / total * Cells.Count) + shift), _firsts[r], Cells.Count);
            if (_firsts[r + 1] > _firsts[r])
                Lattice.Choose(_firsts[r + 1] - _firsts[r], _steps.AsSpan(r * _sizes.Length, _sizes.Length));
        }
        _seed = random.NextBits();
        _team.Run(this, _team.PartsFor(64.0 * Cells.Count));
        return total;
    }

    public void Run(int part, int parts)
    {
        for (int task = part; task < (_firsts.Length - 1) * _sizes.Length; task += parts)
        {
            int r = task / _sizes.Length;
            if (_firsts[r + 1] > _firsts[r])
                DrawIndices(task % _sizes.Length, r, Rng.Mix(_seed + (ulong)task));
        }
    }

    private double Mass(int r)
    {
        double mass = 1;
        foreach (var sums in _columnSums)
            mass *= sums[r];
        return mass;
    }

    /// <summary>Gives index i the quantiles (k + u)/count that fall in its share of the column.</summary>
    private void DrawIndices(int mode, int r, ulong bits)
    {
        int count = _firsts[r + 1] - _firsts[r],
            size = _sizes[mode],
            step = _steps[(r * _sizes.Length) + mode];
        int slot = (int)(((bits >> 32) * (ulong)count) >> 32);
        double spacing = _columnSums[mode][r] / count;
        double ahead = -spacing * (uint)bits / 4294967296.0;
        fixed (int* indices = &Cells.Indices[mode][_firsts[r]])
        fixed (double* block = _blocks[mode])
        {
            double* column = block + ((long)r * size);
            for (int k = 0, i = -1; k < count; k++, ahead -= spacing)
            {
                while (i < 0 || (ahead <= 0 && i < size - 1))
                {
                    i++;
                    ahead += column[i];
                }
                indices[slot] = i;
                slot += step - count;
                slot += (slot >> 31) & count;
            }
        }
    }
}
