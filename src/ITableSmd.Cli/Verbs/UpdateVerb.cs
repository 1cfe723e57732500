using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>update</c>: teaches a model new slices, without its earlier data.</summary>
internal sealed class UpdateVerb
{
    private readonly Command _command = new(
        "update",
        "Add DATA's slices and any new labels to a model, move all its factors, and say how surprising each slice was."
    );
    private readonly ModelArguments _model;
    private readonly Option<string> _mode,
        _out,
        _loss;
    private readonly Option<double?> _halfLife;
    private readonly Option<int?> _threads;
    private readonly Option<bool> _json;
    private readonly DataArguments _data;

    private UpdateVerb()
    {
        _model = new ModelArguments(_command);
        _mode = _command.Flag<string>(
            "--mode",
            "mode",
            "The model's mode that DATA's slices extend, by name or number from 1.",
            required: true
        );
        _out = _command.Flag<string>(
            "--out",
            "model",
            "Save the updated model; it may replace MODEL. Without it, the slices are only scored."
        );
        _halfLife = _command.Flag<double?>(
            "--half-life",
            "slices",
            "After this many newer slices, a slice counts half as much. Default: nothing is forgotten."
        );
        _loss = ModelArguments.LossFlag(_command);
        _threads = _command.Flag<int?>("--threads", "n", "Default: one for each processor.");
        _json = ModelArguments.JsonFlag(_command);
        _data = new DataArguments(_command);
        _command.SetAction(Run);
    }

    public static Command Create() => new UpdateVerb()._command;

    private void Run(ParseResult parsed)
    {
        string? path = parsed.GetValue(_out);
        if (path is not null)
        {
            ModelFile.CheckWritable(path);
            ModelArguments.CheckNotInput(path, _data.Paths(parsed));
        }
        var saved = _model.Load(parsed);
        var loss = ModelArguments.LossOf(saved, parsed.GetValue(_loss));
        var options = new UpdateOptions { HalfLife = parsed.GetValue(_halfLife), Threads = parsed.GetValue(_threads) };
        var stream = new ModelStream(saved.WithLoss(loss), parsed.GetRequiredValue(_mode), options);
        var slices = Read(parsed, saved, loss);
        var result = path is null ? stream.Preview(slices) : stream.Update(slices);
        ModelArguments.WarnOfPositions(saved.Model, slices.Modes);
        Messages.Warn(result.Warnings);
        if (path is null)
            Console.Error.WriteLine("The slices are scored, but not learned. Add --out to learn them.");
        else
        {
            stream.Save(path);
            if (!path.EndsWith(".npz", StringComparison.OrdinalIgnoreCase))
                Messages.Warn(
                    "Only a .npz file keeps how sure the model is, so the next update will have to guess it."
                );
        }
        Print(parsed, saved.Model.Modes, result);
    }

    /// <summary>One day's values say less of what absent cells are than the fit's data did, so the fit's reading holds.</summary>
    private DataTensor Read(ParseResult parsed, SavedModel saved, Loss loss)
    {
        var file = _data.Load(parsed, FitArguments.ExcludesZero(loss), quiet: true);
        if (
            file.Tensor is SparseTensor list
            && _data.Options(parsed).Absent is null
            && saved.Options.GetValueOrDefault("zeros") is { } zeros
        )
        {
            Messages.Warn(file.Warnings.Where(warning => !warning.Contains("--absent", StringComparison.Ordinal)));
            return list.WithAbsent(zeros == "unobserved" ? AbsentCells.Unobserved : AbsentCells.Zero);
        }
        Messages.Warn(file.Warnings);
        return file.Tensor;
    }

    private void Print(ParseResult parsed, IReadOnlyList<TensorMode> modes, UpdateResult result)
    {
        string name = ModeNames.Of(modes, ModeNames.Find(parsed.GetRequiredValue(_mode), modes));
        var gained = result.NewLabels.Select((labels, n) => (Mode: ModeNames.Of(modes, n), Labels: labels)).ToArray();
        if (parsed.GetValue(_json))
        {
            JsonOutput.Print(json =>
            {
                json.WriteString("mode", name);
                json.Rows("slices", "surprise", result.Surprises);
                json.Objects("newLabels", gained, each =>
                {
                    json.WriteString("mode", each.Mode);
                    json.Strings("labels", each.Labels);
                });
                json.Warnings(result.Warnings);
            });
            return;
        }
        var counts = gained.Where(each => each.Labels.Count > 0).Select(each => $"{each.Labels.Count} in {each.Mode}");
        Console.Error.WriteLine(Messages.Printable($"New labels: {string.Join(", ", counts)}."));
        RowOutput.Print(name, "surprise", result.Surprises);
    }
}
