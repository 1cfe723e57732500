namespace ITableSmd.Kernels;

/// <summary>
/// Cells for estimating a mean, over the whole tensor, of something that is large where the model is. Half are drawn
/// uniformly, and half in proportion to the sum of the components' squares, so that no narrow peak is missed.
/// </summary>
internal sealed class ModelSample
{
    /// <summary>Draws twice <paramref name="half"/> cells of a model that is not zero.</summary>
    public ModelSample(CpModel model, ComponentScan scan, int half, Rng draws)
    {
        Cells = new int[2 * half][];
        for (int k = 0; k < Cells.Length; k++)
            Cells[k] = new int[model.Order];
        for (int k = half; k < Cells.Length; k++)
        for (int n = 0; n < model.Order; n++)
            Cells[k][n] = (int)draws.NextBelow(model.Sizes[n]);
        double energy = 0,
            reached = 0;
        foreach (double norm in scan.Norms)
            energy += Square(norm / scan.LargestNorm);
        for (int r = 0, first = 0; r < model.Rank; r++)
        {
            reached += Square(scan.Norms[r] / scan.LargestNorm);
            int end = (int)Math.Round(half * reached / energy);
            for (int n = 0; n < model.Order && end > first; n++)
                DrawRows(model.Column(n, r), n, first, end, draws);
            first = end;
        }

        (Values, Shares) = (new double[Cells.Length], new double[Cells.Length]);
        double cells = FiberBatch.FiberCount(model.Sizes, -1);
        for (int k = 0; k < Cells.Length; k++)
        {
            double squares = 0;
            for (int r = 0; r < model.Rank; r++)
            {
                double term = Term(model, r, Cells[k]);
                Values[k] += term;
                squares += Square(term / scan.LargestNorm);
            }
            Shares[k] = 1 / (half * (1 + (cells * squares / energy)));
        }
    }

    /// <summary>The index of each drawn cell.</summary>
    public int[][] Cells { get; }

    /// <summary>The model's value there.</summary>
    public double[] Values { get; }

    /// <summary>The share of all cells that each draw stands for.</summary>
    public double[] Shares { get; }

    /// <summary>One component's value at a cell.</summary>
    public static double Term(CpModel model, int component, int[] cell)
    {
        double product = model.Lambda[component];
        for (int n = 0; n < cell.Length; n++)
            product *= model.Blocks[n][(component * model.Sizes[n]) + cell[n]];
        return product;
    }

    /// <summary>For each draw, 1 if the entries hold a value for it, −1 if they hold NaN, and else 0.</summary>
    public double[] Presence(SparseTensor data)
    {
        var presence = new double[Cells.Length];
        for (int k = 0; k < Cells.Length; k++)
            if (data.Find(Cells[k]) is >= 0 and int entry)
                presence[k] = double.IsNaN(data.EntryValues[entry]) ? -1 : 1;
        return presence;
    }

    /// <summary>For each draw, 1 if the slab holds a value for it, −1 if it holds NaN, and 0 if it lies outside.</summary>
    public double[] Presence(DenseTensor data, Slab slab)
    {
        var presence = new double[Cells.Length];
        for (int k = 0; k < Cells.Length; k++)
            if (Cells[k][slab.Mode] >= slab.Begin && Cells[k][slab.Mode] < slab.End)
                presence[k] = double.IsNaN(data[Cells[k]]) ? -1 : 1;
        return presence;
    }

    private static double Square(double value) => value * value;

    private void DrawRows(ReadOnlySpan<double> column, int mode, int first, int end, Rng draws)
    {
        var running = new double[column.Length];
        double total = 0;
        for (int i = 0; i < column.Length; i++)
            running[i] = total += Square(column[i]);
        for (int k = first; k < end; k++)
        {
            double target = total * draws.NextDouble();
            var (low, high) = (0, running.Length - 1);
            while (low < high)
            {
                int middle = low + ((high - low) / 2);
                (low, high) = running[middle] < target ? (middle + 1, high) : (low, middle);
            }
            Cells[k][mode] = low;
        }
    }
}
