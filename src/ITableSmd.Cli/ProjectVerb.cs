using System.CommandLine;

namespace ITableSmd.Cli;

internal static class ProjectVerb
{
    public static Command Create() => new("project");
}
