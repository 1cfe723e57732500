using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>Replaces model values by predictions.</summary>
internal delegate void InverseLink(Span<double> values);

/// <summary>Scores for the rows of a factor, and the best of them. A score of NaN marks a row that is left out.</summary>
internal static unsafe class RowScores
{
    /// <summary>So many rows of a factor stay in the first cache while <see cref="Group"/> candidates use them.</summary>
    private const int Chunk = 64;
    private const int Group = 16;
    private static readonly int Bits = VectorWidths.Widest();

    public static double[] ColumnSums(double[] block, int rows) =>
        [.. Enumerable.Range(0, block.Length / rows).Select(r => TensorPrimitives.Sum(block.AsSpan(r * rows, rows)))];

    /// <summary>Each row's inner product with the coefficients.</summary>
    public static void Combine(double[] block, double[] coefficients, double[] scores)
    {
        int rows = block.Length / coefficients.Length;
        Combine(block, rows, 0, coefficients, scores.AsSpan(0, rows));
    }

    /// <summary>m/(1 + m).</summary>
    public static void OddsToProbabilities(Span<double> values)
    {
        Span<double> sums = stackalloc double[Chunk * Group];
        for (; !values.IsEmpty; values = values[Math.Min(values.Length, sums.Length)..])
        {
            var part = values[..Math.Min(values.Length, sums.Length)];
            TensorPrimitives.Add(part, 1, sums);
            TensorPrimitives.Divide(part, sums[..part.Length], part);
        }
    }

    /// <summary>Overwrites the scores of some rows of one mode by the sum of the predictions over their slices.</summary>
    public static void SumSlices(
        double[][] blocks,
        double[] weights,
        int mode,
        int[] rows,
        InverseLink link,
        double[] scores
    )
    {
        int rank = weights.Length;
        int[] sizes = Array.ConvertAll(blocks, block => block.Length / rank);
        int[] others = [.. Enumerable.Range(0, sizes.Length).Where(n => n != mode).OrderByDescending(n => sizes[n])];
        var (index, coefficients) = (new int[sizes.Length], new double[Group * rank]);
        long fibers = others.Skip(1).Aggregate(1L, (count, n) => count * sizes[n]);
        foreach (int[] group in rows.Chunk(Group))
        {
            var sums = new double[group.Length];
            for (long fiber = 0; fiber < fibers; fiber++)
            {
                for (long k = 1, rest = fiber; k < others.Length; rest /= sizes[others[k++]])
                    index[others[k]] = (int)(rest % sizes[others[k]]);
                for (int k = 0; k < group.Length; k++)
                {
                    index[mode] = group[k];
                    weights.CopyTo(coefficients, k * rank);
                    for (int n = 0; n < sizes.Length; n++)
                    for (int r = 0; n != others[0] && r < rank; r++)
                        coefficients[(k * rank) + r] *= blocks[n][(r * sizes[n]) + index[n]];
                }
                AddFibers(blocks[others[0]], rank, coefficients, link, sums);
            }
            for (int k = 0; k < group.Length; k++)
                scores[group[k]] = sums[k];
        }
    }

    /// <summary>The rows with the highest scores, the best first, and of equal ones the earliest.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static int[] Best(double[] scores, int rows, int count)
    {
        var kept = new PriorityQueue<int, (double Score, int Earliness)>();
        double least = double.NegativeInfinity;
        for (int i = 0; i < rows; i++)
            if (scores[i] > least || (kept.Count < count && scores[i] == least))
            {
                if (kept.Count < count)
                    kept.Enqueue(i, (scores[i], -i));
                else
                    kept.DequeueEnqueue(i, (scores[i], -i));
                if (kept.Count == count)
                    least = scores[kept.Peek()];
            }
        var best = new int[kept.Count];
        for (int place = best.Length - 1; place >= 0; place--)
            best[place] = kept.Dequeue();
        return best;
    }

    /// <summary>The rows that <see cref="Best"/> would put before a given one.</summary>
    public static int[] Before(double[] scores, int rows, int row)
    {
        var before = new List<int>();
        for (int i = 0; i < rows; i++)
            if (scores[i] > scores[row] || (scores[i] == scores[row] && i < row))
                before.Add(i);
        return [.. before];
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddFibers(double[] block, int rank, double[] coefficients, InverseLink link, double[] sums)
    {
        int rows = block.Length / rank;
        Span<double> room = stackalloc double[Chunk * Group];
        for (int first = 0; first < rows; first += Chunk)
        {
            int width = Math.Min(Chunk, rows - first);
            for (int k = 0; k < sums.Length; k++)
                Combine(block, rows, first, coefficients.AsSpan(k * rank, rank), room.Slice(k * width, width));
            link(room[..(sums.Length * width)]);
            for (int k = 0; k < sums.Length; k++)
                sums[k] += TensorPrimitives.Sum<double>(room.Slice(k * width, width));
        }
    }

    private static void Combine(double[] block, int rows, int first, Span<double> coefficients, Span<double> scores)
    {
        if (first + scores.Length > rows || (long)rows * coefficients.Length > block.Length)
            throw new ArgumentException("The block is too short.", nameof(block));
        fixed (double* source = &block[first])
            if (Bits == 512)
                Combine<Simd512<double>>(source, rows, coefficients, scores);
            else if (Bits == 256)
                Combine<Simd256<double>>(source, rows, coefficients, scores);
            else
                Combine<Simd128<double>>(source, rows, coefficients, scores);
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Combine<TV>(double* source, int rows, Span<double> coefficients, Span<double> scores)
        where TV : unmanaged, ISimd<TV, double>
    {
        int step = 4 * TV.Count;
        if (scores.Length < step)
        {
            scores.Clear();
            for (int r = 0; r < coefficients.Length; r++)
            for (int i = 0; i < scores.Length; i++)
                scores[i] += coefficients[r] * source[((long)r * rows) + i];
            return;
        }
        fixed (double* target = scores)
            for (int next = 0; next < scores.Length; next += step)
            {
                // The last step overlaps the one before, so that equal rows get equal bits wherever they lie.
                int i = Math.Min(next, scores.Length - step);
                var (a, b, c, d) = (TV.Of(0), TV.Of(0), TV.Of(0), TV.Of(0));
                double* column = source + i;
                foreach (double coefficient in coefficients)
                {
                    var factor = TV.Broadcast(coefficient);
                    a = TV.Fma(factor, TV.Load(column), a);
                    b = TV.Fma(factor, TV.Load(column + TV.Count), b);
                    c = TV.Fma(factor, TV.Load(column + (2 * TV.Count)), c);
                    d = TV.Fma(factor, TV.Load(column + (3 * TV.Count)), d);
                    column += rows;
                }
                TV.Store(a, target + i);
                TV.Store(b, target + i + TV.Count);
                TV.Store(c, target + i + (2 * TV.Count));
                TV.Store(d, target + i + (3 * TV.Count));
            }
    }
}
