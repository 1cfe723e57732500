using System.CommandLine;

namespace ITableSmd.Cli;

internal static class ExperimentsVerb
{
    public static Command Create() => new("experiments");
}
