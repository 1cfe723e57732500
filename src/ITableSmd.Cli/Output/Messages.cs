namespace ITableSmd.Cli;

/// <summary>What the tool says on standard error.</summary>
internal static class Messages
{
    public static void Warn(string message) => Console.Error.WriteLine($"warning: {Printable(message)}");

    public static void Warn(IEnumerable<string> messages)
    {
        foreach (string message in messages)
            Warn(message);
    }

    public static void Error(string message) => Console.Error.WriteLine($"error: {Printable(message)}");

    /// <summary>Text from a file, without the control characters that would steer a terminal.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(character => char.IsControl(character) && character != '\n' ? ' ' : character));
}
