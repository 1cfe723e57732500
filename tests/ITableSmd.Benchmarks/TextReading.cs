using System.Diagnostics;
using System.Globalization;

namespace ITableSmd.Benchmarks;

/// <summary>The speed and memory of reading text, sorting and merging included, from 200,000 to 20 million entries.</summary>
internal static class TextReading
{
    private static readonly int[] Shape = [20_000, 5_000, 1_000];

    public static void Run()
    {
        var folder = Directory.CreateTempSubdirectory("itablesmd-");
        try
        {
            Console.WriteLine(
                "| file | entries | MB | seconds | MB/s | peak bytes per entry |\n|---|---|---|---|---|---|"
            );
            foreach (int count in (int[])[200_000, 2_000_000, 20_000_000])
            {
                Measure("`.tns`, shuffled", WriteShuffled(Path.Join(folder.FullName, "shuffled.tns"), count), count);
                string sorted = Path.Join(folder.FullName, "sorted.tns");
                TensorFile.Write(sorted, TensorFile.Read(Path.Join(folder.FullName, "shuffled.tns")));
                Measure("`.tns`, sorted", sorted, count);
                Measure("`.csv`, shuffled", WriteShuffled(Path.Join(folder.FullName, "table.csv"), count), count);
            }
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private static string WriteShuffled(string path, int count)
    {
        bool table = path.EndsWith(".csv", StringComparison.Ordinal);
        var random = new Random(1);
        using var text = new StreamWriter(path);
        text.Write(table ? "user,item,day,value\n" : "");
        for (int e = 0; e < count; e++)
        {
            var (i, j, k) = (random.Next(Shape[0]) + 1, random.Next(Shape[1]) + 1, random.Next(Shape[2]) + 1);
            double value = random.Next(1, 100_000) / 100.0;
            text.Write(
                table
                    ? string.Create(CultureInfo.InvariantCulture, $"user{i},item{j},{k},{value}\n")
                    : string.Create(CultureInfo.InvariantCulture, $"{i} {j} {k} {value}\n")
            );
        }
        return path;
    }

    private static void Measure(string name, string path, int count)
    {
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        long before = Environment.WorkingSet;
        long peak = before;
        var clock = Stopwatch.StartNew();
        var reading = Task.Run(() => TensorFile.Read(path));
        while (!reading.Wait(5))
            peak = Math.Max(peak, Environment.WorkingSet);
        var (seconds, megabytes) = (clock.Elapsed.TotalSeconds, new FileInfo(path).Length / 1e6);
        Console.WriteLine(
            string.Create(
                CultureInfo.InvariantCulture,
                $"| {name} | {count:N0} | {megabytes:F0} | {seconds:F2} | {megabytes / seconds:F0} | {(peak - before) / count} |"
            )
        );
    }
}
