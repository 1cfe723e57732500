using static ITableSmd.Plots.Given;

namespace ITableSmd.Plots;

/// <summary>Pictures of models, fits, rank sweeps and the theory.</summary>
public static class Plot
{
    /// <summary>
    /// The factors at unit length, with a row for each component and a column for each mode: a line for an ordered
    /// mode, and bars or unjoined strokes for any other. A mode that repeats, as hours do, also gets its average cycle.
    /// </summary>
    public static Figure Factors(CpModel model, FactorOptions? options = null) =>
        FactorGrid.Draw(NotNull(model), options ?? new());

    /// <summary>
    /// How far each fit's objective is above the best that any of them reached, against seconds and against passes. The legend names
    /// each fit by the settings that tell it from the others.
    /// </summary>
    public static Figure Convergence(params FitResult[] fits) => Convergence(ConvergenceCharts.Named(NoneNull(fits)));

    /// <inheritdoc cref="Convergence(FitResult[])"/>
    public static Figure Convergence(IEnumerable<FitResult> fits) =>
        Convergence(ConvergenceCharts.Named(NoneNull(fits)));

    /// <summary>Named histories against seconds and against passes.</summary>
    /// <param name="runs">Each run's name and history; a dictionary serves.</param>
    /// <param name="measure">What the histories hold as their objective, such as an error against known factors.</param>
    /// <param name="floor">What is subtracted before taking logarithms; by default the least value of any run.</param>
    public static Figure Convergence(
        IEnumerable<KeyValuePair<string, IReadOnlyList<HistoryPoint>>> runs,
        string measure = "objective",
        double? floor = null
    ) =>
        NotNull(runs)
            .Select(run => KeyValuePair.Create(NotNull(run.Key, nameof(runs)), NotNull(run.Value, nameof(runs))))
            .ToArray()
            is { Length: > 0 } all
            ? ConvergenceCharts.Draw(all, NotNull(measure), floor)
            : throw new TensorInputException("There are no runs to draw. Give at least one.");

    /// <summary>Observed values, and residuals, against fitted values, for a sample of the cells and the most surprising ones.</summary>
    public static Figure Residuals(Inspection inspection, string? valueName = null) =>
        ResidualCharts.Cells(NotNull(inspection), valueName);

    /// <summary>For each mode, its slices' surprise against their leverage.</summary>
    public static Figure Slices(Inspection inspection) => ResidualCharts.Slices(NotNull(inspection));

    /// <summary>Training and held-out loss, stability and deviance explained by rank, with the recommended one marked.</summary>
    public static Figure Ranks(RankSweep sweep) => RankCharts.Draw(NotNull(sweep));

    /// <summary>The certified run's Lyapunov function Ψ, its four terms, and the bounds of Lemma 2 and Theorem 1.</summary>
    /// <exception cref="TensorInputException">The report has no certified run.</exception>
    public static Figure Lyapunov(TheoryReport report) =>
        NotNull(report).CertifiedRun.Count > 0
            ? RunCharts.Lyapunov(report)
            : throw new TensorInputException($"Ψ belongs to a certified run, and there is none. {report.Summary}");

    /// <summary>The steps and inertia that Lemma 2 allows, with the configured and the certified ones marked.</summary>
    public static Figure FeasibleRegion(TheoryReport report)
    {
        ArgumentNullException.ThrowIfNull(report);
        List<Choice> choices = [];
        if (double.IsFinite(report.StepSize))
            choices.Add(new("as configured", Palette.Red, report.Inertia, report.StepSize));
        if (double.IsFinite(report.CertifiedStepSize))
            choices.Add(new("certified", Palette.Green, report.CertifiedInertia, report.CertifiedStepSize));
        return FeasibleCharts.Draw(report.Constants, [.. choices]);
    }

    /// <summary>The steps and inertia that Lemma 2 allows under these constants, with a choice of them marked if given.</summary>
    public static Figure FeasibleRegion(TheoryConstants constants, Inertia? inertia = null, double? stepSize = null)
    {
        ArgumentNullException.ThrowIfNull(constants);
        var schedule = inertia ?? Inertia.None;
        var choice = new Choice($"inertia {schedule}", Palette.Red, schedule, stepSize ?? double.NaN);
        return FeasibleCharts.Draw(constants, inertia is null && stepSize is null ? [] : [choice]);
    }
}
