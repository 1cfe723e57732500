using System.CommandLine;

namespace ITableSmd.Cli;

internal static class ScoreVerb
{
    public static Command Create() => new("score");
}
