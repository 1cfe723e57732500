namespace ITableSmd.Kernels;

/// <summary>Small loops over column-major blocks and their columns, too rarely run to need vectors.</summary>
internal static class ColumnKernels
{
    public static double Dot(double[] a, double[] b)
    {
        double sum = 0;
        for (int at = 0; at < a.Length; at++)
            sum += a[at] * b[at];
        return sum;
    }

    /// <summary>The sum of the first <paramref name="count"/> values, in order.</summary>
    public static double Sum(double[] values, int count)
    {
        double sum = 0;
        foreach (double value in values.AsSpan(0, count))
            sum += value;
        return sum;
    }

    public static double AbsoluteSum(double[] block, int rows, int column)
    {
        double sum = 0;
        foreach (double entry in block.AsSpan(column * rows, rows))
            sum += Math.Abs(entry);
        return sum;
    }

    /// <summary>Each column's largest absolute value.</summary>
    public static double[] Peaks(double[] block, int rows)
    {
        var peaks = new double[block.Length / rows];
        for (int r = 0; r < peaks.Length; r++)
            foreach (double entry in block.AsSpan(r * rows, rows))
                peaks[r] = Math.Max(peaks[r], Math.Abs(entry));
        return peaks;
    }

    public static void ScaleColumn(double[] block, int rows, int column, double factor)
    {
        foreach (ref double entry in block.AsSpan(column * rows, rows))
            entry *= factor;
    }

    /// <summary>Adds scale × amounts[r] to every entry of column r.</summary>
    public static void AddToColumns(double[] block, int rows, double scale, double[] amounts)
    {
        for (int r = 0; r < amounts.Length; r++)
        {
            double amount = scale * amounts[r];
            foreach (ref double entry in block.AsSpan(r * rows, rows))
                entry += amount;
        }
    }

    /// <summary>
    /// The entrywise product over every mode but one. Of column sums, it is the column sums of the Khatri-Rao product;
    /// of Gram matrices, its Gram matrix.
    /// </summary>
    public static void ProductExcept(double[][] each, int mode, double[] product)
    {
        Array.Fill(product, 1.0);
        for (int n = 0; n < each.Length; n++)
        for (int at = 0; n != mode && at < product.Length; at++)
            product[at] *= each[n][at];
    }

    /// <summary>Moves every entry into [lower, upper], and returns whether any was outside.</summary>
    public static bool Clamp(double[] block, double lower, double upper)
    {
        if (double.IsNegativeInfinity(lower) && double.IsPositiveInfinity(upper))
            return false;
        bool moved = false;
        foreach (ref double entry in block.AsSpan())
            if (entry < lower || entry > upper)
            {
                entry = Math.Clamp(entry, lower, upper);
                moved = true;
            }
        return moved;
    }

    /// <summary>The place of the first entry that is not finite or is below the least allowed; −1 if there is none.</summary>
    public static int FirstOutside(double[] block, double least)
    {
        for (int at = 0; at < block.Length; at++)
            if (!(block[at] >= least && block[at] <= double.MaxValue))
                return at;
        return -1;
    }

    public static bool IsZero(double[] block, int rows, int column)
    {
        foreach (double entry in block.AsSpan(column * rows, rows))
            if (entry != 0)
                return false;
        return true;
    }

    public static bool HasZero(double[] block)
    {
        foreach (double entry in block)
            if (entry == 0)
                return true;
        return false;
    }

    public static void ReplaceZeros(double[] block, double value)
    {
        foreach (ref double entry in block.AsSpan())
            if (entry == 0)
                entry = value;
    }

    /// <summary>Uniform on (−size, size) if signed, else on (0, size).</summary>
    public static void FillUniform(double[] block, double size, bool signed, Rng draws)
    {
        foreach (ref double entry in block.AsSpan())
            entry = size * (signed ? (2 * draws.NextDouble()) - 1 : draws.NextDouble());
    }

    /// <summary>Overwrites two columns with share × the first, times 1 + u and 1 − u, for u uniform on (−½, ½).</summary>
    public static void SplitColumn(double[] block, int rows, int source, int target, double share, Rng draws)
    {
        for (int i = 0; i < rows; i++)
        {
            double tilt = draws.NextDouble() - 0.5,
                entry = share * block[(source * rows) + i];
            block[(source * rows) + i] = entry * (1 + tilt);
            block[(target * rows) + i] = entry * (1 - tilt);
        }
    }

    /// <summary>The weighted sum of the terms of each group.</summary>
    public static double[] SumByGroup(int[] groups, int count, double[] weights, double[] terms)
    {
        var sums = new double[count];
        for (int at = 0; at < terms.Length; at++)
            sums[groups[at]] += weights[at] * terms[at];
        return sums;
    }

    /// <summary>Copies row i of a block to row places[i] of a taller one.</summary>
    public static void SpreadRows(double[] block, int[] places, double[] target, int targetRows)
    {
        for (int at = 0; at < block.Length; at++)
            target[(at / places.Length * targetRows) + places[at % places.Length]] = block[at];
    }
}
