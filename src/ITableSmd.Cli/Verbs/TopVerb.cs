using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>top</c>: the best rows of a mode, or those most like a given one.</summary>
internal sealed class TopVerb
{
    private readonly Command _command = new("top", "List the rows of a mode that the model rates highest.");
    private readonly ModelArguments _model;
    private readonly Option<string> _mode,
        _like,
        _loss;
    private readonly Option<string[]> _given;
    private readonly Option<int> _count;
    private readonly Option<bool> _json;
    private readonly DataArguments _exclude;

    private TopVerb()
    {
        _model = new ModelArguments(_command);
        _mode = _command.Flag<string>("--mode", "mode", "The mode to rank, by name or number from 1.", required: true);
        _given = _command.Flag<string[]>(
            "--given",
            "MODE=LABEL",
            "A label of another mode; may be repeated. Predictions are summed over the modes left out."
        );
        _like = _command.Flag<string>("--like", "label", "List the rows most like this one of the same mode.");
        _count = _command.Flag<int>("--count", "k", "How many rows to list.");
        _count.DefaultValueFactory = _ => 10;
        _loss = ModelArguments.LossFlag(_command);
        _json = ModelArguments.JsonFlag(_command);
        _exclude = new DataArguments(_command, DataArguments.ExcludeFlag(_command));
        _command.SetAction(Run);
    }

    public static Command Create() => new TopVerb()._command;

    private void Run(ParseResult parsed)
    {
        var saved = _model.Load(parsed);
        string mode = parsed.GetRequiredValue(_mode);
        var given = Array.ConvertAll(parsed.GetValue(_given) ?? [], Pair);
        int count = parsed.GetValue(_count);
        if (!_exclude.IsGiven(parsed) && _exclude.Options(parsed) != new ReadOptions())
            throw new TensorInputException("The flags that say how to read a tensor need --exclude.");
        IReadOnlyList<ScoredRow> rows;
        if (parsed.GetValue(_like) is { } label)
            rows =
                given.Length == 0 && !_exclude.IsGiven(parsed)
                    ? saved.Similar(mode, label, count)
                    : throw new TensorInputException("--like compares whole rows. Drop --given and --exclude.");
        else
        {
            var model = saved.WithLoss(ModelArguments.LossOf(saved, parsed.GetValue(_loss)));
            var seen = _exclude.IsGiven(parsed) ? _exclude.Read(parsed) : null;
            rows = seen is null ? model.Top(mode, count, given) : model.Top(mode, count, seen, given);
            ModelArguments.WarnOfPositions(saved.Model, seen?.Modes ?? saved.Model.Modes);
        }
        string name = ModeNames.Of(saved.Model.Modes, ModeNames.Find(mode, saved.Model.Modes));
        if (parsed.GetValue(_json))
            JsonOutput.Print(json =>
            {
                json.WriteString("mode", name);
                json.Rows("rows", "score", rows);
            });
        else
            RowOutput.Print(name, "score", rows);
    }

    private static (string Mode, string Label) Pair(string text) =>
        text.Split('=', 2) is [var mode, var label]
            ? (mode, label)
            : throw new TensorInputException($"--given takes a mode and a label, such as user=ann, not '{text}'.");
}
