using System.CommandLine;

namespace ITableSmd.Cli;

internal static class RankVerb
{
    public static Command Create() => new("rank");
}
