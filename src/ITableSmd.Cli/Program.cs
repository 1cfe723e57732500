using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary>The list of verbs, and the exit codes: 0 for success, 2 for bad input or usage, 1 for anything else.</summary>
internal static class Program
{
    private static int Main(string[] args)
    {
        WarmUp.Start(args);
        Console.SetError(new ForgivingError());
        try
        {
            // Not a RootCommand, which would call itself by the assembly's name.
            Command root = new("itablesmd", "Generalized CP decomposition of tensors.")
            {
                new System.CommandLine.Help.HelpOption(),
                new VersionOption(),
                FitVerb.Create(),
                InfoVerb.Create(),
                ConvertVerb.Create(),
                GenerateVerb.Create(),
                VerifyVerb.Create(),
                RankVerb.Create(),
                PredictVerb.Create(),
                TopVerb.Create(),
                ScoreVerb.Create(),
                DiagnoseVerb.Create(),
                CompareVerb.Create(),
                ProjectVerb.Create(),
                UpdateVerb.Create(),
                ComponentsVerb.Create(),
                ExperimentsVerb.Create(),
                ReportVerb.Create(),
            };
            var parsed = root.Parse(args, new ParserConfiguration { ResponseFileTokenReplacer = null });
            if (args.Length == 0)
                root.Parse("--help").Invoke(new InvocationConfiguration { Output = Console.Error });
            if (parsed.Action is System.CommandLine.Invocation.ParseErrorAction)
                return UsageError(parsed);
            return parsed.Invoke(
                new InvocationConfiguration { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = null }
            );
        }
        catch (Exception error)
        {
            return Report(error);
        }
    }

    private static int UsageError(ParseResult parsed)
    {
        foreach (var error in parsed.Errors)
            Messages.Error(error.Message);
        string verb = parsed.CommandResult.Parent is null ? "" : parsed.CommandResult.Command.Name + " ";
        Console.Error.WriteLine($"See 'itablesmd {verb}--help'.");
        return 2;
    }

    /// <summary>Prints an error, and returns its exit code.</summary>
    public static int Report(Exception error, bool quiet = false)
    {
        while (error is AggregateException { InnerException: { } inner })
            error = inner;
        if (!quiet)
            Messages.Error(
                error is OutOfMemoryException ? "Memory ran out. Use less data or a lower rank." : error.Message
            );
        return error is TensorInputException ? 2 : 1;
    }
}
