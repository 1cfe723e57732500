using System.Diagnostics;
using System.Globalization;
using System.Text.Json;

namespace ITableSmd.Benchmarks;

/// <summary>Runs the tool as a user would, and watches its memory in Linux's /proc.</summary>
internal static class ScaleTool
{
    private static readonly string Tool = Path.GetFullPath(
        Path.Join(AppContext.BaseDirectory, "../../../../../src/ITableSmd.Cli/bin/Release/net10.0/itablesmd")
    );

    /// <summary>Peaks in MB of the largest process: all its own memory, managed or native; that and mapped files.</summary>
    public sealed record Outcome(string Output, double Seconds, double Heap, double Resident)
    {
        public double this[string field] => JsonDocument.Parse(Output).RootElement.GetProperty(field).GetDouble();
    }

    public static Outcome Run(string[] launcher, params string[] arguments)
    {
        string[] command = [.. launcher, Tool, .. arguments];
        var clock = Stopwatch.StartNew();
        using var job = Process.Start(
            new ProcessStartInfo(command[0], command[1..]) { RedirectStandardOutput = true }
        )!;
        var output = job.StandardOutput.ReadToEndAsync();
        double heap = 0,
            resident = 0;
        while (!job.WaitForExit(50))
            foreach (int id in Family(job.Id))
                (heap, resident) = (
                    Math.Max(heap, Megabytes(id, "RssAnon")),
                    Math.Max(resident, Megabytes(id, "VmHWM"))
                );
        return job.ExitCode == 0
            ? new(output.Result, clock.Elapsed.TotalSeconds, heap, resident)
            : throw new InvalidOperationException($"{string.Join(' ', command)} ended with {job.ExitCode}.");
    }

    /// <summary>A file of rank-10 counts in the folder, drawn unless it is there, with its truth beside it.</summary>
    public static string Generate(string folder, string name, string flags)
    {
        string path = Path.Join(Directory.CreateDirectory(folder).FullName, name);
        if (!File.Exists(TruthOf(path)))
        {
            string[] words = $"generate --loss poisson --rank 10 {flags}".Split(' ');
            var made = Run([], [.. words, "--out", path, "--truth", TruthOf(path)]);
            Console.WriteLine($"generated {name} in {made.Seconds:F1} s with {made.Heap:F0} MB of heap");
        }
        return path;
    }

    public static string TruthOf(string path) => path + ".truth.npz";

    /// <summary>A field of a process's status; 0 once it has ended.</summary>
    public static double Megabytes(int id, string field) => Field(id, "status", field) * 1024 / 1e6;

    public static double Field(int id, string file, string field) =>
        Read($"/proc/{id}/{file}")
            .Split('\n')
            .FirstOrDefault(line => line.StartsWith(field + ":", StringComparison.Ordinal))
            is { } found
            ? double.Parse(
                found.Split([' ', '\t'], StringSplitOptions.RemoveEmptyEntries)[1],
                CultureInfo.InvariantCulture
            )
            : 0;

    private static IEnumerable<int> Family(int id) =>
        Read($"/proc/{id}/task/{id}/children")
            .Split(' ', StringSplitOptions.RemoveEmptyEntries)
            .SelectMany(child => Family(int.Parse(child, CultureInfo.InvariantCulture)))
            .Append(id);

    private static string Read(string path)
    {
        try
        {
            return File.ReadAllText(path);
        }
        catch (IOException)
        {
            return "";
        }
    }
}
