using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using ITableSmd.Benchmarks;

switch (args)
{
    case ["losses"]:
        LossCost.Run();
        break;
    case ["recovery"]:
        Recovery.Run();
        break;
    case ["kernels"]:
        BenchmarkRunner.Run<KernelBenchmarks>(
            DefaultConfig.Instance.AddJob(Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance))
        );
        break;
    case ["peak", .. var size]:
        PeakShare.Run(size is [var cube] ? int.Parse(cube, null) : 300);
        break;
    case ["random", .. var range]:
        RandomProblems.Run(
            range is [var first, _] ? int.Parse(first, null) : 0,
            range is [_, var count] ? int.Parse(count, null) : 200
        );
        break;
    case ["text"]:
        TextReading.Run();
        break;
    default:
        Console.Error.WriteLine("Name a benchmark: kernels, or peak [SIZE].");
        return 2;
}
return 0;
