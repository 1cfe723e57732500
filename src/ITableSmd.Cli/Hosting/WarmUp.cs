namespace ITableSmd.Cli;

/// <summary>
/// Fits two toy tensors on a spare thread while the command line and the file are read, so that the runtime loads and
/// links the solver's code meanwhile. Nothing waits for it, and nothing of it is kept.
/// </summary>
internal static class WarmUp
{
    private const int Rank = 10;

    public static void Start(string[] args)
    {
        if (args is ["fit", ..] && Environment.ProcessorCount > 1)
            new Thread(() => Run(args)) { IsBackground = true }.Start();
    }

    private static void Run(string[] args)
    {
        try
        {
            int named = Array.IndexOf(args, "--loss") + 1;
            Fit(named > 0 && named < args.Length ? Loss.Parse(args[named]) : Loss.Poisson);
        }
        catch (TensorInputException)
        {
            // The verb itself reports a bad loss.
        }
    }

    private static void Fit(Loss loss)
    {
        int[] shape = [7, 9, 70];
        bool positive = FitArguments.ExcludesZero(loss);
        var cells = new double[shape[0] * shape[1] * shape[2]];
        var coordinates = new List<int[]>();
        for (int at = 0; at < cells.Length; at++)
        {
            cells[at] = (at % 7 < 3 ? 1 : 0) + (positive ? 1 : 0);
            if (at % 11 == 0)
                coordinates.Add([at / (shape[1] * shape[2]), at / shape[2] % shape[1], at % shape[2]]);
        }
        var ones = new double[coordinates.Count];
        Array.Fill(ones, 1);
        var options = new FitOptions { Threads = 1, MaxPasses = 12 };
        options.Start = Gcp.Fit(new DenseTensor(shape, cells), Rank, loss, options).Model;
        Gcp.Fit(
            new SparseTensor(shape, coordinates, ones, positive ? AbsentCells.Unobserved : AbsentCells.Zero),
            Rank,
            loss,
            options
        );
    }
}
