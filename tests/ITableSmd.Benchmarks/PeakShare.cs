using System.Diagnostics;
using ITableSmd.Kernels;

namespace ITableSmd.Benchmarks;

/// <summary>The gradient kernel as a share of the FMA peak, the two measured in turn so that noise hits both.</summary>
internal static class PeakShare
{
    private const int Rounds = 5;

    public static void Run(int size)
    {
        Console.WriteLine($"{size}^3 Poisson, one thread unless said; medians of {Rounds}");
        Console.WriteLine("precision rank  peak GF/s  whole pass  2R fibers  256 fibers  two threads");
        foreach (bool single in new[] { true, false })
        foreach (int rank in new[] { 16, 20, 30, 40 })
        {
            using var small = new GradientKernel(size, rank, single, 1, 2 * rank);
            using var large = new GradientKernel(size, rank, single, 1, 256);
            using var both = new GradientKernel(size, rank, single, 2, 1);
            var rounds = Enumerable
                .Range(0, Rounds)
                .Select(_ =>
                {
                    double peak = Rate(() => Peak(single)),
                        whole = Rate(small.WholePasses);
                    return new[]
                    {
                        peak,
                        whole / peak,
                        Rate(small.RandomFibers) / peak,
                        Rate(large.RandomFibers) / peak,
                        Rate(both.WholePasses) / whole,
                    };
                })
                .ToArray();
            double Median(int column) => rounds.Select(round => round[column]).Order().ElementAt(Rounds / 2);
            Console.WriteLine(
                $"{(single ? "single" : "double"), -9} {rank, 4} {Median(0) / 1e9, 10:F0} {Median(1), 11:P0} {Median(2), 10:P0} {Median(3), 11:P0} {Median(4), 11:F2}x"
            );
        }
    }

    private static double Rate(Func<double> work)
    {
        var clock = Stopwatch.StartNew();
        double flops = 0;
        while (clock.Elapsed.TotalSeconds < 0.02)
            flops += work();
        return flops / clock.Elapsed.TotalSeconds;
    }

    private static double Peak(bool single) =>
        VectorWidths.Widest() switch
        {
            512 => single ? Peak<Simd512<float>, float>() : Peak<Simd512<double>, double>(),
            256 => single ? Peak<Simd256<float>, float>() : Peak<Simd256<double>, double>(),
            _ => single ? Peak<Simd128<float>, float>() : Peak<Simd128<double>, double>(),
        };

    /// <summary>Twelve independent chains of multiply-adds in registers; returns their flops.</summary>
    private static double Peak<TV, T>()
        where TV : unmanaged, ISimd<TV, T>
    {
        const int Steps = 200_000;
        TV x = TV.Of(Random.Shared.NextDouble()),
            y = x * x;
        TV a = x,
            b = a + x,
            c = b + x,
            d = c + x,
            e = d + x,
            f = e + x,
            g = f + x,
            h = g + x,
            i = h + x,
            j = i + x,
            k = j + x,
            l = k + x;
        for (int step = 0; step < Steps; step++)
        {
            a = TV.Fma(x, y, a);
            b = TV.Fma(x, y, b);
            c = TV.Fma(x, y, c);
            d = TV.Fma(x, y, d);
            e = TV.Fma(x, y, e);
            f = TV.Fma(x, y, f);
            g = TV.Fma(x, y, g);
            h = TV.Fma(x, y, h);
            i = TV.Fma(x, y, i);
            j = TV.Fma(x, y, j);
            k = TV.Fma(x, y, k);
            l = TV.Fma(x, y, l);
        }
        return TV.Sum(a + b + c + d + e + f + g + h + i + j + k + l) >= 0 ? 24.0 * Steps * TV.Count : 0;
    }
}
