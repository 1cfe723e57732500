using System.CommandLine;
using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>Enum values as the tool spells them: "pass-limit" for PassLimit.</summary>
internal static class Words
{
    public static string Of<T>(T value)
        where T : struct, Enum =>
        value switch
        {
            Method.ITableSmd => "itablesmd",
            Method.ITableSmdSgd => "itablesmd-sgd",
            Method.SmartCpdSaga => "smartcpd-saga",
            Method and >= Method.SmartCpd and <= Method.ISpalm => value.ToString().ToLowerInvariant(),
            _ => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString()),
        };

    /// <summary>The value that a flag names, or null if it is not given. Case and hyphens do not matter.</summary>
    public static T? Parse<T>(ParseResult parsed, Option<string> flag)
        where T : struct, Enum => parsed.GetValue(flag) is { } word ? Parse<T>(flag.Name, word) : null;

    public static T Parse<T>(string flag, string word)
        where T : struct, Enum =>
        word.Length > 0
        && char.IsLetter(word[0])
        && !word.Contains(',')
        && Enum.TryParse(word.Replace("-", ""), ignoreCase: true, out T value)
            ? value
            : throw new TensorInputException(
                $"{flag} is one of {string.Join(", ", Enum.GetValues<T>().Select(Of))}, not '{word}'."
            );
}
