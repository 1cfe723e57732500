namespace ITableSmd;

/// <summary>The library's own model format: a .npz of factors, weights, labels, loss, options and history.</summary>
internal static class NpzModel
{
    public static void Write(Stream stream, SavedModel saved)
    {
        using var npz = new NpzWriter(stream);
        npz.WriteKind(OwnArchive.Model);
        npz.WriteModel(saved.Model);
        npz.WriteSettings(saved.Options);
        if (saved.Loss is not null)
            npz.Text("loss", saved.Loss);
        if (saved.StopReason is not null)
            npz.Text("stop_reason", saved.StopReason);
        if (saved.Objective is { } objective)
            npz.Doubles("objective", [objective], []);
        if (saved.Uncertainty is { } uncertainty)
            npz.WriteUncertainty(saved.Model, uncertainty);
        if (saved.LearnedPrior is { } prior)
            npz.WritePrior(saved.Model, prior);
        var history = saved.History;
        npz.Doubles(
            "history",
            [
                .. history.Select(point => point.Seconds),
                .. history.Select(point => point.Passes),
                .. history.Select(point => point.Objective),
            ],
            [history.Count, 3]
        );
    }

    /// <summary>Reads a model, or the best model of a checkpoint.</summary>
    public static SavedModel Read(NpzReader npz)
    {
        string? kind = npz.ReadKind();
        if (kind is not (OwnArchive.Model or OwnArchive.Checkpoint))
            throw new TensorInputException("This .npz holds no model of ITableSmd. Name a file that a fit saved.");
        var saved = new SavedModel(npz.ReadModel()) { Options = npz.ReadSettings() };
        if (kind == OwnArchive.Checkpoint)
            return saved with { Loss = saved.Options.GetValueOrDefault("loss") };
        var (count, columns, history) = npz.Matrix("history");
        if (columns != 3)
            throw Limits.Truncated("its history should have three columns");
        return saved with
        {
            Loss = npz.OptionalText("loss"),
            StopReason = npz.OptionalText("stop_reason"),
            Objective = npz.Has("objective") && npz.Doubles("objective") is [var objective] ? objective : null,
            Uncertainty = npz.ReadUncertainty(saved.Model),
            LearnedPrior = npz.ReadPrior(saved.Model),
            History =
            [
                .. Enumerable
                    .Range(0, count)
                    .Select(i => new HistoryPoint(history[i], history[count + i], history[(2 * count) + i])),
            ],
        };
    }
}
