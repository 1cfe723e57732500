using System.Text.Json;
using System.Text.RegularExpressions;

namespace ITableSmd.Cli;

/// <summary>
/// The library's messages name properties, and the tool's name flags. <c>FitOptions.MaxPasses</c> becomes
/// <c>--max-passes</c>, and <c>FitOptions.Prior = Prior.Auto</c> becomes <c>--prior auto</c>.
/// </summary>
internal static partial class FlagNames
{
    public static string In(string message)
    {
        string spelled = message
            .Replace("ModelStream.Update", "`itablesmd update`", StringComparison.Ordinal)
            .Replace("ModelQueries.Similar", "--like", StringComparison.Ordinal);
        return spelled.Contains("Options.", StringComparison.Ordinal) ? Mention().Replace(spelled, Flag) : spelled;
    }

    private static string Flag(Match mention)
    {
        string flag = Flag(mention.Groups["type"].Value, mention.Groups["property"].Value);
        return (flag, mention.Groups["owner"].Value, mention.Groups["value"].Value) switch
        {
            (_, _, "") or ("--noise-free" or "--wide", _, "true") => flag,
            ("--regularize", _, "NonNegative") => "--nonnegative",
            ("--regularize", _, "Fixed") => "--fix",
            (_, _, "true") => flag + " yes",
            (_, _, "false") => flag + " no",
            (_, _, "DayFirst") => flag + " dmy",
            (_, _, "MonthFirst") => flag + " mdy",
            (_, "", var literal) => $"{flag} {literal}",
            (_, "Method", var name) when Enum.TryParse(name, out Method method) => $"{flag} {Words.Of(method)}",
            (_, _, var name) => $"{flag} {Kebab(name)}{Arguments(mention.Groups["arguments"].Value)}",
        };
    }

    /// <summary>A flag is its property's name with hyphens, but for these.</summary>
    private static string Flag(string type, string property) =>
        (type, property) switch
        {
            ("Fit", "Start") => "--init",
            ("Fit", "Regularizer" or "ModeRegularizers") => "--regularize",
            ("Fit", "OnCheckpoint") => "--checkpoint",
            ("Fit", "Processes") => "--mpi",
            ("Fit", "Cancellation") => "Ctrl-C",
            ("Fit" or "Rank", "Progress") => "the progress bar",
            ("Rank" or "Inspection", "Fit") => "the fit's flags",
            ("Read", "Bins") => "--bin",
            ("Read", "SeparatorText") => "--separator",
            ("Read", "Formats") => "the tool's readers",
            ("Read", "Share") => "--mpi",
            ("Read", "ExcludesZero") => "--loss",
            ("Verify", "Claims") => "--claim",
            ("Factor", "BarModes") => "--bars",
            _ => "--" + Kebab(property),
        };

    private static string Arguments(string list) =>
        list.Length == 0 ? "" : ":" + list.Replace(" ", "", StringComparison.Ordinal);

    private static string Kebab(string name) => JsonNamingPolicy.KebabCaseLower.ConvertName(name);

    [GeneratedRegex(
        """
            \b(?:RankOptions\.(?=Fit\.[A-Z]))?
            (?: (?<type>Fit|Read|Rank|Verify|Synthetic|Factor|Inspection|Update)Options | (?<=RankOptions\.)(?<type>Fit) )
            \.(?<property>[A-Z]\w*)
            (?:\ =\ (?:
                (?<owner>[A-Z]\w*)\.(?<value>[A-Z]\w*)(?:\((?<arguments>[^()]*)\))?
                | (?<value>true|false|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\b
                | "(?<value>[^"]+)"
            ))?
            """,
        RegexOptions.IgnorePatternWhitespace
    )]
    private static partial Regex Mention();
}
