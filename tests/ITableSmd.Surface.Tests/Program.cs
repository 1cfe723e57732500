// Compares all that is public with its record. A line that has gone is a break. With --record, new lines are added.
using ITableSmd.Surface.Tests;

var output = new DirectoryInfo(AppContext.BaseDirectory);
string project = Path.GetFullPath("../../..", output.FullName);
string tool = Path.GetFullPath(
    $"../../src/ITableSmd.Cli/bin/{output.Parent!.Name}/{output.Name}/ITableSmd.Cli.dll",
    project
);
int failed = 0;
foreach (
    var (file, lines) in new[] { ("library.txt", LibrarySurface.Lines(output)), ("tool.txt", ToolSurface.Lines(tool)) }
)
{
    string path = Path.Combine(project, file);
    string[] recorded = File.ReadAllLines(path),
        present = [.. lines];
    string[] gone = [.. recorded.Except(present)],
        added = [.. present.Except(recorded)];
    if (args.Contains("--record"))
    {
        File.WriteAllLines(path, recorded.Union(present).Order(StringComparer.Ordinal));
        added = [];
    }
    foreach (string line in gone)
        Console.WriteLine($"Breaks released programs: {line}");
    foreach (string line in added)
        Console.WriteLine($"Newly public; hide it, or run this project with --record: {line}");
    failed += gone.Length + added.Length > 0 ? 1 : 0;
}
Console.WriteLine($"2 tests run for the public surface: {2 - failed} passed, 0 ignored, {failed} failed, 0 errored.");
return failed;
