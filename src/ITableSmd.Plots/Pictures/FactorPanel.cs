using MathNet.Numerics.Statistics;

namespace ITableSmd.Plots;

/// <summary>One column of the grid of factors: a way to draw a mode, chosen once for all components.</summary>
/// <param name="Mode">The 0-based mode.</param>
/// <param name="Caption">Up to two short lines that say what is drawn.</param>
/// <param name="Draw">Draws a component's column of that mode.</param>
internal sealed record FactorPanel(int Mode, string[] Caption, Action<FactorCell, ComponentSummary> Draw)
{
    /// <summary>A cell has room for this many points of a line that swings from one to the next.</summary>
    private const int MostSwings = 120;

    /// <summary>A longer line is a smear if it travels its own height up or down more often than this.</summary>
    private const double MostTravel = 20;

    /// <summary>Numbered rows are joined from this correlation of neighbours, and taken for identifiers below the other.</summary>
    private const double Smooth = 0.65,
        Unrelated = 0.3;

    /// <summary>Up to the first count every stem can be picked out, and beyond the second they merge into a block.</summary>
    private const int FewStems = 31,
        ManyStems = 500;

    /// <summary>The number of bars, if it has any.</summary>
    public int Bars { get; private init; }

    /// <summary>A mode's panel, and a second one for its average cycle if it has one.</summary>
    public static FactorPanel[] For(TensorMode mode, int n, ComponentSummary[] components, FactorOptions options)
    {
        bool? wantsBars = options.BarModes?.Contains(n);
        if (wantsBars ?? (!mode.IsOrdered || mode.Size == 1))
            return [OfBars(mode, n, options.Top)];
        double[][] columns = [.. components.Select(component => Column(component, n))];
        if (Cycle.Find(mode, columns) is { } cycle)
            return [OfLine(mode, n, columns, cycle), OfCycle(n, cycle)];

        // Whole numbers may be times or identifiers, and only the columns can tell.
        bool isNumbered = mode.Labels?.All(label => label.All(char.IsAsciiDigit)) ?? true;
        double likeness = Likeness(columns);
        // In a random order the likeness has a standard deviation of 1/√size.
        if (wantsBars is false || !isNumbered || likeness >= Math.Max(Smooth, 3 / Math.Sqrt(mode.Size)))
            return [OfLine(mode, n, columns, null)];
        double peaks = components.Average(component => component.Top(n).Sum(entry => entry.Value * entry.Value));
        bool onlyTheLargestMatter =
            (mode.Size > FewStems && peaks > 0.5) || (mode.Size > ManyStems && likeness < Unrelated);
        return mode.Size <= options.Top || onlyTheLargestMatter
            ? [OfBars(mode, n, options.Top)]
            : [new(n, [All(mode)], (cell, component) => cell.DrawStems(mode, Column(component, n)))];
    }

    private static FactorPanel OfBars(TensorMode mode, int n, int top)
    {
        bool showsAll = mode.Size <= top;
        IEnumerable<int> Rows(ComponentSummary component) =>
            showsAll ? Enumerable.Range(0, mode.Size) : FactorGrid.Leading(component, n).Select(entry => entry.Index);
        return new(n, [showsAll ? All(mode) : $"largest of {Text.Count(mode.Size)}"], (cell, component) =>
            cell.DrawBars(mode, Column(component, n), [.. Rows(component)])
        )
        {
            Bars = Math.Min(mode.Size, top),
        };
    }

    /// <summary>The whole line, or if that would be a smear, the mean and range of runs of rows: whole turns, if any.</summary>
    private static FactorPanel OfLine(TensorMode mode, int n, double[][] columns, Cycle? cycle)
    {
        if (mode.Size <= MostSwings || columns.All(column => Travel(column) <= MostTravel))
            return new(n, [All(mode)], (cell, component) => cell.DrawLine(mode, Column(component, n)));
        int turns = cycle?.Turns ?? mode.Size,
            together = (turns + MostSwings - 1) / MostSwings;
        int RunOf(int row) => (cycle?.TurnOf[row] ?? row) / together;
        int[] starts = [.. Enumerable.Range(0, mode.Size).Where(row => row == 0 || RunOf(row) != RunOf(row - 1))];
        string run =
            cycle is null or { Phases.Labels: null } ? $"{Text.Count(starts[1])} rows"
            : together == 1 ? cycle.Name
            : $"{Text.Count(together)} {cycle.Name}s";
        return new(n, [$"{All(mode)}: mean and range", $"of every {run}"], (cell, component) =>
            cell.DrawRuns(mode, Column(component, n), starts)
        );
    }

    private static FactorPanel OfCycle(int n, Cycle cycle) =>
        new(
            n,
            cycle.Phases.Labels is null
                ? [$"repeats every {cycle.Name}:", $"the average of {Text.Count(cycle.Turns)} cycles"]
                : [$"repeats every {cycle.Name}:", $"the average of {Text.Count(cycle.Turns)} {cycle.Name}s"],
            (cell, component) => cell.DrawLine(cycle.Phases, cycle.Average(Column(component, n)))
        );

    private static string All(TensorMode mode) => $"all {Text.Count(mode.Size)}";

    private static double[] Column(ComponentSummary component, int n) =>
        Array.ConvertAll(component.Column(n), a => double.IsFinite(a) ? a : 0);

    private static IEnumerable<double> Steps(double[] column) => column.Zip(column.Skip(1), (a, b) => b - a);

    private static double Travel(double[] column) =>
        Steps(column).Sum(Math.Abs) / Math.Max(double.Epsilon, Math.Max(0, column.Max()) - Math.Min(0, column.Min()));

    /// <summary>The correlation of neighbouring rows by von Neumann's ratio: its median over the columns that vary.</summary>
    private static double Likeness(double[][] columns) =>
        columns
            .Where(column => column.Min() < column.Max())
            .Select(column => 1 - (Steps(column).Average(step => step * step) / (2 * column.Variance())))
            .DefaultIfEmpty()
            .Median();
}
