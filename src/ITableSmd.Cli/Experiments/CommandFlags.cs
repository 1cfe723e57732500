using System.CommandLine;

namespace ITableSmd.Cli;

internal static class CommandFlags
{
    /// <summary>Adds a flag to the command; <paramref name="argument"/> is what help calls its value.</summary>
    public static Option<T> Flag<T>(
        this Command command,
        string name,
        string? argument,
        string description,
        bool required = false
    )
    {
        var flag = new Option<T>(name)
        {
            HelpName = argument,
            Description = description,
            Required = required,
        };
        command.Add(flag);
        return flag;
    }
}
