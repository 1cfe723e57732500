using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>score</c>: how well a model explains data.</summary>
internal static class ScoreVerb
{
    public static Command Create()
    {
        var command = new Command("score", "Measure a model's loss and deviance explained on data.");
        var model = new ModelArguments(command);
        var lossName = ModelArguments.LossFlag(command);
        var threads = ModelArguments.Flag<int>(command, "--threads", "n", "Default: one for each processor.");
        var asJson = ModelArguments.JsonFlag(command);
        var data = new DataArguments(command);
        command.SetAction(parsed =>
        {
            var saved = model.Load(parsed);
            var loss = ModelArguments.LossOf(saved, parsed.GetValue(lossName));
            var tensor = data.Read(parsed, FitArguments.ExcludesZero(loss));
            var score = Score.Of(saved.Model, loss, tensor, parsed.GetValue(threads));
            ModelArguments.WarnOfPositions(saved.Model, tensor.Modes);
            if (parsed.GetValue(asJson))
                PrintJson(score, loss);
            else
                Print(score, loss);
        });
        return command;
    }

    private static void PrintJson(Score score, Loss loss) =>
        JsonOutput.Print(json =>
        {
            json.WriteString("loss", loss.Name);
            json.Number("meanLoss", score.MeanLoss);
            json.Number("baselineLoss", score.BaselineLoss);
            json.Number("meanDeviance", score.MeanDeviance);
            json.Number("devianceExplained", score.DevianceExplained);
            json.Number("observedCells", score.ObservedCells);
            json.WriteBoolean("isEstimate", score.IsEstimate);
        });

    private static void Print(Score score, Loss loss)
    {
        string estimated = score.IsEstimate ? ", estimated from sampled zeros" : "";
        Console.WriteLine(
            $"mean loss           {score.MeanLoss:G10} ({loss.Name}, {score.ObservedCells:G15} cells{estimated})"
        );
        Console.WriteLine($"of a constant       {score.BaselineLoss:G10}");
        Console.WriteLine($"mean deviance       {score.MeanDeviance:G6}");
        Console.WriteLine(
            $"deviance explained  {(double.IsNaN(score.DevianceExplained) ? "none to explain" : $"{100 * score.DevianceExplained:F3}%")}"
        );
    }
}
