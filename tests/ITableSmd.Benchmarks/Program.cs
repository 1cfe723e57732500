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
    case ["diagnosis", .. var range]:
        DiagnosisSweep.Run(
            range is [var seed, _] ? int.Parse(seed, null) : 10_000,
            range is [_, var problems] ? int.Parse(problems, null) : 300
        );
        break;
    case ["predictions", .. var range]:
        PlantedPredictions.Run(
            range is [var firstSeed, _] ? int.Parse(firstSeed, null) : 1000,
            range is [_, var seeds] ? int.Parse(seeds, null) : 200
        );
        break;
    case ["diagnosis-cost", var folder]:
        DiagnosisSweep.Cost(folder);
        break;
    case ["top", var data]:
        Serving.Top(data);
        break;
    case ["updates", var data, .. var losses]:
        Serving.Updates(data, losses is [] ? ["poisson"] : losses);
        break;
    case ["surprise", var data]:
        Serving.Surprise(data);
        break;
    case ["text"]:
        TextReading.Run();
        break;
    case ["scale-dense", var folder]:
        ScaleMachine.FitDense(folder);
        break;
    case ["scale-sparse", var folder]:
        ScaleMachine.FitSparse(folder);
        break;
    case ["scale-growth", var folder]:
        ScaleMachine.Growth(folder);
        break;
    case ["scale-disk", var folder]:
        ScaleMachine.Disk(folder);
        break;
    case ["scale-race", var data, var start, var target]:
        ScaleProcesses.Race(data, start, double.Parse(target, null));
        break;
    case ["scale-traffic"]:
        ScaleProcesses.Traffic();
        break;
    default:
        Console.Error.WriteLine(
            "Name a benchmark: kernels, peak [SIZE], random [FIRST COUNT], recovery, losses, text, predictions [FIRST COUNT], "
                + "top LASTFM, updates TAXI [LOSS…], surprise TAXI, "
                + "diagnosis [FIRST COUNT], diagnosis-cost FOLDER, scale-dense FOLDER, scale-sparse FOLDER, "
                + "scale-growth FOLDER, scale-disk FOLDER, scale-race DATA START TARGET or scale-traffic."
        );
        return 2;
}
return 0;
