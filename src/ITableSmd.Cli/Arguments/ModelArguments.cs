using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary>The MODEL argument of the verbs that apply a saved model, and what they share.</summary>
internal sealed class ModelArguments
{
    public const string LossHelp = "The loss of the fit. Default: the one that the model's file records.";

    private readonly Argument<string> _model;

    public ModelArguments(Command command, string name = "MODEL") =>
        command.Add(_model = new(name) { Description = "A saved model: .npz, .ktensor, .mat or .csv." });

    public static Option<bool> JsonFlag(Command command) =>
        Flag<bool>(command, "--json", null, "Print the result as JSON.");

    public static Option<string> LossFlag(Command command) => Flag<string>(command, "--loss", "name", LossHelp);

    public static Option<T> Flag<T>(Command command, string name, string? argument, string description)
    {
        var flag = new Option<T>(name) { HelpName = argument, Description = description };
        command.Add(flag);
        return flag;
    }

    public string Path(ParseResult parsed) => parsed.GetRequiredValue(_model);

    public SavedModel Load(ParseResult parsed) => ModelFile.Load(Path(parsed));

    /// <summary>The loss says what a model's values mean, so it is never guessed.</summary>
    public static Loss LossOf(SavedModel saved, Loss? named)
    {
        if (named is not null && saved.Loss is not null && saved.Loss != named.Name)
            Messages.Warn($"The model was fitted with the {saved.Loss} loss, but is read with {named.Name}.");
        return named
            ?? Loss.Parse(
                saved.Loss
                    ?? throw new TensorInputException("The model's file does not record its loss. Name it with --loss.")
            );
    }

    public static Loss LossOf(SavedModel saved, string? name) => LossOf(saved, name is null ? null : Loss.Parse(name));

    /// <summary>Says so where labels on one side only leave nothing but position to match by.</summary>
    public static void WarnOfPositions(CpModel model, IReadOnlyList<TensorMode> other)
    {
        if (model.Modes.Any(mode => mode.Labels is not null) != other.Any(mode => mode.Labels is not null))
            Messages.Warn("Only one of the two files has labels, so they are matched by position.");
    }

    /// <summary>Gives the options the regularisers that the model's file records, for data whose modes may be in another order.</summary>
    public static void AddRecorded(SavedModel saved, IReadOnlyList<TensorMode> modes, FitOptions options)
    {
        string[] names = saved.Options.GetValueOrDefault("regularizers")?.Split("; ") ?? [];
        var modeNames = modes.Select(mode => mode.Name).ToList();
        if (saved.LearnedPrior is not null)
            options.Prior ??= Prior.Auto;
        foreach (var (own, (mode, name)) in saved.Model.Modes.Zip(names).Index())
        {
            int place = mode.Name is not null && modeNames.Contains(mode.Name) ? modeNames.IndexOf(mode.Name) : own;
            try
            {
                if (name != "fixed" && place < modes.Count)
                    options.ModeRegularizers[place] = Regularizer.Parse(name);
            }
            catch (TensorInputException)
            {
                Messages.Warn($"The model's regulariser '{name}' is not built in, so it is left out here.");
            }
        }
    }

    public static void CheckNotInput(string output, params string?[] inputs) =>
        CheckFlagNotInput("--out", output, inputs);

    public static void CheckFlagNotInput(string flag, string output, params string?[] inputs)
    {
        if (
            inputs.Any(input =>
                input is { Length: > 0 } && System.IO.Path.GetFullPath(input) == System.IO.Path.GetFullPath(output)
            )
        )
            throw new TensorInputException($"{flag} would overwrite {output}, which is an input. Choose another name.");
    }
}
