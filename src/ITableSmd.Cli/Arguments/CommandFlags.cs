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

    /// <summary>Adds --type, the cell type of a .npy file, and returns the way to read it.</summary>
    public static Func<ParseResult, StoredType?> CellTypeFlag(this Command command, string byDefault)
    {
        var types = new Dictionary<string, StoredType>
        {
            ["uint8"] = StoredType.Count8,
            ["uint16"] = StoredType.Count16,
            ["float32"] = StoredType.Real32,
            ["float64"] = StoredType.Real64,
        };
        var flag = command.Flag<string>("--type", null, $"The cell type of a .npy file. Default: {byDefault}.");
        flag.AcceptOnlyFromAmong([.. types.Keys]);
        return parsed => parsed.GetValue(flag) is { } word ? types[word] : null;
    }
}
