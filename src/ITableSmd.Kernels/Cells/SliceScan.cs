namespace ITableSmd.Kernels;

/// <summary>A process's stored values, as <paramref name="Count"/> evenly spaced runs of positions.</summary>
internal readonly record struct CellRuns(long First, long Length, long Period, long Count)
{
    public long Start(long run) => First + (run * Period);
}

/// <summary>What a slice holds, in rising order.</summary>
internal enum SliceContent
{
    Missing,
    Zeros,
    Data,
}

/// <summary>Counts and sums over the stored cells of each slice.</summary>
internal static class SliceScan
{
    /// <summary>What one slice holds, as far as the runs show. The search ends at the first nonzero.</summary>
    public static SliceContent Content(DenseTensor data, CellRuns runs, int mode, int row)
    {
        Span<double> buffer = stackalloc double[256];
        long stride = data.Strides[mode],
            period = stride * data.Sizes[mode];
        var content = SliceContent.Missing;
        for (long run = 0; run < runs.Count; run++)
        for (long at = runs.Start(run), end = at + runs.Length; at < end; )
        {
            long within = (at + period - (row * stride)) % period;
            if (within >= stride)
            {
                at += period - within;
                continue;
            }
            var cells = buffer[..(int)Math.Min(buffer.Length, Math.Min(end - at, stride - within))];
            data.Cells.Read(at, cells);
            at += cells.Length;
            foreach (double x in cells)
                if (x == 0)
                    content = SliceContent.Zeros;
                else if (!double.IsNaN(x))
                    return SliceContent.Data;
        }
        return content;
    }

    /// <summary>Three numbers for each row of a mode: its nonzero, zero and missing entries.</summary>
    public static double[] CountEntries(SparseTensor data, int mode)
    {
        double[] counts = new double[3 * data.Sizes[mode]],
            values = data.EntryValues;
        int[] rows = data.EntryIndices[mode];
        for (int e = 0; e < data.EntryCount; e++)
        {
            int kind = values[e] switch
            {
                double.NaN => 2,
                0 => 1,
                _ => 0,
            };
            counts[(3 * rows[e]) + kind]++;
        }
        return counts;
    }

    /// <summary>The sum of each row's positive entries.</summary>
    public static double[] PositiveSums(SparseTensor data, int mode)
    {
        double[] sums = new double[data.Sizes[mode]],
            values = data.EntryValues;
        int[] rows = data.EntryIndices[mode];
        for (int e = 0; e < rows.Length; e++)
            if (values[e] > 0)
                sums[rows[e]] += values[e];
        return sums;
    }

    /// <summary>The sum of the weights of the values that are not missing.</summary>
    public static double ObservedWeight(double[] values, double[] weights, int first, int count)
    {
        double sum = 0;
        for (int at = first; at < first + count; at++)
            if (!double.IsNaN(values[at]))
                sum += weights[at];
        return sum;
    }
}
