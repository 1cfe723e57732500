namespace ITableSmd.Kernels;

/// <summary>Copies a view so that its fibers are contiguous, aligned and of type T.</summary>
internal sealed unsafe class Packing<T> : IJob
{
    private readonly DenseView _source,
        _target;
    private readonly int[] _modes;
    private readonly long _fibers;
    private readonly int _padded;

    private Packing(DenseView source, int lanes, Team team, Arena arena)
    {
        _source = source;
        _modes = source.OuterModes();
        _padded = Scalar.RoundUp(source.Sizes[source.LaneMode], lanes);
        var strides = new long[source.Sizes.Length];
        strides[source.LaneMode] = 1;
        _fibers = 1;
        for (int k = _modes.Length - 1; k >= 0; k--)
        {
            strides[_modes[k]] = _fibers * _padded;
            _fibers *= source.End(_modes[k]) - source.Begin(_modes[k]);
        }
        var weights = source.Weights is null ? null : Pack(source.Weights, lanes, team, arena);
        _target = new DenseView(source.Sizes, source.LaneMode, source.Slab, source.HasMissing, weights)
        {
            // Offsets count from index 0, which for a slab lies before the copy.
            Cells = (byte*)(arena.Take<T>(_fibers * _padded) - (source.Slab.Begin * strides[source.Slab.Mode])),
            Type = CellConversion.TypeOf<T>(),
            Strides = strides,
            IsPacked = true,
        };
    }

    public static DenseView Pack(DenseView source, int lanes, Team team, Arena arena)
    {
        if (source.End(source.LaneMode) - source.Begin(source.LaneMode) != source.Sizes[source.LaneMode])
            throw new ArgumentException("Fibers that a slab cuts cannot be packed.", nameof(source));
        var job = new Packing<T>(source, lanes, team, arena);
        team.Run(job, team.PartsFor(8.0 * job._fibers * job._padded));
        return job._target;
    }

    public void Run(int part, int parts)
    {
        int length = _source.Sizes[_source.LaneMode];
        long end = Team.Cut(_fibers, part + 1, parts);
        for (long fiber = Team.Cut(_fibers, part, parts); fiber < end; fiber++)
        {
            long from = 0,
                to = 0,
                rest = fiber;
            for (int k = _modes.Length - 1; k >= 0; k--)
            {
                int mode = _modes[k],
                    size = _source.End(mode) - _source.Begin(mode);
                long index = _source.Begin(mode) + (rest % size);
                rest /= size;
                from += index * _source.Strides[mode];
                to += index * _target.Strides[mode];
            }
            T* target = (T*)_target.Cells + to;
            CellConversion.Convert(
                _source.Cells,
                _source.Type,
                from,
                _source.Strides[_source.LaneMode],
                target,
                length
            );
            CellConversion.Fill(target + length, _padded - length, 0);
        }
    }
}
