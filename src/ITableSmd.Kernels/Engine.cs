namespace ITableSmd.Kernels;

/// <summary>Runs passes at a loaded point, in one precision and vector width. Lengths are checked here, once.</summary>
internal abstract class Engine(int[] sizes, int rank) : IDisposable
{
    /// <summary>Owns the engine's buffers and the views made for it.</summary>
    public Arena Arena { get; } = new();

    /// <summary>The number of cells in a vector.</summary>
    public abstract int Lanes { get; }

    /// <summary>Uses vectors of at most <paramref name="bits"/> bits.</summary>
    public static Engine Create(int[] sizes, int rank, bool single, int bits, Team team) =>
        Math.Min(bits, VectorWidths.Widest()) switch
        {
            >= 512 => single
                ? new Engine<Simd512<float>, float>(sizes, rank, team)
                : new Engine<Simd512<double>, double>(sizes, rank, team),
            >= 256 => single
                ? new Engine<Simd256<float>, float>(sizes, rank, team)
                : new Engine<Simd256<double>, double>(sizes, rank, team),
            _ => single
                ? new Engine<Simd128<float>, float>(sizes, rank, team)
                : new Engine<Simd128<double>, double>(sizes, rank, team),
        };

    /// <summary>Makes a column-major block the point's factor of one mode.</summary>
    public abstract void Load(int mode, double[] block);

    /// <summary>A copy of a view that this engine reads at full speed.</summary>
    public abstract DenseView Pack(DenseView view);

    /// <summary>A pass over a dense view, or over one in <paramref name="thinning"/> of its fibers.</summary>
    public abstract double Sweep(DenseView view, Pass pass, int thinning, ulong seed);

    public abstract double Fibers(FiberSource source, Pass pass, FiberBatch batch, FiberTrace? trace);

    public abstract double Entries(EntrySource entries, Pass pass);

    /// <summary>As <see cref="Entries"/>, and faster, for a plain pass.</summary>
    public abstract double Runs(EntryRuns runs, Pass pass);

    /// <summary>Adds the scale times the MTTKRP to the sums: a pass whose slopes are the data's values, none of them NaN.</summary>
    public abstract void Products(EntryRuns runs, Pass pass);

    /// <summary>The same of dense cells.</summary>
    public abstract void Products(Unfolding cells, Pass pass);

    public void Dispose() => Arena.Dispose();

    protected void Check(int[] shape, in Pass pass)
    {
        if (!Shapes.Same(shape, sizes))
            throw new ArgumentException("The data has another shape than the factors.", nameof(shape));
        if (pass.Sums?.Length < (long)sizes[pass.Mode] * pass.Columns(rank))
            throw new ArgumentException("The block of sums is too short.", nameof(pass));
    }
}

internal sealed class Engine<TV, T> : Engine
    where TV : unmanaged, ISimd<TV, T>
{
    private readonly Team _team;
    private readonly FactorSet<T> _factors;
    private readonly RowSums<TV, T> _rowSums;
    private Panel<TV, T>[]? _panels;
    private SweepPass<TV, T>? _sweep;
    private FiberPass<TV, T>? _fibers;
    private EntryPass<TV, T>? _entries;
    private RunPass<TV, T>? _runs;
    private ProductPass<TV, T>? _products;

    public Engine(int[] sizes, int rank, Team team)
        : base(sizes, rank)
    {
        _team = team;
        _factors = new FactorSet<T>(sizes, rank, TV.Count, Arena, team);
        _rowSums = new RowSums<TV, T>(_factors, Arena, team);
    }

    public override int Lanes => TV.Count;

    public override void Load(int mode, double[] block) => _factors.Load(mode, block);

    public override DenseView Pack(DenseView view) => Packing<T>.Pack(view, TV.Count, _team, Arena);

    public override double Sweep(DenseView view, Pass pass, int thinning, ulong seed)
    {
        Check(view, pass);
        if (pass.Form == RowForm.Pairs && pass.Mode != view.LaneMode)
            throw new ArgumentException("Pairs are summed along the lanes only.", nameof(pass));
        return (_sweep ??= new(_factors, Panels(), Arena, _team)).Run(view, pass, thinning, seed);
    }

    public override double Fibers(FiberSource source, Pass pass, FiberBatch batch, FiberTrace? trace)
    {
        Check(source, pass);
        Check(batch.Sizes, pass);
        if (source.LaneMode != pass.Mode || batch.Mode != pass.Mode)
            throw new ArgumentException("The source, the batch and the pass must share a mode.", nameof(batch));
        if (trace?.Slopes.Length < (long)batch.Count * source.Sizes[pass.Mode])
            throw new ArgumentException("The trace is too short.", nameof(trace));
        return (_fibers ??= new(_factors, Panels(), _team)).Run(source, pass, batch, trace);
    }

    public override double Entries(EntrySource entries, Pass pass)
    {
        Check(entries, pass);
        return (_entries ??= new(_factors, _rowSums, Arena, _team)).Run(entries, pass);
    }

    public override double Runs(EntryRuns runs, Pass pass) => RunPassFor(runs, pass).Run(runs, pass);

    public override void Products(EntryRuns runs, Pass pass) => RunPassFor(runs, pass).Products(runs, pass);

    public override void Products(Unfolding cells, Pass pass)
    {
        Check(cells.View, pass);
        ArgumentNullException.ThrowIfNull(pass.Sums);
        if (_products?.Cells != cells)
            _products = new(cells, _factors, _rowSums, Arena, _team);
        _products.Run(pass);
    }

    private RunPass<TV, T> RunPassFor(EntryRuns runs, in Pass pass)
    {
        Check(runs.Entries, pass);
        if (pass.Form != RowForm.Plain)
            throw new ArgumentException("A pass over runs must be plain.", nameof(pass));
        return _runs ??= new(_factors, _rowSums, Arena, _team);
    }

    private void Check(EntrySource entries, in Pass pass)
    {
        Check(entries.Sizes, pass);
        _factors.CheckLoaded();
        foreach (var indices in entries.Indices)
            if (
                indices.Length < entries.Count
                || entries.Values?.Length < entries.Count
                || entries.Weights?.Length < entries.Count
            )
                throw new ArgumentException("The entries' arrays are too short.", nameof(entries));
    }

    private void Check(FiberSource source, in Pass pass)
    {
        Check(source.Sizes, pass);
        _factors.CheckLoaded();
        if (source is DenseView { IsPacked: true } view && view.Type != CellConversion.TypeOf<T>())
            throw new ArgumentException("The view was packed for another engine.", nameof(source));
    }

    private Panel<TV, T>[] Panels()
    {
        if (_panels is null)
        {
            _panels = new Panel<TV, T>[_team.Size];
            for (int part = 0; part < _panels.Length; part++)
                _panels[part] = new Panel<TV, T>(_factors, Arena);
        }
        return _panels;
    }
}
