using System.CommandLine;
using ITableSmd.Plots;

namespace ITableSmd.Cli;

/// <summary><c>report</c>: a page about a saved model, and about its data if that is given.</summary>
internal sealed class ReportVerb
{
    private readonly Command _command = new("report", "Write an HTML page about a model and, if given, its data.");
    private readonly ModelArguments _model;
    private readonly ReportFlag _page;
    private readonly Option<string> _title,
        _names,
        _bars,
        _loss;
    private readonly Option<int?> _top,
        _components;
    private readonly DataArguments _data;
    private readonly Argument _dataPath;
    private readonly Option[] _dataFlags;

    private ReportVerb()
    {
        _model = new ModelArguments(_command);
        _page = new ReportFlag(_command, "--out", required: true);
        _title = _command.Flag<string>("--title", "text", "The page's heading.");
        _names = _command.Flag<string>("--mode-names", "a,b,c", "What to call the modes.");
        _top = _command.Flag<int?>("--top", "n", "The most bars for each component and mode. Default: 8.");
        _components = _command.Flag<int?>("--components", "n", "The most components to show. Default: 50.");
        _bars = _command.Flag<string>(
            "--bars",
            "modes|none",
            "The modes to draw as bars; the others are lines. Default: those whose rows have no order."
        );
        int ownFlags = _command.Options.Count;
        _loss = ModelArguments.LossFlag(_command);
        _data = new DataArguments(_command);
        _dataFlags = [.. _command.Options.Skip(ownFlags)];
        _dataPath = _command.Arguments[^1];
        _dataPath.Arity = ArgumentArity.ZeroOrOne;
        _command.SetAction(Run);
    }

    public static Command Create() => new ReportVerb()._command;

    private void Run(ParseResult parsed)
    {
        bool hasData = parsed.GetResult(_dataPath) is { Tokens.Count: > 0 };
        if (!hasData && _dataFlags.FirstOrDefault(flag => parsed.GetResult(flag) is not null) is { } stray)
            throw new TensorInputException(
                $"{stray.Name} is about the data. Name the data after the model, or drop it."
            );
        _page.Check(parsed);
        var saved = _model.Load(parsed);
        var (file, loss) = (default(LoadedTensor), default(Loss));
        if (hasData)
            (saved, file, loss) = WithData(parsed, saved);
        var data = file?.Tensor;
        if (parsed.GetValue(_names) is { } list)
            (saved, data) = Renamed(saved, data, list.Split(',', StringSplitOptions.TrimEntries));
        var inspection = data is null || loss is null ? null : Inspect(saved, loss, data);
        string subject = hasData
            ? "of " + Path.GetFileName(_data.Path(parsed))
            : "in " + Path.GetFileName(_model.Path(parsed));
        _page.Write(parsed, parsed.GetValue(_title) ?? $"Rank-{saved.Model.Rank} model {subject}", page =>
        {
            page.Factors = Factors(parsed, saved.Model);
            page.Add(saved, inspection?.Score);
            if (inspection is not null)
                page.Add(inspection, file!.ValueName);
            if (data is not null)
                page.Add(data, file!.ValueName, file.Warnings);
        });
    }

    private static Inspection Inspect(SavedModel saved, Loss loss, DataTensor data)
    {
        var options = new InspectionOptions { SplitHalf = false };
        ModelArguments.AddRecorded(saved, data.Modes, options.Fit);
        var inspection = Inspection.Of(saved.Model, loss, data, options);
        Messages.Warn(inspection.Diagnosis);
        return inspection;
    }

    /// <summary>Reads the data. A model whose file has no labels takes the data's, and one with no loss is not scored.</summary>
    private (SavedModel, LoadedTensor, Loss?) WithData(ParseResult parsed, SavedModel saved)
    {
        string? named = parsed.GetValue(_loss);
        var loss = (named ?? saved.Loss) is null ? null : ModelArguments.LossOf(saved, named);
        var file = _data.Load(parsed, FitArguments.ExcludesZero(loss));
        var data = file.Tensor;
        var model = saved.Model;
        bool hasSameShape = model.Shape.SequenceEqual(data.Shape);
        if (loss is null && !hasSameShape)
            throw new TensorInputException(
                $"The model's shape is {string.Join('x', model.Shape)}, but the data's is {string.Join('x', data.Shape)}. Give the data of the fit."
            );
        if (loss is null)
            Messages.Warn("The model's file does not record its loss, so it is not scored. Name the loss with --loss.");
        if (hasSameShape && model.Modes.All(mode => mode.Labels is null && mode.Name is null))
            model = model.WithModes(data.Modes);
        return (saved with { Model = model, Loss = loss?.Name }, file, loss);
    }

    private static (SavedModel, DataTensor?) Renamed(SavedModel saved, DataTensor? data, string[] names)
    {
        var modes = saved.Model.Modes;
        if (names.Length != modes.Count)
            throw new TensorInputException(
                $"--mode-names has {names.Length} names for {modes.Count} modes. Give one for each."
            );
        // The data's modes may stand in another order than the model's, if both have names.
        TensorMode Rename(TensorMode mode, int place)
        {
            int named = mode.Name is null ? -1 : modes.Select(own => own.Name).ToList().IndexOf(mode.Name);
            string name = names[named >= 0 && modes[place].Name != mode.Name ? named : place];
            return mode.Labels is null ? new(mode.Size, name) : new(name, mode.Labels, mode.IsOrdered);
        }
        return (
            saved with
            {
                Model = saved.Model.WithModes(modes.Select(Rename)),
            },
            data?.WithModes(data.Modes.Select(Rename))
        );
    }

    private FactorOptions Factors(ParseResult parsed, CpModel model)
    {
        var options = new FactorOptions();
        options.Top = parsed.GetValue(_top) ?? options.Top;
        options.Components = parsed.GetValue(_components) ?? options.Components;
        if (parsed.GetValue(_bars) is { } words)
            options.BarModes = words == "none" ? [] : [.. ModeNames.FindAll(words, model.Modes)];
        return options;
    }
}
