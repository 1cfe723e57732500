// Prints results that must not depend on how the program was compiled. Given a size, it times fits of such a cube.
using System.Diagnostics;
using ITableSmd;

if (args is [var side])
{
    var cube = Counts(int.Parse(side));
    for (int run = 0; run < 5; run++)
    {
        long began = Stopwatch.GetTimestamp();
        Gcp.Fit(cube, 5, Loss.Poisson);
        Console.Write($"{Stopwatch.GetElapsedTime(began).TotalSeconds:F3} s  ");
    }
    Console.WriteLine();
    return;
}

var data = Counts(8);
var options = new FitOptions { Threads = 1 };
var fit = await Gcp.FitAsync(data, 2, Loss.Poisson, options);
Console.WriteLine($"{fit.Objective:F4} {fit.StopReason} {int.Parse(fit.Settings["vectorBits"]) >= 256}");
Console.WriteLine(Gcp.Fit(data, Loss.Gaussian, options).Choice!.ToString().Length > 0);
double scale = 0.5;
var own = Loss.FromFormula("own", (x, m) => scale * (x - m) * (x - m), DataDomain.Real, ModelDomain.Real);
Console.WriteLine($"{Gcp.Fit(data, 1, own, options).Objective:F4}");

// F# writes these texts with code that can use reflection.
Console.WriteLine(ComponentSummary.Of(Gcp.Fit(data, 1, Loss.Poisson, options).Model, top: 1)[0]);
Console.WriteLine(
    Gcp.Verify(Counts(3), 1, Loss.Poisson, options, new VerifyOptions { Steps = 3 }).ToString().Length > 0
);
try
{
    Gcp.Fit(data, 2, Loss.Bernoulli);
}
catch (TensorInputException error)
{
    Console.WriteLine(error.Message);
}

// Five patterns, and noise.
static DenseTensor Counts(int n)
{
    var random = new Random(1);
    var cells = new double[n, n, n];
    for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
    for (int k = 0; k < n; k++)
    {
        double rate = 0;
        for (int r = 1; r <= 5; r++)
            rate += (i + 1) * r % 7 * ((j + r) * r % 11) * ((k + 2) * r % 13) / 200.0;
        cells[i, j, k] = Math.Floor(rate + (random.NextDouble() * Math.Sqrt(rate + 1)));
    }
    return DenseTensor.FromArray(cells);
}
