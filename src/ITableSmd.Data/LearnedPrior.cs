namespace ITableSmd;

/// <summary>What a fit learned about the rows of each factor, at the scale of its model's factors.</summary>
public sealed class LearnedPrior
{
    internal LearnedPrior(string distribution, double[][] means, double[][] deviations) =>
        (Distribution, Means, Deviations) = (distribution, means, deviations);

    /// <summary>"normal", or "gamma" under a loss that needs positive factors and whose noise grows with the mean.</summary>
    public string Distribution { get; }

    internal double[][] Means { get; }
    internal double[][] Deviations { get; }

    /// <summary>The row that a mode's thinly observed rows shrink to; NaN if the mode has no prior.</summary>
    public IReadOnlyList<double> TypicalRow(int mode) => Array.AsReadOnly(Means[mode]);

    /// <summary>How far a mode's rows lie from the typical one: a standard deviation for each component.</summary>
    public IReadOnlyList<double> Spread(int mode) => Array.AsReadOnly(Deviations[mode]);
}
