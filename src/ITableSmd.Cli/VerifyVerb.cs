using System.CommandLine;

namespace ITableSmd.Cli;

internal static class VerifyVerb
{
    public static Command Create() => new("verify");
}
