using System.Diagnostics;
using System.Globalization;

namespace ITableSmd.Benchmarks;

/// <summary>What several processes gain, and what their sums cost.</summary>
internal static class ScaleProcesses
{
    private const int Repeats = 5;

    /// <summary>The time in which one and two single-threaded processes bring a Poisson fit to a target objective.</summary>
    public static void Race(string data, string start, double target)
    {
        string history = Path.GetTempFileName(),
            rank = ModelFile.Read(start).Rank.ToString(CultureInfo.InvariantCulture);
        string[] fit =
        [
            "fit",
            data,
            "--init",
            start,
            "--rank",
            rank,
            "--history",
            history,
            .. "--loss poisson --threads 1 --max-passes 110 --json".Split(' '),
        ];
        string[][] launchers =
        [
            [],
            ["mpiexec.mpich", "-n", "2"],
            ["mpiexec.openmpi", "--allow-run-as-root", "-n", "2"],
        ];
        var times = Array.ConvertAll(launchers, _ => new List<double>());
        var memory = new double[launchers.Length];
        for (int repeat = 0; repeat < Repeats; repeat++)
        for (int k = 0; k < launchers.Length; k++)
        {
            memory[k] = Math.Max(memory[k], ScaleTool.Run(launchers[k], k == 0 ? fit : [.. fit, "--mpi"]).Resident);
            times[k].Add(TimeTo(history, target));
        }
        File.Delete(history);
        var medians = Array.ConvertAll(times, seconds => seconds.Order().ElementAt(Repeats / 2));
        Console.WriteLine(
            "| launcher | median seconds | range | speed-up | MB resident in each |\n|---|---|---|---|---|"
        );
        for (int k = 0; k < launchers.Length; k++)
            Console.WriteLine(
                $"| {launchers[k].FirstOrDefault("none")} | {medians[k]:F3} | {times[k].Min():F3} to {times[k].Max():F3} | {medians[0] / medians[k]:F2} | {memory[k]:F0} |"
            );
    }

    /// <summary>To be started by mpiexec: the time of a sum, and the traffic of the steps of a rank-20 fit.</summary>
    public static void Traffic()
    {
        using var group = MpiGroup.Start();
        var output = group.Index == 0 ? Console.Out : TextWriter.Null;
        output.WriteLine("| values | µs a sum |\n|---|---|");
        foreach (int length in (int[])[1, 100, 6000, 200_000])
        {
            var values = new double[length];
            var times = new double[501];
            for (int repeat = 0; repeat < times.Length; repeat++)
            {
                long began = Stopwatch.GetTimestamp();
                group.Sum(values);
                times[repeat] = Stopwatch.GetElapsedTime(began).TotalMicroseconds;
            }
            output.WriteLine($"| {length} | {times.Order().ElementAt(times.Length / 2):F1} |");
        }
        output.WriteLine("\n| method | bytes a step | µs a step | µs of it in sums |\n|---|---|---|---|");
        var data = new Synthetic([300, 300, 300], 20, Loss.Poisson).ToTensor();
        foreach (var method in (Method[])[Method.Auto, Method.SmartCpd])
        {
            var meter = new Meter(group, 300 * 20);
            var options = new FitOptions
            {
                Processes = meter,
                Method = method,
                Threads = 1,
                Tolerance = 0,
                MaxPasses = 60,
            };
            // The steps between two reports, well after the start's compiling, copying and thinning.
            var marks = new List<(double Seconds, long Steps, long Bytes, double Waited)>();
            options.Progress = now =>
            {
                if (now.Passes > 20)
                    marks.Add((now.Seconds, meter.Blocks, meter.Bytes, meter.Seconds));
            };
            Gcp.Fit(data, 20, Loss.Poisson, options);
            var (first, last) = (marks[0], marks[^1]);
            double steps = last.Steps - first.Steps;
            output.WriteLine(
                $"| {method} | {(last.Bytes - first.Bytes) / steps:F0} | {1e6 * (last.Seconds - first.Seconds) / steps:F0} | {1e6 * (last.Waited - first.Waited) / steps:F0} |"
            );
        }
    }

    private static double TimeTo(string history, double target) =>
        File.ReadLines(history)
            .Skip(1)
            .Select(line => Array.ConvertAll(line.Split(','), cell => double.Parse(cell, CultureInfo.InvariantCulture)))
            .FirstOrDefault(point => point[2] <= target, [double.PositiveInfinity])[0];

    /// <summary>Counts what a fit sums; the time includes waiting for the slower process.</summary>
    private sealed class Meter(MpiGroup group, int blockLength) : IProcessGroup
    {
        public int Index => group.Index;
        public int Count => group.Count;
        public long Blocks { get; private set; }
        public long Bytes { get; private set; }
        public double Seconds { get; private set; }

        public void Sum(Span<double> values)
        {
            long began = Stopwatch.GetTimestamp();
            group.Sum(values);
            Seconds += Stopwatch.GetElapsedTime(began).TotalSeconds;
            Bytes += 8L * values.Length;
            Blocks += values.Length == blockLength ? 1 : 0;
        }
    }
}
