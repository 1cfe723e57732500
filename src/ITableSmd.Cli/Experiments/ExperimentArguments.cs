using System.CommandLine;

namespace ITableSmd.Cli.Experiments;

/// <summary>The flags that choose the panels, their files and the protocol.</summary>
internal sealed class ExperimentArguments(Command command)
{
    private readonly Option<bool> _quick = command.Flag<bool>(
        "--quick",
        null,
        "A few minutes: 0.2 seconds a run, Flickr at size 130, and without the six largest synthetic panels."
    );
    private readonly Option<string> _panels = command.Flag<string>(
        "--panels",
        "names",
        "Figures or single plots, such as gamma,poisson-a. The figures are gamma, poisson, bernoulli, noise-free, enron, flickr and uber. Default: all that have data."
    );
    private readonly Dictionary<string, Option<string>> _files = new()
    {
        ["enron"] = command.Flag<string>("--enron", "data", "Counts for the Enron panels."),
        ["flickr"] = command.Flag<string>("--flickr", "data", "Binary data for the Flickr panels."),
        ["uber"] = command.Flag<string>("--uber", "data", "Counts for the Uber panels."),
    };
    private readonly Option<int?> _corner = command.Flag<int?>(
        "--flickr-size",
        "n",
        "Of sparse Flickr data, keep this many of the busiest slices in each mode. Default: 520, the paper's size."
    );
    private readonly Option<string> _methods = command.Flag<string>(
        "--methods",
        "names",
        $"Any methods of fit. Default: {string.Join(',', Contender.Usual.Select(Words.Of))}."
    );
    private readonly Option<string> _steps = command.Flag<string>(
        "--steps",
        "kind",
        "printed or tuned. Default: both."
    );
    private readonly Option<string> _rule = command.Flag<string>(
        "--step-rule",
        "name",
        "The rule whose step size is tuned; GCP-OPT keeps Adam. Default: adagrad."
    );
    private readonly Option<int?> _trials = command.Flag<int?>("--trials", "n", "Starts on each panel. Default: 5.");
    private readonly Option<double?> _seconds = command.Flag<double?>(
        "--max-seconds",
        "s",
        "The time for each run. Default: 10, or none with --max-passes."
    );
    private readonly Option<double?> _passes = command.Flag<double?>(
        "--max-passes",
        "p",
        "The readings of the data for each run. Without a time limit, results repeat exactly."
    );
    private readonly Option<int?> _jobs = command.Flag<int?>(
        "--jobs",
        "n",
        "Runs at a time, each on one thread and with its own SAGA table. Default: 1."
    );
    private readonly Option<int> _seed = command.Flag<int>("--seed", "n", "Seeds the data and the starts. Default: 0.");

    public Protocol Protocol(ParseResult parsed)
    {
        Steps[] steps = parsed.GetValue(_steps) switch
        {
            null => [Steps.Printed, Steps.Tuned],
            "printed" => [Steps.Printed],
            "tuned" => [Steps.Tuned],
            var other => throw new TensorInputException($"--steps is printed or tuned, not '{other}'."),
        };
        var rule = Words.Parse<StepRule>(parsed, _rule);
        if (rule is not null && !steps.Contains(Steps.Tuned))
            throw new TensorInputException(
                "--step-rule is for tuned steps, but --steps is printed. Drop one of the two."
            );
        double? passes = Positive(parsed, _passes);
        return new(
            List(parsed, _methods)?.Select(word => Words.Parse<Method>(_methods.Name, word)).Distinct().ToArray()
                ?? Contender.Usual,
            steps,
            rule ?? StepRule.Adagrad,
            Positive(parsed, _trials) ?? 5,
            Positive(parsed, _seconds)
                ?? (
                    passes is not null ? null
                    : parsed.GetValue(_quick) ? 0.2
                    : 10
                ),
            passes,
            Positive(parsed, _jobs) ?? 1,
            parsed.GetValue(_seed)
        );
    }

    public Panel[] Panels(ParseResult parsed)
    {
        bool HasData(Panel panel) => panel.Shape is not null || parsed.GetValue(_files[panel.Group]) is not null;
        Panel[] panels =
        [
            .. List(parsed, _panels)?.SelectMany(Panel.Named).Distinct()
                ?? Panel.All.Where(panel => HasData(panel) && (panel.IsSmall || !parsed.GetValue(_quick))),
        ];
        return panels.FirstOrDefault(panel => !HasData(panel)) is { } lacking
            ? throw new TensorInputException(
                $"The panel {lacking.Name} needs data. Name a file with --{lacking.Group}."
            )
            : panels;
    }

    /// <summary>Reads the panels' files, by figure, and finds out before any run whether their losses accept them.</summary>
    public Dictionary<string, DataTensor> ReadFiles(ParseResult parsed, Panel[] panels) =>
        panels
            .Where(panel => panel.Shape is null)
            .DistinctBy(panel => panel.Group)
            .ToDictionary(
                panel => panel.Group,
                panel =>
                {
                    var loaded = TensorFile.Load(parsed.GetRequiredValue(_files[panel.Group]));
                    Messages.Warn(loaded.Warnings);
                    int corner = Positive(parsed, _corner) ?? (parsed.GetValue(_quick) ? 130 : 520);
                    var data =
                        panel.Group == "flickr" && loaded.Tensor is SparseTensor sparse
                            ? BusiestCorner.Of(sparse, corner)
                            : loaded.Tensor;
                    Gcp.Fit(data, 1, panel.Loss, new FitOptions { MaxPasses = 0 });
                    return data;
                }
            );

    private static string[]? List(ParseResult parsed, Option<string> flag) =>
        parsed.GetValue(flag)?.Split(',', StringSplitOptions.TrimEntries);

    private static T? Positive<T>(ParseResult parsed, Option<T?> flag)
        where T : struct, System.Numerics.INumber<T> =>
        parsed.GetValue(flag) is { } value && !(value > T.Zero && T.IsFinite(value))
            ? throw new TensorInputException($"{flag.Name} is {value}. Use a finite number above 0.")
            : parsed.GetValue(flag);
}
