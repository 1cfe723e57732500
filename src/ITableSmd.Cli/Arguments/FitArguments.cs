using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary>The flags that choose a loss and configure the solver, for every verb that fits.</summary>
internal sealed class FitArguments
{
    private readonly Option<string> _loss,
        _method,
        _prior,
        _init,
        _estimator,
        _order,
        _mirror,
        _stepRule,
        _inertia,
        _memory,
        _precision;
    private readonly Option<int?> _seed,
        _threads,
        _batch;
    private readonly Option<double?> _maxSeconds,
        _maxPasses,
        _tolerance,
        _priorStrength,
        _stepSize,
        _sarahPeriod;
    private readonly Option<string> _backtrack;
    private readonly RegularizerArguments _regularizers;

    public FitArguments(Command command)
    {
        _loss = command.Flag<string>(
            "--loss",
            "name",
            "gaussian, gamma, poisson, poisson-log, bernoulli, bernoulli-logit, nonnegative-gaussian, rayleigh, zero-truncated-poisson, huber:T, absolute, quantile:Q, negative-binomial:R or beta:B. Default: chosen from the data."
        );
        _method = command.Flag<string>(
            "--method",
            "name",
            "auto (default), itablesmd, itablesmd-sgd, certified, smartcpd, smartcpd-saga, brascpd, mbrascpd, ibrascpd, spring, ispalm, gcp-adam or gcp-adam-stratified."
        );
        _seed = command.Flag<int?>("--seed", "n", "Seeds the start and the sampling. Default: 0.");
        _init = command.Flag<string>(
            "--init",
            "model",
            "A model to start from. It may have other labels than the data."
        );
        _prior = command.Flag<string>(
            "--prior",
            "name",
            "auto learns a prior from the data, for better predictions of unseen cells; or none."
        );
        _priorStrength = command.Flag<double?>(
            "--prior-strength",
            "s",
            "How much the learned prior counts against the data. Default: 1."
        );
        _regularizers = new RegularizerArguments(command);
        _threads = command.Flag<int?>("--threads", "n", "Default: one for each processor.");
        _maxSeconds = command.Flag<double?>("--max-seconds", "s", "Stop after this time.");
        _maxPasses = command.Flag<double?>("--max-passes", "p", "Stop after this many readings of the data.");
        _tolerance = command.Flag<double?>(
            "--tolerance",
            "t",
            "Stop when the last third of the work lowered the objective by less than this share of its whole fall; 0 turns this off."
        );
        _estimator = command.Flag<string>(
            "--estimator",
            "name",
            "How a step finds its gradient: full, sgd, saga, sarah, uniform-entries or stratified-entries."
        );
        _batch = command.Flag<int?>("--batch-size", "n", "Fibers, or cells, in a batch.");
        _sarahPeriod = command.Flag<double?>(
            "--sarah-period",
            "p",
            "The mean number of SARAH steps to one full gradient."
        );
        _order = command.Flag<string>(
            "--block-order",
            "name",
            "The order in which the modes take steps: random, cyclic or joint."
        );
        _mirror = command.Flag<string>(
            "--mirror",
            "name",
            "How a step measures distance: euclidean, entropy, burg or gram."
        );
        _stepRule = command.Flag<string>(
            "--step-rule",
            "name",
            "How the step size is set: constant, adagrad, curvature, lipschitz or adam."
        );
        _stepSize = command.Flag<double?>("--step-size", "eta", "The step size that the rule starts from.");
        _inertia = command.Flag<string>(
            "--inertia",
            "schedule",
            "How much of the last move a step repeats: none, paper, ramped:A,B or constant:A,B."
        );
        _memory = command.Flag<string>(
            "--inertia-memory",
            "name",
            "Which move the inertia repeats: block (the mode's own last one) or literal (the last step's, as in the proofs)."
        );
        _backtrack = command.Flag<string>(
            "--backtrack",
            "delta,epsilon[,L]",
            "Halve the inertia until the paper's bound on it holds with these constants."
        );
        _precision = command.Flag<string>("--precision", "name", "single or double, for passes over the data.");
    }

    /// <summary>The loss that --loss names, or null.</summary>
    public Loss? NamedLoss(ParseResult parsed) => parsed.GetValue(_loss) is { } name ? Loss.Parse(name) : null;

    /// <summary>Whether a cell that a file leaves out cannot be a zero under this loss.</summary>
    public static bool ExcludesZero(Loss? loss) => loss?.DataDomain is DataDomain.Positive or DataDomain.PositiveCount;

    /// <summary>The loss that suits the data, with the reason on standard error.</summary>
    public static Loss SuggestLoss(DataTensor data)
    {
        var loss = Loss.Suggest(data, out string reason);
        Console.Error.WriteLine($"Using --loss {loss.Name}, because {reason}.");
        return loss;
    }

    /// <summary>All options but the regularisers, which need the data's modes.</summary>
    public FitOptions Options(ParseResult parsed) =>
        new()
        {
            Method = Words.Parse<Method>(parsed, _method) ?? Method.Auto,
            Seed = parsed.GetValue(_seed) ?? 0,
            Start = parsed.GetValue(_init) is { } path ? ModelFile.Read(path) : null,
            Prior = Words.Parse<Prior>(parsed, _prior),
            PriorStrength = parsed.GetValue(_priorStrength),
            Threads = parsed.GetValue(_threads),
            MaxSeconds = parsed.GetValue(_maxSeconds),
            MaxPasses = parsed.GetValue(_maxPasses),
            Tolerance = parsed.GetValue(_tolerance),
            Estimator = Words.Parse<Estimator>(parsed, _estimator),
            BatchSize = parsed.GetValue(_batch),
            SarahPeriod = parsed.GetValue(_sarahPeriod),
            BlockOrder = Words.Parse<BlockOrder>(parsed, _order),
            Mirror = parsed.GetValue(_mirror) is { } mirror ? Mirror.Parse(mirror) : null,
            StepRule = Words.Parse<StepRule>(parsed, _stepRule),
            StepSize = parsed.GetValue(_stepSize),
            Inertia = parsed.GetValue(_inertia) is { } inertia ? Inertia.Parse(inertia) : null,
            InertiaMemory = Words.Parse<InertiaMemory>(parsed, _memory),
            Backtrack = parsed.GetValue(_backtrack) is { } constants ? Bound(constants) : null,
            Precision = Words.Parse<PassPrecision>(parsed, _precision),
        };

    public void AddRegularizers(ParseResult parsed, IReadOnlyList<TensorMode> modes, FitOptions options) =>
        _regularizers.Apply(parsed, modes, options);

    private static ExtrapolationBound Bound(string constants) =>
        Array.ConvertAll(constants.Split(','), word =>
            double.TryParse(word, out double value) ? value : double.NaN
        ) switch
        {
            [var delta, var epsilon] => new(delta, epsilon, 0),
            [var delta, var epsilon, var lower] => new(delta, epsilon, lower),
            _ => throw new TensorInputException(
                $"--backtrack takes two or three numbers, such as 0.9,0.1, not '{constants}'."
            ),
        };
}
