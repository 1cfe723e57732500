using System.Diagnostics;

namespace ITableSmd.Benchmarks;

/// <summary>The figures of docs/recommending.md and docs/updating.md.</summary>
internal static class Serving
{
    private const int Day = 24,
        FirstHours = 48,
        Rank = 10;

    /// <summary>The time of a top 10 of mode 2 for each index of mode 1, with mode 3 summed over and the seen rows left out.</summary>
    public static void Top(string path)
    {
        var data = TensorFile.Read(path);
        Console.WriteLine("loss       rank  median ms  99% ms");
        foreach (var loss in new[] { Loss.Bernoulli, Loss.Poisson })
        foreach (int rank in new[] { 10, 50 })
        {
            var fit = Gcp.Fit(data, rank, loss, new FitOptions { MaxPasses = 60 });
            double[] Times() =>
                [
                    .. Enumerable
                        .Range(0, data.Shape[0])
                        .Select(user => Milliseconds(() => fit.Top("2", 10, data, ("1", data.Modes[0].LabelOf(user)))))
                        .Order(),
                ];
            Times();
            var times = Times();
            Console.WriteLine(
                $"{loss.Name, -10} {rank, 4}  {times[times.Length / 2], 9:F3}  {times[times.Length * 99 / 100], 6:F3}"
            );
        }
    }

    /// <summary>Fits the first hours of a zone × zone × hour tensor, and adds the rest a day at a time.</summary>
    public static void Updates(string path, string[] losses)
    {
        var data = (DenseTensor)TensorFile.Read(path);
        var days = Days(data);
        Console.WriteLine("loss         prior seed    project    updated  whole fit  gap closed  first ms  last ms");
        foreach (var loss in losses.Select(Loss.Parse))
        foreach (var (prior, seed) in new[] { (Prior.None, 0), (Prior.None, 1), (Prior.None, 2), (Prior.Auto, 0) })
        {
            var first = Gcp.Fit(Hours(data, 0, FirstHours), Rank, loss, new FitOptions { Seed = seed, Prior = prior });
            double LossOf(CpModel model) => Score.Of(model, loss, data).MeanLoss;
            double projected = LossOf(Projection.Fit(first.Model, loss, data, 2).Model);
            double whole = LossOf(Gcp.Fit(data, Rank, loss, new FitOptions { Seed = seed }).Model);
            // Each time is the least of three runs, the first of which also compiles the code.
            var streams = Enumerable.Range(0, 3).Select(_ => new ModelStream(first, "3")).ToArray();
            var times = Array.ConvertAll(days, day => streams.Min(stream => Milliseconds(() => stream.Update(day))));
            double updated = LossOf(streams[0].Model);
            Console.WriteLine(
                $"{loss.Name, -12} {prior, -5} {seed, 4} {projected, 10:F4} {updated, 10:F4} {whole, 10:F4}  {(projected - updated) / (projected - whole), 10:P0}  {times[0], 8:F1}  {times[^1], 7:F1}"
            );
        }
    }

    /// <summary>Spoils one day in several ways, and prints its place among all days by mean surprise.</summary>
    public static void Surprise(string path)
    {
        var data = (DenseTensor)TensorFile.Read(path);
        var days = Days(data);
        var first = Gcp.Fit(Hours(data, 0, FirstHours), Rank, Loss.Poisson);
        int zones = data.Shape[0];
        (string Name, Func<DataTensor, int, int, int, double> Cell)[] anomalies =
        [
            ("origins shifted by one", (day, from, to, hour) => day[(from + 1) % zones, to, hour]),
            ("two origins swapped", (day, from, to, hour) => day[from < 2 ? 1 - from : from, to, hour]),
            ("one origin tripled", (day, from, to, hour) => day[from, to, hour] * (from == 0 ? 3 : 1)),
            ("all trips tripled", (day, from, to, hour) => day[from, to, hour] * 3),
            ("no trips", (_, _, _, _) => 0),
        ];
        Console.WriteLine($"anomaly                  day  place of {days.Length}  its surprise  highest other  median");
        foreach (var (name, cell) in anomalies)
        foreach (int planted in new[] { 10, 40 })
        {
            var spoiled = Tensor(zones, data.Shape[1], Day, (from, to, hour) => cell(days[planted], from, to, hour));
            var stream = new ModelStream(first, "3");
            double[] means =
            [
                .. days.Select((day, k) => stream.Update(k == planted ? spoiled : day).Surprises.Average(s => s.Score)),
            ];
            double[] others = [.. means.Where((_, k) => k != planted).Order()];
            Console.WriteLine(
                $"{name, -24} {planted, 3}  {1 + others.Count(other => other >= means[planted]), 11}  {means[planted], 12:F2}  {others[^1], 13:F2}  {others[others.Length / 2], 6:F2}"
            );
        }
    }

    private static DenseTensor[] Days(DenseTensor data) =>
        [
            .. Enumerable
                .Range(0, (data.Shape[2] - FirstHours) / Day)
                .Select(k => Hours(data, FirstHours + (k * Day), Day)),
        ];

    private static DenseTensor Hours(DenseTensor data, int first, int count) =>
        Tensor(data.Shape[0], data.Shape[1], count, (from, to, hour) => data[from, to, first + hour]);

    private static DenseTensor Tensor(int origins, int destinations, int hours, Func<int, int, int, double> cell) =>
        new(
            [origins, destinations, hours],
            [
                .. Enumerable
                    .Range(0, origins * destinations * hours)
                    .Select(at => cell(at / hours / destinations, at / hours % destinations, at % hours)),
            ]
        );

    private static double Milliseconds(Action action)
    {
        long began = Stopwatch.GetTimestamp();
        action();
        return Stopwatch.GetElapsedTime(began).TotalMilliseconds;
    }
}
