namespace ITableSmd;

/// <summary>The optional arrays of a saved model that say how sure it is, and what prior it learned.</summary>
internal static class NpzUncertainty
{
    public static void WriteUncertainty(this NpzWriter npz, CpModel model, Uncertainty uncertainty)
    {
        var variances = uncertainty.Variances;
        if (variances.Rank != model.Rank || !Shapes.Same(variances.Sizes, model.Sizes))
            throw new TensorInputException(
                "The uncertainty belongs to a model of another shape or rank. Leave it out."
            );
        npz.Doubles("dispersion", [uncertainty.Dispersion], []);
        npz.Doubles("calibration", [uncertainty.Calibration], []);
        npz.Doubles("whole_data", [uncertainty.IsWhole ? 1 : 0], []);
        for (int n = 0; n < model.Order; n++)
            npz.Doubles($"variance_{n}", variances.Blocks[n], [model.Sizes[n], model.Rank]);
    }

    public static Uncertainty? ReadUncertainty(this NpzReader npz, CpModel model)
    {
        if (!npz.Has("dispersion"))
            return null;
        double[][] blocks = [.. model.Modes.Select((_, n) => npz.Matrix($"variance_{n}").Values)];
        var variances = new CpModel([.. model.Modes], blocks, [.. model.Lambda.Select(_ => 1.0)]);
        return new(npz.Number("dispersion"), npz.Number("whole_data") != 0, variances, npz.Number("calibration"));
    }

    public static void WritePrior(this NpzWriter npz, CpModel model, LearnedPrior prior)
    {
        if (prior.Means.Length != model.Order || prior.Means[0].Length != model.Rank)
            throw new TensorInputException("The prior belongs to a model of another order or rank. Leave it out.");
        npz.Text("prior", prior.Distribution);
        npz.Doubles("prior_means", [.. prior.Means.SelectMany(row => row)], [model.Rank, model.Order]);
        npz.Doubles("prior_deviations", [.. prior.Deviations.SelectMany(row => row)], [model.Rank, model.Order]);
    }

    public static LearnedPrior? ReadPrior(this NpzReader npz, CpModel model)
    {
        double[][] Columns(string name) =>
            npz.Matrix(name).Values is var values && values.Length == model.Rank * model.Order
                ? [.. values.Chunk(model.Rank)]
                : throw Limits.Truncated($"'{name}' should have a number for each component and mode");
        return npz.OptionalText("prior") is { } name
            ? new(name, Columns("prior_means"), Columns("prior_deviations"))
            : null;
    }

    private static double Number(this NpzReader npz, string name) =>
        npz.Doubles(name) is [var value] ? value : throw Limits.Truncated($"'{name}' should be one number");
}
