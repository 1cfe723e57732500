using System.CommandLine;

namespace ITableSmd.Cli;

internal static class ComponentsVerb
{
    public static Command Create() => new("components");
}
