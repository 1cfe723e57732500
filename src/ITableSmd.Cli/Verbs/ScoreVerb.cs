using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>score</c>: how well a model explains data, and how high it ranks the data's entries.</summary>
internal sealed class ScoreVerb
{
    private readonly Command _command = new(
        "score",
        "Measure a model's loss and deviance explained on data, and with --mode its ranking."
    );
    private readonly ModelArguments _model;
    private readonly Option<string> _loss,
        _mode,
        _given;
    private readonly Option<int> _threads;
    private readonly Option<int?> _count;
    private readonly Option<string[]> _exclude;
    private readonly Option<bool> _json;
    private readonly DataArguments _data;

    private ScoreVerb()
    {
        _model = new ModelArguments(_command);
        _loss = ModelArguments.LossFlag(_command);
        _mode = _command.Flag<string>(
            "--mode",
            "mode",
            "Rank this mode's rows as `top` does, and add recall, NDCG and reciprocal rank."
        );
        _given = _command.Flag<string>(
            "--given",
            "a,b",
            "The modes whose labels each get a list; others are summed over. Default: all but --mode."
        );
        _count = _command.Flag<int?>("--count", "k", "The length of each list. Default: 10.");
        _exclude = DataArguments.ExcludeFlag(_command);
        _threads = _command.Flag<int>("--threads", "n", "Default: one for each processor.");
        _json = ModelArguments.JsonFlag(_command);
        _data = new DataArguments(_command);
        _command.SetAction(Run);
    }

    public static Command Create() => new ScoreVerb()._command;

    private void Run(ParseResult parsed)
    {
        var saved = _model.Load(parsed);
        var loss = ModelArguments.LossOf(saved, parsed.GetValue(_loss));
        var tensor = _data.Read(parsed, FitArguments.ExcludesZero(loss));
        var ranking = Rank(parsed, saved.WithLoss(loss), tensor);
        Score? score = null;
        try
        {
            score = Score.Of(saved.Model, loss, tensor, parsed.GetValue(_threads));
        }
        catch (TensorInputException error) when (ranking is not null)
        {
            // Test data often has labels that the fit never saw, which a ranking allows for and a loss cannot.
            Messages.Warn($"Only the ranking is measured. {error.Message}");
        }
        if (score is not null || tensor.Order == saved.Model.Order)
            ModelArguments.WarnOfPositions(saved.Model, tensor.Modes);
        if (parsed.GetValue(_json))
            PrintJson(score, ranking, loss);
        else
            Print(score, ranking, loss);
    }

    private RankingScore? Rank(ParseResult parsed, IFittedModel model, DataTensor tensor)
    {
        string[] seen = parsed.GetValue(_exclude) ?? [];
        if (parsed.GetValue(_mode) is not { } mode)
            return seen.Length == 0 && parsed.GetValue(_given) is null && parsed.GetValue(_count) is null
                ? null
                : throw new TensorInputException("--given, --count and --exclude are for a ranking. Add --mode.");
        return RankingScore.Of(
            model,
            tensor,
            mode,
            parsed.GetValue(_count) ?? 10,
            parsed.GetValue(_given)?.Split(',', StringSplitOptions.TrimEntries),
            seen.Length == 0 ? null : _data.ReadAlike(parsed, seen),
            parsed.GetValue(_threads)
        );
    }

    private static void PrintJson(Score? score, RankingScore? ranking, Loss loss) =>
        JsonOutput.Print(json =>
        {
            json.WriteString("loss", loss.Name);
            if (score is not null)
            {
                json.Number("meanLoss", score.MeanLoss);
                json.Number("baselineLoss", score.BaselineLoss);
                json.Number("meanDeviance", score.MeanDeviance);
                json.Number("devianceExplained", score.DevianceExplained);
                json.Number("observedCells", score.ObservedCells);
                json.WriteBoolean("isEstimate", score.IsEstimate);
            }
            if (ranking is null)
                return;
            json.WriteNumber("count", ranking.Count);
            json.Number("recall", ranking.Recall);
            json.Number("ndcg", ranking.Ndcg);
            json.Number("reciprocalRank", ranking.ReciprocalRank);
            json.WriteNumber("lists", ranking.Lists);
            json.WriteNumber("skippedLists", ranking.SkippedLists);
        });

    private static void Print(Score? score, RankingScore? ranking, Loss loss)
    {
        static void Line(string name, string value) => Console.WriteLine($"{name, -19} {value}");
        if (score is not null)
        {
            string estimated = score.IsEstimate ? ", estimated from sampled zeros" : "";
            Line("mean loss", $"{score.MeanLoss:G10} ({loss.Name}, {score.ObservedCells:G15} cells{estimated})");
            Line("of a constant", $"{score.BaselineLoss:G10}");
            Line("mean deviance", $"{score.MeanDeviance:G6}");
            Line(
                "deviance explained",
                double.IsNaN(score.DevianceExplained) ? "none to explain" : $"{100 * score.DevianceExplained:F3}%"
            );
        }
        if (ranking is null)
            return;
        Line($"recall at {ranking.Count}", $"{ranking.Recall:F4}");
        Line($"NDCG at {ranking.Count}", $"{ranking.Ndcg:F4}");
        Line("reciprocal rank", $"{ranking.ReciprocalRank:F4}");
        Line("lists", $"{ranking.Lists} scored, {ranking.SkippedLists} skipped");
    }
}
