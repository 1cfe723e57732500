using ITableSmd.Kernels;

namespace ITableSmd.Benchmarks;

/// <summary>The Poisson gradient of a dense cube, set up to be run again and again.</summary>
internal sealed class GradientKernel : IDisposable
{
    private readonly int[] _sizes;
    private readonly int _rank;
    private readonly Team _team;
    private readonly Engine _engine;
    private readonly DenseView[] _views;
    private readonly double[] _sums;
    private readonly FiberBatch _batch;
    private readonly Rng _random = new(1, 1);
    private readonly CellFunction _poisson = new([], 1, 1, FusedLoss.Poisson, 1e-9);

    public GradientKernel(int size, int rank, bool single, int threads, int batch)
    {
        (_sizes, _rank, _team) = ([size, size, size], rank, new Team(threads));
        _engine = Engine.Create(_sizes, rank, single, 512, _team);
        var cells = new byte[size * size * size];
        for (int at = 0; at < cells.Length; at++)
            cells[at] = (byte)_random.NextBelow(3);
        var tensor = new DenseTensor(Shapes.ModesOf(_sizes), new CellStore(cells));
        _views = new DenseView[3];
        for (int mode = 0; mode < 3; mode++)
        {
            _engine.Load(mode, [.. Enumerable.Range(0, size * rank).Select(_ => _random.NextDouble())]);
            _views[mode] = _engine.Pack(DenseView.Of(tensor, mode, new Slab(0, 0, size), false, _engine.Arena));
        }
        _sums = new double[size * rank];
        _batch = new FiberBatch(_sizes, batch);
    }

    /// <summary>A whole pass for each mode; returns its flops, at 4R a cell.</summary>
    public double WholePasses()
    {
        for (int mode = 0; mode < 3; mode++)
            _engine.Sweep(_views[2], new Pass(mode, _poisson, _sums, 1, false, RowForm.Plain), 1, 0);
        return 3 * 4.0 * _rank * Math.Pow(_sizes[0], 3);
    }

    /// <summary>Draws and runs a batch of random fibers for each mode; returns its flops.</summary>
    public double RandomFibers()
    {
        for (int mode = 0; mode < 3; mode++)
        {
            _batch.Draw(mode, _batch.Numbers.Length, _random);
            _engine.Fibers(_views[mode], new Pass(mode, _poisson, _sums, 1, false, RowForm.Plain), _batch, null);
        }
        return 3 * 4.0 * _rank * _batch.Count * _sizes[0];
    }

    public void Dispose()
    {
        _engine.Dispose();
        _team.Dispose();
    }
}
