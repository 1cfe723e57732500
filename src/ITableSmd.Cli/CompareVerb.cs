using System.CommandLine;

namespace ITableSmd.Cli;

internal static class CompareVerb
{
    public static Command Create() => new("compare");
}
