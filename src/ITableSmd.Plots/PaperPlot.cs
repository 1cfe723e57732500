using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>Pictures in the paper's terms, of runs that the caller made.</summary>
public static class PaperPlot
{
    /// <summary>Ψ and its four terms along any run, from the values of <see cref="Theory.Lyapunov"/>.</summary>
    /// <exception cref="TensorInputException">There are no values.</exception>
    public static Figure Lyapunov(IEnumerable<LyapunovValue> values)
    {
        ArgumentNullException.ThrowIfNull(values);
        return values.ToArray() is { Length: > 0 } all
            ? RunCharts.Lyapunov(all)
            : throw new TensorInputException("There are no values of Ψ to draw. Give at least one.");
    }

    /// <summary>
    /// Plots of a positive measure against seconds, two to a row, as in the paper's comparisons of methods. A method has
    /// one colour in all of them.
    /// </summary>
    /// <param name="curves">Each curve's plot, its method, and its points, whose objective is the measure.</param>
    /// <exception cref="TensorInputException">There are no curves.</exception>
    public static Figure Comparison(
        IEnumerable<(string Plot, string Method, IReadOnlyList<HistoryPoint> Points)> curves
    )
    {
        ArgumentNullException.ThrowIfNull(curves);
        var all = curves.ToArray();
        if (all.Length == 0)
            throw new TensorInputException("There are no curves to draw. Give at least one.");
        string[] methods = [.. all.Select(curve => curve.Method).Distinct()];
        var charts = all.GroupBy(
            curve => curve.Plot,
            curve => new Trace(
                curve.Method,
                Palette.Of(Array.IndexOf(methods, curve.Method)),
                [.. curve.Points.Select(point => new DataPoint(point.Seconds, point.Objective))]
            ),
            (title, traces) => new Chart(new("seconds"), new(title, IsLog: true), [.. traces])
        );
        return Sheet.Of("Methods compared against seconds", charts, chartHeight: 210);
    }
}
