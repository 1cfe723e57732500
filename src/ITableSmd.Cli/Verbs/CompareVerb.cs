using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>compare</c>: how alike two models are.</summary>
internal static class CompareVerb
{
    public static Command Create()
    {
        var command = new Command(
            "compare",
            "Compare two models, whatever the order, scale and signs of their components."
        );
        var (first, second) = (new ModelArguments(command, "FIRST"), new ModelArguments(command, "SECOND"));
        var asJson = ModelArguments.JsonFlag(command);
        command.SetAction(parsed =>
        {
            var (one, other) = (first.Load(parsed).Model, second.Load(parsed).Model);
            var comparison = Comparison.Of(one, other);
            ModelArguments.WarnOfPositions(one, other.Modes);
            var pairs = comparison.Matches.Index().Where(pair => pair.Item >= 0).ToArray();
            if (parsed.GetValue(asJson))
                JsonOutput.Print(json =>
                {
                    json.Number("matchScore", comparison.MatchScore);
                    json.Number("meanSquaredError", comparison.MeanSquaredError);
                    json.Objects("matches", pairs, pair =>
                    {
                        json.WriteNumber("first", pair.Index + 1);
                        json.WriteNumber("second", pair.Item + 1);
                    });
                });
            else
            {
                Console.WriteLine($"match score  {comparison.MatchScore:F6}");
                Console.WriteLine($"factor MSE   {comparison.MeanSquaredError:G6}");
                Console.WriteLine(
                    $"pairs        {string.Join(", ", pairs.Select(pair => $"{pair.Index + 1}-{pair.Item + 1}"))}"
                );
            }
        });
        return command;
    }
}
