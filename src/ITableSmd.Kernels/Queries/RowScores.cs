using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>Replaces model values by predictions.</summary>
internal delegate void InverseLink(Span<double> values);

/// <summary>Scores for the rows of a factor, and the best of them. A score of NaN marks a row that is left out.</summary>
internal static unsafe class RowScores
{
    /// <summary>So many rows of a factor stay in the cache while <see cref="Group"/> candidates use them; fewer defeat prefetching.</summary>
    private const int Chunk = 512;
    private const int Group = 16;

    /// <summary>A component that adds less than this share to a sum is lost in its rounding.</summary>
    private const double Negligible = 1e-14;
    private static readonly int Bits = VectorWidths.Widest();

    public static double[] ColumnSums(double[] block, int rows) =>
        [.. Enumerable.Range(0, block.Length / rows).Select(r => TensorPrimitives.Sum(block.AsSpan(r * rows, rows)))];

    /// <summary>Each row's inner product with the coefficients.</summary>
    public static void Combine(double[] block, double[] coefficients, double[] scores)
    {
        int rows = block.Length / coefficients.Length;
        Combine(block, rows, 0, [.. coefficients.Index()], scores.AsSpan(0, rows));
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
    /// <remarks>
    /// Give the blocks' column sums only if no entry is negative and the link's slope is at most 1. Negligible components
    /// are then left out, as most are in any one fiber of a sparse model.
    /// </remarks>
    public static void SumSlices(
        double[][] blocks,
        double[][]? columnSums,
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
        var (index, coefficients) = (new int[sizes.Length], new double[rank]);
        long fibers = others.Skip(1).Aggregate(1L, (count, n) => count * sizes[n]);
        foreach (int[] group in rows.Chunk(Group))
        {
            var (sums, terms) = (new double[group.Length], new (int, double)[group.Length][]);
            for (long fiber = 0; fiber < fibers; fiber++)
            {
                for (long k = 1, rest = fiber; k < others.Length; rest /= sizes[others[k++]])
                    index[others[k]] = (int)(rest % sizes[others[k]]);
                for (int k = 0; k < group.Length; k++)
                {
                    index[mode] = group[k];
                    weights.CopyTo(coefficients, 0);
                    for (int n = 0; n < sizes.Length; n++)
                    for (int r = 0; n != others[0] && r < rank; r++)
                        coefficients[r] *= blocks[n][(r * sizes[n]) + index[n]];
                    terms[k] = Terms(coefficients, columnSums?[others[0]]);
                }
                AddFibers(blocks[others[0]], sizes[others[0]], terms, link, sums);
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

    /// <summary>The columns that count, with their coefficients. Where values sum to over 1, the link may flatten all the rest.</summary>
    private static (int, double)[] Terms(double[] coefficients, double[]? columnSums)
    {
        if (columnSums is null)
            return [.. coefficients.Index()];
        double least = Negligible * Math.Min(1, ColumnKernels.Dot(coefficients, columnSums));
        return [.. coefficients.Index().Where(term => term.Item * columnSums[term.Index] >= least)];
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddFibers(double[] block, int rows, (int, double)[][] terms, InverseLink link, double[] sums)
    {
        Span<double> room = stackalloc double[Chunk * Group];
        for (int first = 0; first < rows; first += Chunk)
        {
            int width = Math.Min(Chunk, rows - first);
            for (int k = 0; k < sums.Length; k++)
                Combine(block, rows, first, terms[k], room.Slice(k * width, width));
            link(room[..(sums.Length * width)]);
            for (int k = 0; k < sums.Length; k++)
                sums[k] += TensorPrimitives.Sum<double>(room.Slice(k * width, width));
        }
    }

    private static void Combine(double[] block, int rows, int first, (int Column, double)[] terms, Span<double> scores)
    {
        if (first + scores.Length > rows || (terms is [.., var last] && (last.Column + 1L) * rows > block.Length))
            throw new ArgumentException("The block is too short.", nameof(block));
        fixed (double* source = &block[first])
            if (Bits == 512)
                Combine<Simd512<double>>(source, rows, terms, scores);
            else if (Bits == 256)
                Combine<Simd256<double>>(source, rows, terms, scores);
            else
                Combine<Simd128<double>>(source, rows, terms, scores);
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Combine<TV>(double* source, int rows, (int, double)[] terms, Span<double> scores)
        where TV : unmanaged, ISimd<TV, double>
    {
        int step = 4 * TV.Count;
        if (scores.Length < step)
        {
            scores.Clear();
            foreach (var (r, coefficient) in terms)
                for (int i = 0; i < scores.Length; i++)
                    scores[i] += coefficient * source[((long)r * rows) + i];
            return;
        }
        fixed (double* target = scores)
            for (int next = 0; next < scores.Length; next += step)
            {
                // The last step overlaps the one before, so that equal rows get equal bits wherever they lie.
                int i = Math.Min(next, scores.Length - step);
                var (a, b, c, d) = (TV.Of(0), TV.Of(0), TV.Of(0), TV.Of(0));
                foreach (var (r, coefficient) in terms)
                {
                    double* column = source + ((long)r * rows) + i;
                    var factor = TV.Broadcast(coefficient);
                    a = TV.Fma(factor, TV.Load(column), a);
                    b = TV.Fma(factor, TV.Load(column + TV.Count), b);
                    c = TV.Fma(factor, TV.Load(column + (2 * TV.Count)), c);
                    d = TV.Fma(factor, TV.Load(column + (3 * TV.Count)), d);
                }
                TV.Store(a, target + i);
                TV.Store(b, target + i + TV.Count);
                TV.Store(c, target + i + (2 * TV.Count));
                TV.Store(d, target + i + (3 * TV.Count));
            }
    }
}
