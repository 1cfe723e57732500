using System.Collections.ObjectModel;

namespace ITableSmd;

/// <summary>A model with the record of its fit. Only the .npz format keeps all of it.</summary>
/// <param name="Model">The factors, weights and labels.</param>
public sealed record SavedModel(CpModel Model) : IFittedModel
{
    /// <summary>The name of the loss, which also says what the model's values mean.</summary>
    public string? Loss { get; init; }

    /// <summary>The options of the fit, by name.</summary>
    public IReadOnlyDictionary<string, string> Options { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>The objective that the fit reached.</summary>
    public double? Objective { get; init; }

    /// <summary>Why the fit stopped.</summary>
    public string? StopReason { get; init; }

    /// <summary>What predictive intervals are made from; null in a file of release 0.1.0.</summary>
    public Uncertainty? Uncertainty { get; init; }

    /// <summary>The prior that the fit learned, if any.</summary>
    public LearnedPrior? LearnedPrior { get; init; }

    /// <summary>The course of the fit.</summary>
    public IReadOnlyList<HistoryPoint> History { get; init; } = [];

    FitRecord IFittedModel.Record() =>
        new(Model)
        {
            LossName = Loss,
            Settings = Options,
            Objective = Objective,
            StopReason = StopReason,
            Uncertainty = Uncertainty,
            Prior = LearnedPrior,
            History = History,
        };
}
