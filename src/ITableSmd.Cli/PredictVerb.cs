using System.CommandLine;

namespace ITableSmd.Cli;

internal static class PredictVerb
{
    public static Command Create() => new("predict");
}
