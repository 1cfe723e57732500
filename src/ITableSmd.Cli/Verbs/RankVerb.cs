using System.CommandLine;
using System.Globalization;

namespace ITableSmd.Cli;

/// <summary><c>rank</c>: a sweep over ranks, ending in a recommendation.</summary>
internal static class RankVerb
{
    public static Command Create()
    {
        var command = new Command(
            "rank",
            "Recommend a rank, from the loss on held-out cells and the components' stability."
        );
        var ranks = ModelArguments.Flag<string>(
            command,
            "--ranks",
            "1-6,8,10",
            "The ranks to try. Default: from 1 until three past the recommendation."
        );
        var folds = ModelArguments.Flag<int?>(
            command,
            "--folds",
            "n",
            "The sets of cells that are hidden in turn. Default: 4."
        );
        var heldOut = ModelArguments.Flag<double?>(
            command,
            "--held-out",
            "share",
            "The share of the cells in each set. Default: 0.1."
        );
        var starts = ModelArguments.Flag<int?>(
            command,
            "--starts",
            "n",
            "The starts for each rank and fold. Default: 2."
        );
        var asJson = ModelArguments.JsonFlag(command);
        var page = new ReportFlag(command);
        var fit = new FitArguments(command);
        var data = new DataArguments(command);
        command.SetAction(parsed =>
        {
            page.Check(parsed);
            var options = new RankOptions { Fit = fit.Options(parsed), Ranks = ParseRanks(parsed.GetValue(ranks)) };
            options.Folds = parsed.GetValue(folds) ?? options.Folds;
            options.HeldOut = parsed.GetValue(heldOut) ?? Math.Min(options.HeldOut, 1.0 / options.Folds);
            options.Starts = parsed.GetValue(starts) ?? options.Starts;
            if (!Console.IsErrorRedirected)
                options.Progress = point =>
                    Console.Error.WriteLine($"rank {point.Rank}: held-out loss {point.HeldOutLoss:G7}");
            var loss = fit.NamedLoss(parsed);
            var file = data.Load(parsed, FitArguments.ExcludesZero(loss));
            var tensor = file.Tensor;
            fit.AddRegularizers(parsed, tensor.Modes, options.Fit);
            using var interruption = new Interruption();
            options.Fit.Cancellation = interruption.Token;
            var sweep = RankSweep.Run(tensor, loss ?? FitArguments.SuggestLoss(tensor), options);
            Messages.Warn(sweep.Warnings);
            Messages.Warn(sweep.Diagnosis);
            if (parsed.GetValue(asJson))
                PrintJson(sweep);
            else
                Print(sweep);
            page.Write(parsed, data, file, sweep);
        });
        return command;
    }

    private static int[]? ParseRanks(string? text)
    {
        int Number(string word) => ushort.TryParse(word, CultureInfo.InvariantCulture, out ushort rank) ? rank : 0;

        return text
            ?.Split(',')
            .SelectMany(part =>
                Array.ConvertAll(part.Split('-'), Number) switch
                {
                    [> 0 and var rank] => [rank],
                    [> 0 and var low, var high] when low <= high => Enumerable.Range(low, high - low + 1),
                    _ => throw new TensorInputException(
                        $"--ranks takes ranks and ranges, such as 1-6,8,10, not '{text}'."
                    ),
                }
            )
            .ToArray();
    }

    private static void PrintJson(RankSweep sweep) =>
        JsonOutput.Print(json =>
        {
            json.WriteNumber("recommended", sweep.Recommended);
            json.WriteString("reason", sweep.Reason);
            json.WriteString("stopReason", Words.Of(sweep.StopReason));
            json.WriteString("loss", sweep.Loss.Name);
            json.Number("seconds", sweep.Seconds);
            json.Objects("ranks", sweep.Points, point =>
            {
                json.WriteNumber("rank", point.Rank);
                json.Number("trainingLoss", point.TrainingLoss);
                json.Number("heldOutLoss", point.HeldOutLoss);
                json.Number("standardError", point.StandardError);
                json.Number("devianceExplained", point.DevianceExplained);
                json.Number("stability", point.Stability);
                json.Diagnosis(point.Diagnosis);
            });
            json.Warnings(sweep.Warnings);
            json.Diagnosis(sweep.Diagnosis);
        });

    private static void Print(RankSweep sweep)
    {
        Console.WriteLine("rank  training loss  held-out loss  std. error  explained  stability");
        foreach (var point in sweep.Points)
            Console.WriteLine(
                $"{point.Rank, 4}  {point.TrainingLoss, 13:G7}  {point.HeldOutLoss, 13:G7}  {point.StandardError, 10:G3}  "
                    + $"{100 * point.DevianceExplained, 8:F2}%  {point.Stability, 9:F2}{(point.Rank == sweep.Recommended ? "  <" : "")}"
                    + (point.Diagnosis.Count > 0 ? $"  ({FindingOutput.Codes(point.Diagnosis)})" : "")
            );
        Console.WriteLine();
        Console.WriteLine($"Recommended rank: {sweep.Recommended}");
        Console.WriteLine(sweep.Reason);
    }
}
