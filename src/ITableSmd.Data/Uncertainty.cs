namespace ITableSmd;

/// <summary>How far unseen cells may lie from a model's predictions. A fit finds it, and intervals are made from it.</summary>
public sealed class Uncertainty
{
    internal Uncertainty(double dispersion, bool isWhole, CpModel variances, double calibration) =>
        (Dispersion, IsWhole, Variances, Calibration) = (dispersion, isWhole, variances, calibration);

    /// <summary>
    /// The size of the noise: its variance under the Gaussian loss, its squared relative spread under the Gamma loss, and
    /// for counts, how many times more they vary than the loss's distribution allows.
    /// </summary>
    public double Dispersion { get; }

    /// <summary>Whether the data was whole numbers.</summary>
    internal bool IsWhole { get; }

    /// <summary>The variance of every factor entry, laid out like the model so that it can be matched by label alike.</summary>
    internal CpModel Variances { get; }

    /// <summary>What held-out cells showed the variance of a prediction must be multiplied by; 1 if there were none.</summary>
    internal double Calibration { get; }

    internal Uncertainty Calibrated(double calibration) => new(Dispersion, IsWhole, Variances, calibration);
}
