// Compares all that is public with its record. A line that has gone is a break. With --record, new lines are added.
using ITableSmd.Surface.Tests;
using ITableSmd.Tests;

var output = new DirectoryInfo(AppContext.BaseDirectory);
bool recording = args.Contains("--record");

return Runner.runActions(
    "public surface",
    [
        ("the library is as recorded", () => Compare("library.txt", [.. LibrarySurface.Lines(output)])),
        ("the tool is as recorded", () => Compare("tool.txt", [.. ToolSurface.Lines()])),
    ],
    [.. args.Where(argument => argument != "--record")]
);

void Compare(string file, string[] present)
{
    string path = Path.GetFullPath($"../../../{file}", output.FullName);
    if (recording)
        File.WriteAllLines(path, File.ReadAllLines(path).Union(present).Order(StringComparer.Ordinal));
    string[] recorded = File.ReadAllLines(path);
    string[] faults =
    [
        .. recorded.Except(present).Select(line => $"Breaks released programs: {line}"),
        .. present.Except(recorded).Select(line => $"Newly public; hide it, or run this project with --record: {line}"),
    ];
    if (faults.Length > 0)
        throw new Expecto.AssertException(string.Join('\n', faults));
}
