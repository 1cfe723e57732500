using System.CommandLine;
using ITableSmd.Cli.Experiments;

namespace ITableSmd.Cli;

/// <summary><c>experiments</c>: the paper's Section 5, with its steps as printed and with tuned ones.</summary>
internal static class ExperimentsVerb
{
    public static Command Create()
    {
        var command = new Command("experiments", "Rerun the paper's comparisons of methods.");
        var output = command.Flag<string>(
            "--out",
            "folder",
            "Where runs.csv, curves.csv and the figures go.",
            required: true
        );
        var arguments = new ExperimentArguments(command);
        command.SetAction(parsed =>
        {
            var protocol = arguments.Protocol(parsed);
            var panels = arguments.Panels(parsed);
            var tensors = arguments.ReadFiles(parsed, panels);
            return Run(protocol, panels, tensors, new ResultFiles(parsed.GetRequiredValue(output)));
        });
        return command;
    }

    /// <summary>The files are rewritten after each panel, so an interruption loses only the one under way.</summary>
    private static int Run(Protocol protocol, Panel[] panels, Dictionary<string, DataTensor> tensors, ResultFiles files)
    {
        int runs = PanelRun.Count(protocol);
        if (protocol.Seconds * runs * panels.Length / protocol.Jobs / 60 is >= 1 and double minutes)
            Console.Error.WriteLine($"This takes about {minutes:F0} minutes. Ctrl-C keeps the finished panels.");
        using var interruption = new Interruption();
        var results = new List<PanelResult>();
        try
        {
            foreach (var panel in panels)
            {
                Console.Error.WriteLine($"Panel {results.Count + 1} of {panels.Length}: {panel.Name}, {runs} runs");
                var data = panel.Shape is null ? new PanelData(tensors[panel.Group], null) : panel.Draw(protocol.Seed);
                results.Add(new PanelRun(panel, data, protocol, interruption.Token).Execute());
                files.Write(results);
                Summary.PrintPanel(results[^1]);
            }
        }
        catch (OperationCanceledException)
        {
            Messages.Error($"Interrupted after {results.Count} of {panels.Length} panels.");
        }
        Summary.PrintClaims(results);
        return results.Count == panels.Length ? 0 : 1;
    }
}
