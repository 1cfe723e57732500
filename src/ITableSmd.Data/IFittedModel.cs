using System.Collections.ObjectModel;

namespace ITableSmd;

/// <summary>
/// A model that knows its loss: a fit, a loaded model or a stream. Extension methods let it predict, rank and be saved.
/// Only the library implements this.
/// </summary>
public interface IFittedModel
{
    /// <summary>The factors, weights and labels.</summary>
    CpModel Model { get; }

    internal FitRecord Record();
}

/// <summary>A model and what is known of its fit, as it passes between the solver and the files.</summary>
internal sealed record FitRecord(CpModel Model) : IFittedModel
{
    public string? LossName { get; set; }

    /// <summary>The loss itself, where it is at hand: a custom one cannot be found by its name.</summary>
    public object? Loss { get; set; }
    public IReadOnlyDictionary<string, string> Settings { get; set; } = ReadOnlyDictionary<string, string>.Empty;
    public double? Objective { get; set; }
    public string? StopReason { get; set; }
    public Uncertainty? Uncertainty { get; set; }
    public LearnedPrior? Prior { get; set; }
    public IReadOnlyList<HistoryPoint> History { get; set; } = [];

    public FitRecord WithLoss(string name, object loss) =>
        this with
        {
            LossName = name,
            Loss = loss,
            // These have a meaning only under the loss that they were found by.
            Uncertainty = (LossName ?? name) == name ? Uncertainty : null,
            Prior = (LossName ?? name) == name ? Prior : null,
        };

    /// <summary>As <see cref="CpModel.AbsorbWeights"/>, with the variances and the prior at the factors' new scale.</summary>
    public FitRecord AbsorbWeights(int? mode)
    {
        var scales = Model.SharesOfWeights(mode);
        static double[][] Times(double[][] rows, double[][] by, Func<double, double> shaped) =>
            [.. rows.Zip(by, (row, each) => row.Zip(each, (a, scale) => a * shaped(scale)).ToArray())];
        return this with
        {
            Model = Model.Scaled(scales),
            Uncertainty = Uncertainty is { } sure
                ? new(
                    sure.Dispersion,
                    sure.IsWhole,
                    sure.Variances.Scaled(Times(scales, scales, s => s)),
                    sure.Calibration
                )
                : null,
            Prior = Prior is { } prior
                ? new(prior.Distribution, Times(prior.Means, scales, s => s), Times(prior.Deviations, scales, Math.Abs))
                : null,
        };
    }

    FitRecord IFittedModel.Record() => this;
}
