namespace ITableSmd.Kernels;

/// <summary>
/// What a pass over some cells computes. With h the Khatri-Rao row of a cell in row i of <see cref="Mode"/>,
/// it adds Scale × slope × h to row i of <see cref="Sums"/>, and returns Scale × the sum of the values.
/// </summary>
/// <param name="Mode">The mode whose rows are summed.</param>
/// <param name="Function">The value and the slope of a cell.</param>
/// <param name="Sums">A column-major block, or null for the value alone.</param>
/// <param name="Scale">The factor of both results.</param>
/// <param name="WantValue">Whether to compute the value, which is otherwise 0.</param>
/// <param name="Squared">Whether h is squared entry by entry, as for the diagonal of a Hessian.</param>
internal readonly record struct Pass(
    int Mode,
    CellFunction Function,
    double[]? Sums,
    double Scale,
    bool WantValue,
    bool Squared
);

/// <summary>Receives the slopes (batch × mode size) and Khatri-Rao rows (batch × rank) of a pass over fibers.</summary>
internal sealed record FiberTrace(double[] Slopes, double[] Rows);

/// <summary>The first <see cref="Count"/> entries of a coordinate list whose indices lie inside <see cref="Sizes"/>.</summary>
internal sealed class EntrySource(int[] sizes, int[][] indices, double[]? values, double[]? weights, bool hasMissing)
{
    public int[] Sizes => sizes;
    public int[][] Indices => indices;

    /// <summary>Null stands for zeros.</summary>
    public double[]? Values => values;
    public double[]? Weights => weights;
    public bool HasMissing => hasMissing;
    public int Count { get; set; } = indices[0].Length;
}
