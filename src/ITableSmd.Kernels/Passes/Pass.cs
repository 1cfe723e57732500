namespace ITableSmd.Kernels;

/// <summary>What a cell's slope multiplies, given its Khatri-Rao row h.</summary>
internal enum RowForm
{
    /// <summary>h itself, as for a gradient.</summary>
    Plain,

    /// <summary>Its squares, as for the diagonal of a Hessian.</summary>
    Squares,

    /// <summary>The products hᵣ hₛ for s ≤ r, in column r(r + 1)/2 + s, as for a whole Hessian.</summary>
    Pairs,
}

/// <summary>
/// What a pass over some cells computes. With h the Khatri-Rao row of a cell in row i of <see cref="Mode"/>,
/// it adds Scale × slope × h to row i of <see cref="Sums"/>, and returns Scale × the sum of the values.
/// </summary>
/// <param name="Mode">The mode whose rows are summed.</param>
/// <param name="Function">The value and the slope of a cell.</param>
/// <param name="Sums">A column-major block, or null for the value alone.</param>
/// <param name="Scale">The factor of both results.</param>
/// <param name="WantValue">Whether to compute the value, which is otherwise 0.</param>
/// <param name="Form">What stands in the place of h.</param>
internal readonly record struct Pass(
    int Mode,
    CellFunction Function,
    double[]? Sums,
    double Scale,
    bool WantValue,
    RowForm Form
)
{
    /// <summary>The columns of the sums.</summary>
    public int Columns(int rank) => Form == RowForm.Pairs ? SquareMatrices.Pairs(rank) : rank;
}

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
