using System.Diagnostics;

namespace ITableSmd.Plots;

/// <summary>Display in a notebook. .NET Interactive finds the HTML by itself; any other host can ask for it.</summary>
public static class Notebook
{
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(0.25);

    /// <summary>
    /// A compact piece of HTML for a tensor, a model, a fit, several starts, an inspection, a rank sweep, a theory report or a figure.
    /// </summary>
    /// <exception cref="TensorInputException">The value is none of these.</exception>
    public static string ToHtml(object value) =>
        Html.Fragment(
            Given.NotNull(value) switch
            {
                Figure figure => [figure.Inline()],
                DataTensor data => DataView.Of(data),
                CpModel model => ModelView.Brief(model),
                FitResult fit => FitView.Brief(fit),
                MultiStart starts => [.. FitView.Brief(starts.Best), .. FitView.Starts(starts)],
                RankSweep sweep => RankView.Of(sweep, isBrief: true),
                Inspection inspection => InspectionView.Of(inspection, valueName: null, inspection.Diagnosis),
                TheoryReport report => TheoryView.Verdicts(report, isBrief: true),
                _ => throw new TensorInputException(
                    $"There is no display for {value.GetType().Name}. Give a tensor, model, fit, inspection, rank sweep, theory report or figure."
                ),
            }
        );

    /// <summary>
    /// A value for <see cref="FitOptions.Progress"/> that draws the fit so far: at once, and then up to four times a
    /// second. It starts afresh with each fit.
    /// </summary>
    /// <param name="show">Takes each <see cref="Figure"/>, such as the Update method of <c>display("…", "text/html")</c>.</param>
    public static Action<FitProgress> Progress(Action<object> show)
    {
        ArgumentNullException.ThrowIfNull(show);
        static Figure Draw(IReadOnlyList<HistoryPoint> points) =>
            ConvergenceCharts.Draw([new("", points)], "objective", floor: null, height: 150);

        // The first picture compiles the drawing code, which should not count as the fit's time.
        _ = ToHtml(Draw([new(0, 0, 100), new(1, 1, 1), new(2, 2, 0)]));
        List<HistoryPoint> history = [];
        long due = 0;
        return progress =>
        {
            if (history.Count > 0 && progress.Passes < history[^1].Passes)
            {
                history.Clear();
                due = 0;
            }
            history.Add(new(progress.Seconds, progress.Passes, progress.Objective));
            long began = Stopwatch.GetTimestamp();
            if (began < due)
                return;
            show(Draw(history));
            // The fit waits for this, so a slow display is asked less often: it gets a tenth of the time at most.
            long now = Stopwatch.GetTimestamp();
            long rest = history.Count == 1 ? 0 : 9 * (now - began);
            due = now + Math.Max((long)(Pause.TotalSeconds * Stopwatch.Frequency), rest);
        };
    }
}
