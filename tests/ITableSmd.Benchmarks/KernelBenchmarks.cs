using BenchmarkDotNet.Attributes;

namespace ITableSmd.Benchmarks;

/// <summary>The dense gradient kernel on one thread, for BenchmarkDotNet.</summary>
[MemoryDiagnoser]
public class KernelBenchmarks : IDisposable
{
    private GradientKernel? _kernel;

    [Params(5, 16, 40)]
    public int Rank { get; set; }

    [Params(PassPrecision.Single, PassPrecision.Double)]
    public PassPrecision Precision { get; set; }

    [GlobalSetup]
    public void SetUp() => _kernel = new GradientKernel(300, Rank, Precision == PassPrecision.Single, 1, 2 * Rank);

    [Benchmark]
    public double WholePasses() => _kernel!.WholePasses();

    [Benchmark]
    public double RandomFibers() => _kernel!.RandomFibers();

    [GlobalCleanup]
    public void Dispose()
    {
        _kernel?.Dispose();
        GC.SuppressFinalize(this);
    }
}
