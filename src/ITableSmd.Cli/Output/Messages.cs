namespace ITableSmd.Cli;

/// <summary>What the tool says on standard error, with flags where the library names properties.</summary>
internal static class Messages
{
    public static void Warn(string message) => Console.Error.WriteLine($"warning: {Printable(FlagNames.In(message))}");

    public static void Warn(IEnumerable<string> messages)
    {
        foreach (string message in messages)
            Warn(message);
    }

    public static void Warn(IEnumerable<Finding> findings)
    {
        foreach (var finding in findings)
            Warn(finding.ToString());
    }

    public static void Error(string message) => Console.Error.WriteLine($"error: {Printable(FlagNames.In(message))}");

    /// <summary>Text from a file, without the control characters that would steer a terminal.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(character => char.IsControl(character) && character != '\n' ? ' ' : character));
}
