using System.Text.Json;
using System.Text.RegularExpressions;
using ITableSmd.Tests;

namespace ITableSmd.Surface.Tests;

/// <summary>A line for each verb, flag and JSON field of the tool.</summary>
internal static partial class ToolSurface
{
    /// <summary>Objects whose keys depend on the run.</summary>
    private static readonly string[] OpenObjects = ["settings", "certifiedSettings", "figures", "witness"];

    private static readonly string[] JsonCalls =
    [
        "info x.npy",
        "fit x.npy --rank 2 --loss poisson --starts 2 --out m.npz",
        "verify x.npy --rank 2 --loss poisson --method itablesmd",
        "rank x.npy --loss poisson",
        "score m.npz x.npy",
        "predict m.npz --at 1,1,1",
        "compare m.npz m.npz",
        "components m.npz",
        "project m.npz x.npy --mode 1",
    ];

    public static List<string> Lines()
    {
        var folder = Directory.CreateTempSubdirectory();
        string Run(string arguments)
        {
            var (code, text, errors) = Tool.run(folder.FullName, arguments);
            return code == 0 ? text : throw new InvalidOperationException($"{arguments}: {errors}");
        }

        try
        {
            var lines = new List<string>();
            foreach (string verb in Verb().Matches(Run("--help").Split("Commands:")[1]).Select(match => match.Value))
                lines.AddRange(
                    Flag().Matches(Run($"{verb} --help")).Select(flag => $"{verb} {flag.Value}").Append(verb)
                );
            Run("generate --loss poisson --shape 9,8,7 --rank 2 --factor-max 3 --out x.npy");
            foreach (string call in JsonCalls)
                lines.AddRange(
                    Fields(JsonDocument.Parse(Run($"{call} --json")).RootElement, $"{call.Split(' ')[0]} json ")
                );
            return [.. lines.Distinct()];
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private static IEnumerable<string> Fields(JsonElement element, string path) =>
        element.ValueKind switch
        {
            JsonValueKind.Array => element.EnumerateArray().SelectMany(item => Fields(item, $"{path}[]")),
            JsonValueKind.Object => element
                .EnumerateObject()
                .SelectMany(field =>
                    (OpenObjects.Contains(field.Name) ? [] : Fields(field.Value, $"{path}.{field.Name}")).Append(
                        $"{path}.{field.Name}"
                    )
                ),
            _ => [],
        };

    [GeneratedRegex(@"(?<=^  )[a-z]+", RegexOptions.Multiline)]
    private static partial Regex Verb();

    [GeneratedRegex(@"(?<=^  )--[a-z-]+", RegexOptions.Multiline)]
    private static partial Regex Flag();
}
