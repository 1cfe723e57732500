// A first fit as a single-file program:  dotnet run first-fit.cs [PICTURE.svg]
#:package ITableSmd.Plots@0.2.0
#:property ManagePackageVersionsCentrally=false
#:property PublishAot=false
#:property RestorePackagesWithLockFile=false

using ITableSmd;
using ITableSmd.Plots;
using MathNet.Numerics.Distributions;

DataTensor? myData = null; // Your own data: TensorFile.Read("visits.csv", new() { Value = "minutes" })

// Made-up bicycle hires, counted by station, hour and day. Three habits lie behind them.
string[] stations =
[
    "Central station",
    "Elm suburb",
    "Harbour",
    "Hill park",
    "Market",
    "Old town",
    "Offices",
    "Theatre",
    "University",
];
string[] days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
(double[] Stations, Func<int, double> Hours, double[] Days)[] habits =
[
    ([9, 7, 1, 0, 2, 1, 6, 0, 4], hour => Peak(hour, 8, 1) + (0.8 * Peak(hour, 17, 1.3)), [5, 5, 5, 5, 4, 0.5, 0.3]),
    ([2, 1, 7, 9, 5, 4, 0, 1, 0], hour => Peak(hour, 14, 2.6), [0.6, 0.5, 0.6, 0.7, 1, 4, 5]),
    ([3, 0, 4, 0, 1, 9, 0, 7, 3], hour => Peak(hour, 22, 1.6) + Peak(hour, -1, 1.8), [0.4, 0.5, 1, 2, 4, 5, 1]),
];
var random = new Random(1);
var counts = new double[stations.Length, 24, days.Length];
for (int s = 0; s < stations.Length; s++)
for (int h = 0; h < 24; h++)
for (int d = 0; d < days.Length; d++)
    counts[s, h, d] = Poisson.Sample(
        random,
        0.01 + habits.Sum(habit => habit.Stations[s] * habit.Hours(h) * habit.Days[d])
    );
var madeUp = DenseTensor
    .FromArray(counts)
    .WithModes([
        new TensorMode("station", stations),
        new TensorMode("hour", Enumerable.Range(0, 24).Select(hour => $"{hour}:00"), isOrdered: true),
        new TensorMode("day", days, isOrdered: true),
    ]);

var data = myData ?? madeUp;
var fit = Gcp.Fit(data, rank: 3, Loss.Suggest(data, out _), new FitOptions { Seed = 1 });

Console.WriteLine(fit);
Console.WriteLine(Score.Of(fit.Model, fit.Loss, data));
foreach (var component in ComponentSummary.Of(fit.Model, top: 3))
    Console.WriteLine(component);
if (args is [var picture])
    Plot.Factors(fit.Model, new FactorOptions { Top = 6 }).Save(picture);

static double Peak(double hour, double centre, double width) => Math.Exp(-0.5 * Math.Pow((hour - centre) / width, 2));
