namespace ITableSmd.Kernels;

/// <summary>One mode's prior and the spread of its posterior, with what a step adds to the loss on their account.</summary>
internal sealed class PriorBlock(int rows, int rank, bool isGamma)
{
    public int Rows => rows;
    public int Rank => rank;

    /// <summary>The prior mean of each column; under the gamma prior, for a row of activity 1.</summary>
    public double[] Means { get; } = new double[rank];

    /// <summary>The prior's variance of each column, or its shape under the gamma prior.</summary>
    public double[] Spreads { get; } = new double[rank];

    /// <summary>The shape of the gamma prior on the rows' activities, as an array of one.</summary>
    public double[] ActivityShape { get; } = new double[1];

    /// <summary>How many times the other modes' uncertainty raises each column's curvature; 0 switches a column off.</summary>
    public double[] Inflations { get; } = new double[rank];

    /// <summary>The posterior variance of each entry.</summary>
    public double[] Variances { get; } = new double[rows * rank];

    /// <summary>Under the gamma prior, each entry's posterior mean less its geometric mean, which is the iterate.</summary>
    public double[] Gaps { get; } = new double[isGamma ? rows * rank : 0];

    /// <summary>What was added to the gradient, and the curvature that goes with it.</summary>
    public double[] Pulls { get; } = new double[rows * rank];
    public double[] Ridges { get; } = new double[rows * rank];

    /// <summary>Adds the prior's gradient at <paramref name="next"/>, to first order, to the data's.</summary>
    public void AddPulls(double[] from, double[] next, double[] gradient)
    {
        for (int at = 0; at < gradient.Length; at++)
            gradient[at] += Pulls[at] + (Ridges[at] * (next[at] - from[at]));
    }

    /// <summary>Leaves a column nothing to move by.</summary>
    public void Silence(int column, int first, int count, double[] curvature, double[] gradient)
    {
        foreach (double[] block in (ReadOnlySpan<double[]>)[curvature, gradient, Pulls, Ridges, Variances, Gaps])
            if (block.Length > 0)
                Array.Clear(block, (column * rows) + first, count);
    }

    public void Require(double[] point, double[] curvature, double[] gradient)
    {
        if (point.Length != Pulls.Length || curvature.Length != Pulls.Length || gradient.Length != Pulls.Length)
            throw new ArgumentException("An array has another length than the block.");
    }
}
