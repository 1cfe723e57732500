using System.Diagnostics;
using System.Runtime.InteropServices;

namespace ITableSmd.Benchmarks;

/// <summary>Large fits on one machine. Their data is kept in a folder, and drawn only once.</summary>
internal static class ScaleMachine
{
    private const int DontNeed = 4;

    private delegate int AdviseMemory(nint address, nuint length, int advice);
    private delegate int AdviseFile(int file, long offset, long length, int advice);

    public static void FitDense(string folder) => Fit(Dense(folder, 1400), passes: 12);

    public static void FitSparse(string folder) => Fit(Sparse(folder, 50_000_000), passes: 60);

    /// <summary>The time of a pass on one thread as the data grows tenfold.</summary>
    public static void Growth(string folder)
    {
        Console.WriteLine("| data | stored | ms a pass | ns each | growth |\n|---|---|---|---|---|");
        Series([Dense(folder, 302), Dense(folder, 650), Dense(folder, 1400)]);
        Series([Sparse(folder, 500_000), Sparse(folder, 5_000_000), Sparse(folder, 50_000_000)]);
    }

    /// <summary>
    /// What each pass reads from the disk when only a fifth of the file may stay in memory: whenever that much has been
    /// read, all of the file is evicted.
    /// </summary>
    public static void Disk(string folder)
    {
        string path = Dense(folder, 1400);
        var data = (DenseTensor)TensorFile.Read(path);
        using var file = File.OpenHandle(path);
        using var passes = new Passes(data);
        var (view, self) = (data.Cells.View!, Environment.ProcessId);
        var (adviseMemory, adviseFile) = (Native<AdviseMemory>("madvise"), Native<AdviseFile>("posix_fadvise"));
        double BytesRead() => ScaleTool.Field(self, "io", "read_bytes");
        double Evict() =>
            adviseMemory(view.DangerousGetHandle(), (nuint)view.ByteLength, DontNeed) == 0
            && adviseFile((int)file.DangerousGetHandle(), 0, 0, DontNeed) == 0
                ? BytesRead()
                : throw new IOException("The file could not be evicted.");
        Console.WriteLine("| mode | share of fibers | readings of the file | seconds |\n|---|---|---|---|");
        foreach (int thinning in (int[])[1, 64])
            for (int mode = 0; mode < 3; mode++)
            {
                double before = Evict();
                var pass = Task.Run(() => passes.Time(mode, thinning));
                for (double evicted = before; !pass.Wait(5); )
                    if (BytesRead() - evicted > view.ByteLength / 5)
                        evicted = Evict();
                Console.WriteLine(
                    $"| {mode + 1} | 1/{thinning} | {(BytesRead() - before) / view.ByteLength:F2} | {pass.Result:F1} |"
                );
            }
    }

    private static T Native<T>(string name) =>
        Marshal.GetDelegateForFunctionPointer<T>(NativeLibrary.GetExport(NativeLibrary.GetMainProgramHandle(), name));

    private static string Dense(string folder, int size) =>
        ScaleTool.Generate(folder, $"dense-{size}.npy", $"--shape {size},{size},{size} --type uint8");

    private static string Sparse(string folder, int nonzeros) =>
        ScaleTool.Generate(folder, $"sparse-{nonzeros}.tns", $"--shape 20000,10000,5000 --nonzeros {nonzeros}");

    private static void Fit(string path, int passes)
    {
        string model = path + ".fit.npz";
        var fit = ScaleTool.Run(
            [],
            ["fit", path, "--out", model, .. $"--rank 10 --loss poisson --json --max-passes {passes}".Split(' ')]
        );
        double score = Comparison.Of(ModelFile.Read(ScaleTool.TruthOf(path)), ModelFile.Read(model)).MatchScore;
        Console.WriteLine(
            $"{Path.GetFileName(path)}: match score {score:F4} after {fit["passes"]:F0} passes and {fit["seconds"]:F1} s; "
                + $"peaks of {fit.Heap:F0} MB of heap and {fit.Resident:F0} MB resident"
        );
    }

    private static void Series(string[] paths)
    {
        double previous = double.NaN;
        foreach (string path in paths)
        {
            using var passes = new Passes(TensorFile.Read(path));
            double seconds = passes.Typical();
            Console.WriteLine(
                $"| {Path.GetFileName(path)} | {passes.Stored:N0} | {1e3 * seconds:F1} | {1e9 * seconds / passes.Stored:F2} | {seconds / previous:F1} |"
            );
            previous = seconds;
        }
    }

    /// <summary>The rank-10 Poisson gradient passes of the default method, on one thread.</summary>
    private sealed class Passes : IDisposable
    {
        private readonly Problem _problem;
        private readonly Objective _objective;

        public Passes(DataTensor data)
        {
            _problem = ProblemModule.create(data, 10, Loss.Poisson, new FitOptions { Threads = 1 });
            _objective = new Objective(_problem, PassPrecision.Single, false);
            var random = new Random(1);
            for (int mode = 0; mode < data.Order; mode++)
                _objective.Load(
                    mode,
                    [.. Enumerable.Range(0, _problem.BlockLength(mode)).Select(_ => random.NextDouble())]
                );
        }

        public double Stored => _problem.Survey.Stored;

        public double Time(int mode, int thinning)
        {
            var request = new Request(_objective.Loss, mode, new double[_problem.BlockLength(mode)], false, 0);
            var clock = Stopwatch.StartNew();
            _objective.All(request, thinning);
            return clock.Elapsed.TotalSeconds;
        }

        /// <summary>The mean over the modes of the best of two passes.</summary>
        public double Typical() =>
            Enumerable.Range(0, _problem.Order).Average(mode => Math.Min(Time(mode, 1), Time(mode, 1)));

        public void Dispose()
        {
            ((IDisposable)_objective).Dispose();
            ((IDisposable)_problem).Dispose();
        }
    }
}
