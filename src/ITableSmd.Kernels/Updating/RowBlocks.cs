using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>Moves rows between column-major blocks of one rank.</summary>
internal static class RowBlocks
{
    /// <summary>Row i of the target becomes row <c>rows[i]</c> of the block, with each column times its scale.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Gather(double[] block, int[] rows, double[] scales, double[] target)
    {
        for (int r = 0, all = block.Length / scales.Length; r < scales.Length; r++)
        for (int i = 0; i < rows.Length; i++)
            target[(r * rows.Length) + i] = scales[r] * block[(r * all) + rows[i]];
    }

    /// <summary>The reverse, with zeros in the target's other rows.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Scatter(double[] block, int[] rows, double[] scales, double[] target)
    {
        Array.Clear(target);
        for (int r = 0, all = target.Length / scales.Length; r < scales.Length; r++)
        for (int i = 0; i < rows.Length; i++)
            target[(r * all) + rows[i]] = scales[r] * block[(r * rows.Length) + i];
    }

    /// <summary>The blocks, each under the one before.</summary>
    public static double[] Stack(double[][] blocks, int rank)
    {
        var (stacked, at) = (new double[blocks.Sum(block => block.Length)], 0);
        for (int r = 0; r < rank; r++)
            foreach (var block in blocks)
            {
                int rows = block.Length / rank;
                Array.Copy(block, r * rows, stacked, at, rows);
                at += rows;
            }
        return stacked;
    }

    /// <summary>A block of equal rows.</summary>
    public static double[] Repeat(double[] row, int rows)
    {
        var block = new double[rows * row.Length];
        for (int r = 0; r < row.Length; r++)
            Array.Fill(block, row[r], r * rows, rows);
        return block;
    }

    /// <summary>The length of each row, with each column times its scale.</summary>
    public static double[] Lengths(double[] block, double[] scales)
    {
        var squares = new double[block.Length / scales.Length];
        for (int at = 0; at < block.Length; at++)
            squares[at % squares.Length] += Math.Pow(scales[at / squares.Length] * block[at], 2);
        return Array.ConvertAll(squares, Math.Sqrt);
    }

    /// <summary>The weighted sums of the rows, and of their outer products.</summary>
    public static (double[] Sums, double[] Gram) Moments(double[] block, double[] weights)
    {
        var (rows, rank) = (weights.Length, block.Length / weights.Length);
        var (sums, gram, weighted) = (new double[rank], new double[rank * rank], new double[rows]);
        for (int r = 0; r < rank; r++)
        {
            TensorPrimitives.Multiply(block.AsSpan(r * rows, rows), weights, weighted);
            sums[r] = TensorPrimitives.Sum<double>(weighted);
            for (int s = 0; s <= r; s++)
                gram[(r * rank) + s] = gram[(s * rank) + r] = TensorPrimitives.Dot<double>(
                    weighted,
                    block.AsSpan(s * rows, rows)
                );
        }
        return (sums, gram);
    }
}
