using System.Collections.Concurrent;

namespace ITableSmd.Cli.Experiments;

/// <summary>What is run on every panel. Each run has one thread, and ends at whichever limit it meets first.</summary>
internal sealed record Protocol(
    IReadOnlyList<Method> Methods,
    IReadOnlyList<Steps> Steps,
    StepRule TunedRule,
    int Trials,
    double? Seconds,
    double? Passes,
    int Jobs,
    int Seed
);

/// <summary>Every run on a panel, those of the step search included.</summary>
internal sealed record PanelResult(Panel Panel, IReadOnlyList<int> Shape, IReadOnlyList<Trial> Trials)
{
    /// <summary>The least that any run reached; NaN if all were refused.</summary>
    public double LeastObjective =>
        Trials.Where(trial => !trial.WasRefused).Min(trial => (double?)trial.Last.Objective) ?? double.NaN;
}

/// <summary>Searches for each method's step, and then runs the trials. In a trial all methods start from one model.</summary>
internal sealed class PanelRun(Panel panel, PanelData data, Protocol protocol, CancellationToken cancellation)
{
    private static readonly double[] Decades = [1e-3, 1e-2, 0.1, 1, 10];
    private static readonly double[] Neighbours = [0.4, 2.5];

    /// <summary>The number of runs on a panel.</summary>
    public static int Count(Protocol protocol) =>
        protocol.Methods.Sum(method =>
            Contender.NeedsNoSteps(method)
                ? protocol.Trials
                : (protocol.Steps.Count * protocol.Trials)
                    + (protocol.Steps.Contains(Steps.Tuned) ? Decades.Length + Neighbours.Length : 0)
        );

    public PanelResult Execute()
    {
        WarmUp();
        Method[] stepped = [.. protocol.Methods.Where(method => !Contender.NeedsNoSteps(method))];
        var search = protocol.Steps.Contains(Steps.Tuned) ? Search(stepped) : [];
        Contender[] contenders =
        [
            .. stepped
                .Where(_ => protocol.Steps.Contains(Steps.Printed))
                .Select(method => Contender.Printed(method, panel)),
            .. Winners(search),
            .. protocol.Methods.Except(stepped).Select(method => new Contender(method, Steps.Own)),
        ];
        var trials = RunAll(Enumerable.Range(1, protocol.Trials).SelectMany(n => contenders.Select(each => (each, n))));
        return new(panel, data.Tensor.Shape, [.. search, .. trials]);
    }

    /// <summary>Each method's step with the least objective.</summary>
    private static IEnumerable<Contender> Winners(IEnumerable<Trial> search) =>
        search
            .GroupBy(trial => trial.Contender.Method)
            .Select(runs => runs.MinBy(trial => trial.WasRefused ? double.MaxValue : trial.Last.Objective)!.Contender);

    /// <summary>Five decades and then both sides of the best, from a start that no trial has, with a trial's budget.</summary>
    private Trial[] Search(Method[] methods)
    {
        var coarse = RunAll(
            from size in Decades
            from method in methods
            let rule = Contender.IsAdam(method) ? StepRule.Adam : protocol.TunedRule
            select (new Contender(method, Steps.Tuned, rule, size), 0)
        );
        var fine = RunAll(
            from factor in Neighbours
            from best in Winners(coarse)
            select (best with { StepSize = Math.Round(factor * best.StepSize!.Value, 12) }, 0)
        );
        return [.. coarse, .. fine];
    }

    private Trial[] RunAll(IEnumerable<(Contender Contender, int Number)> wanted)
    {
        var runs = wanted.ToArray();
        var trials = new Trial[runs.Length];
        Parallel.ForEach(
            Partitioner.Create(Enumerable.Range(0, runs.Length), EnumerablePartitionerOptions.NoBuffering),
            new ParallelOptions { MaxDegreeOfParallelism = protocol.Jobs, CancellationToken = cancellation },
            at => trials[at] = Run(runs[at].Contender, runs[at].Number)
        );
        cancellation.ThrowIfCancellationRequested();
        return trials;
    }

    private Trial Run(Contender contender, int number)
    {
        var options = contender.Options(data.Tensor, panel.Rank);
        // The data has the protocol's own seed, which must not come up again: that start would be the truth.
        options.Seed = unchecked(protocol.Seed + 1 + number);
        options.Start = panel.Start(data.Tensor.Shape, options.Seed);
        (options.Threads, options.Cancellation) = (1, cancellation);
        (options.MaxSeconds, options.MaxPasses) = (protocol.Seconds, protocol.Passes);
        return Trial.Run(panel, data, contender, number, options);
    }

    /// <summary>Fits a toy by each method, so that no timed run pays for compiling its code.</summary>
    private void WarmUp()
    {
        var settings = new SyntheticOptions { Nonzeros = data.Tensor is SparseTensor ? 500 : null };
        var toy = new Synthetic([20, 21, 70], panel.Rank, panel.Loss, settings);
        foreach (var method in protocol.Methods)
        {
            var options = new FitOptions
            {
                Method = method,
                Threads = 1,
                MaxPasses = 8,
            };
            Trial.Run(panel, new(toy.ToTensor(), toy.Truth), new(method, Steps.Own), 0, options);
        }
    }
}
