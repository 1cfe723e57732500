using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>predict</c>: a model's expected values, on the data's scale.</summary>
internal sealed class PredictVerb
{
    private const long MostPrinted = 10_000_000;

    private readonly Command _command = new(
        "predict",
        "Predict the cells that DATA lists, those of --at, or else all of them."
    );
    private readonly ModelArguments _model;
    private readonly DataArguments _data;
    private readonly Argument _dataPath;
    private readonly Option<string[]> _at;
    private readonly Option<string> _loss,
        _out;
    private readonly Option<double?> _interval;
    private readonly Option<bool> _fill,
        _json;

    private PredictVerb()
    {
        _model = new ModelArguments(_command);
        _at = ModelArguments.Flag<string[]>(
            _command,
            "--at",
            "a,b,c",
            "A cell, by labels or numbers from 1; may be repeated."
        );
        _fill = ModelArguments.Flag<bool>(
            _command,
            "--fill",
            null,
            "Keep DATA's observed cells, and predict its missing ones."
        );
        _interval = ModelArguments.Flag<double?>(
            _command,
            "--interval",
            "level",
            "Add the ends of a range that should hold this share of unseen cells, such as 0.9."
        );
        _out = ModelArguments.Flag<string>(
            _command,
            "--out",
            "file",
            "Write a tensor in place of a table on standard output."
        );
        _loss = ModelArguments.LossFlag(_command);
        _json = ModelArguments.JsonFlag(_command);
        _data = new DataArguments(_command);
        _dataPath = _command.Arguments[^1];
        _dataPath.Arity = ArgumentArity.ZeroOrOne;
        _command.SetAction(Run);
    }

    public static Command Create() => new PredictVerb()._command;

    private void Run(ParseResult parsed)
    {
        bool hasData = parsed.GetResult(_dataPath) is { Tokens.Count: > 0 };
        string[] cells = parsed.GetValue(_at) ?? [];
        string? path = parsed.GetValue(_out);
        if (cells.Length > 0 && (hasData || path is not null))
            throw new TensorInputException("--at prints the cells that it names. Drop it, or drop DATA and --out.");
        if (!hasData && (parsed.GetValue(_fill) || _data.Options(parsed) != new ReadOptions()))
            throw new TensorInputException("--fill and the flags that say how to read a tensor need DATA.");
        if (parsed.GetValue(_interval) is not null && (path is not null || parsed.GetValue(_fill)))
            throw new TensorInputException(
                "--interval prints a table with three numbers for each cell. Drop --out and --fill, and redirect it to a file."
            );
        if (path is not null)
        {
            TensorFile.CheckWritable(path);
            ModelArguments.CheckNotInput(path, [_model.Path(parsed), .. hasData ? _data.Paths(parsed) : []]);
        }
        var saved = _model.Load(parsed);
        var (model, loss) = (saved.Model, ModelArguments.LossOf(saved, parsed.GetValue(_loss)));
        if (parsed.GetValue(_interval) is { } level)
            PrintIntervals(parsed, saved, loss, level, cells, hasData);
        else if (cells.Length > 0)
        {
            var named = cells.Select(cell => cell.Split(',', StringSplitOptions.TrimEntries));
            Print(
                parsed,
                model.Modes,
                [.. named.Select(labels => new Row(labels, [Prediction.At(model, loss, labels)]))]
            );
        }
        else if (hasData)
            Emit(parsed, path, ForData(parsed, model, loss));
        else if (
            path is not null
            && path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase)
            && CountOf(model) > MostPrinted
        )
        {
            TensorFile.WriteNpy(path, model.Shape, Prediction.Chunks(model, loss));
            Report(parsed, path, model.Shape);
        }
        else if (path is null && CountOf(model) > MostPrinted)
            throw new TensorInputException(
                $"The model has {CountOf(model):G3} cells. Name some with DATA or --at, or write all with --out."
            );
        else
            Emit(parsed, path, Prediction.All(model, loss));
    }

    private void PrintIntervals(
        ParseResult parsed,
        SavedModel saved,
        Loss loss,
        double level,
        string[] cells,
        bool hasData
    )
    {
        var model = saved.Model;
        if (saved.Uncertainty is null || saved.Loss != loss.Name)
            throw new TensorInputException(
                $"This file does not say how sure a {loss.Name} model is. Fit again from it with --init, and save the result as .npz."
            );
        var interval = new PredictiveInterval(model, loss, saved.Uncertainty, level);
        if (cells.Length > 0)
        {
            Row RowAt(string[] labels)
            {
                var (lower, upper) = interval.At(labels);
                return new(labels, [Prediction.At(model, loss, labels), lower, upper]);
            }
            Print(
                parsed,
                model.Modes,
                [.. cells.Select(cell => RowAt(cell.Split(',', StringSplitOptions.TrimEntries)))]
            );
            return;
        }
        if (!hasData && CountOf(model) > MostPrinted)
            throw new TensorInputException($"The model has {CountOf(model):G3} cells. Name some with DATA or --at.");
        var predicted = hasData ? ForData(parsed, model, loss) : Prediction.All(model, loss);
        var (lowers, uppers) = interval.For(predicted);
        Print(parsed, predicted.Modes, CellsOf(predicted, lowers, uppers));
    }

    private static double CountOf(CpModel model) => model.Shape.Aggregate(1.0, (count, size) => count * size);

    private DataTensor ForData(ParseResult parsed, CpModel model, Loss loss)
    {
        var data = _data.Read(parsed, FitArguments.ExcludesZero(loss));
        var predicted = parsed.GetValue(_fill) ? Prediction.Fill(model, loss, data) : Prediction.For(model, loss, data);
        ModelArguments.WarnOfPositions(model, data.Modes);
        return predicted;
    }

    private void Emit(ParseResult parsed, string? path, DataTensor tensor)
    {
        if (path is null)
            Print(parsed, tensor.Modes, CellsOf(tensor));
        else
        {
            Messages.Warn(TensorFile.Write(path, tensor));
            Report(parsed, path, tensor.Shape);
        }
    }

    private void Report(ParseResult parsed, string path, IReadOnlyList<int> shape)
    {
        if (parsed.GetValue(_json))
            JsonOutput.Print(json =>
            {
                json.WriteString("out", path);
                json.Numbers("shape", shape);
            });
    }

    private static IEnumerable<Row> CellsOf(params DataTensor[] alike)
    {
        var tensor = alike[0];
        var sparse = tensor as SparseTensor;
        double[][] columns = Array.ConvertAll(alike, each =>
            (each as SparseTensor)?.Values.ToArray() ?? ((DenseTensor)each).ToArray()
        );
        for (int at = 0; at < columns[0].Length; at++)
        {
            var labels = new string[tensor.Order];
            for (int n = tensor.Order - 1, rest = at; n >= 0; rest /= tensor.Modes[n--].Size)
                labels[n] = tensor.Modes[n].LabelOf(sparse?.Indices(n)[at] ?? rest % tensor.Modes[n].Size);
            yield return new(labels, Array.ConvertAll(columns, column => column[at]));
        }
    }

    private void Print(ParseResult parsed, IReadOnlyList<TensorMode> modes, IEnumerable<Row> cells)
    {
        var names = Enumerable.Range(0, modes.Count).Select(mode => ModeNames.Of(modes, mode));
        string[] columns = parsed.GetValue(_interval) is null ? ["value"] : ["value", "lower", "upper"];
        if (parsed.GetValue(_json))
        {
            JsonOutput.Print(json =>
            {
                json.Strings("modes", names);
                json.Objects("cells", cells, cell =>
                {
                    json.Strings("labels", cell.Labels);
                    foreach (var (column, value) in columns.Zip(cell.Values))
                        json.Number(column, value);
                });
            });
            return;
        }
        using var output = new StreamWriter(Console.OpenStandardOutput());
        var csv = new CsvWriter(output);
        Func<string, string> shown = Console.IsOutputRedirected ? label => label : Messages.Printable;
        csv.Row(names.Select(shown).Concat(columns));
        foreach (var (labels, values) in cells)
            csv.Row(labels.Select(shown), values);
    }

    private readonly record struct Row(string[] Labels, double[] Values);
}
