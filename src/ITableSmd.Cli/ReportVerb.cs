using System.CommandLine;

namespace ITableSmd.Cli;

internal static class ReportVerb
{
    public static Command Create() => new("report");
}
