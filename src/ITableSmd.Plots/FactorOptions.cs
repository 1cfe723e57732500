namespace ITableSmd.Plots;

/// <summary>How a model's factors are drawn.</summary>
public sealed class FactorOptions
{
    /// <summary>The most bars for one component and mode, from 1 to 100.</summary>
    public int Top { get; set; } = 8;

    /// <summary>The most components to draw, from the heaviest.</summary>
    public int Components { get; set; } = 50;

    /// <summary>
    /// The 0-based modes to draw as bars; all others are lines. By default categories are bars, and rows that are
    /// merely numbered are joined by a line only if neighbours are alike or a pattern repeats.
    /// </summary>
    public IReadOnlyList<int>? BarModes { get; set; }

    /// <summary>Checks the options against a model, and gives its components.</summary>
    internal IReadOnlyList<ComponentSummary> Summarize(CpModel model)
    {
        if (Top is < 1 or > 100)
            throw new TensorInputException($"FactorOptions.Top, the number of top entries, is {Top}. Use 1 to 100.");
        if (Components < 1)
            throw new TensorInputException(
                $"FactorOptions.Components, the number of components to draw, is {Components}. Use 1 or more."
            );
        if (BarModes?.Where(mode => mode < 0 || mode >= model.Order).ToArray() is [var wrong, ..])
            throw new TensorInputException(
                $"FactorOptions.BarModes holds {wrong}, but the modes are 0 to {model.Order - 1}."
            );
        return ComponentSummary.Of(model, Top);
    }
}
