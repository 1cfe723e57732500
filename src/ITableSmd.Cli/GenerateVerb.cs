using System.CommandLine;

namespace ITableSmd.Cli;

internal static class GenerateVerb
{
    public static Command Create() => new("generate");
}
