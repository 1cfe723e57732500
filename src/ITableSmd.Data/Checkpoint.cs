namespace ITableSmd;

/// <summary>All that a fit needs to continue exactly where it was.</summary>
public sealed class Checkpoint
{
    internal Checkpoint(
        CpModel model,
        string dataFingerprint,
        IReadOnlyDictionary<string, string> settings,
        IReadOnlyDictionary<string, double[]> state
    ) => (Model, DataFingerprint, Settings, State) = (model, dataFingerprint, settings, state);

    /// <summary>The best model at the time of the checkpoint.</summary>
    public CpModel Model { get; }

    /// <summary>The settings of the fit, which a resumed fit must repeat.</summary>
    public IReadOnlyDictionary<string, string> Settings { get; }

    /// <summary>A hash of the data's shape, cells and weights.</summary>
    internal string DataFingerprint { get; }

    /// <summary>The solver's arrays by name. Names hold letters, digits, dots and hyphens.</summary>
    internal IReadOnlyDictionary<string, double[]> State { get; }
}
