using System.Diagnostics;

namespace ITableSmd.Cli.Experiments;

/// <summary>The best model so far, at one moment of a run. What is not known is NaN.</summary>
internal readonly record struct CurvePoint(double Seconds, double Passes, double Objective, double Mse);

/// <summary>One run. Number 0 is a run of the step search. A run that the solver refused has no curve.</summary>
internal sealed record Trial(Contender Contender, int Number, IReadOnlyList<CurvePoint> Curve, string Outcome)
{
    /// <summary>A curve gets a point only when the time has grown by this factor, which keeps copies of the model rare.</summary>
    private const double Spacing = 1.05;

    public bool WasRefused => Curve.Count == 0;

    public CurvePoint Last => WasRefused ? new(double.NaN, double.NaN, double.NaN, double.NaN) : Curve[^1];

    /// <summary>When the MSE first fell below a level; infinite if it never did.</summary>
    public double SecondsTo(double mse) =>
        Curve.Where(point => point.Mse < mse).Select(point => point.Seconds).FirstOrDefault(double.PositiveInfinity);

    /// <summary>While the fit runs, models are only copied, and that time is taken off; the MSE is computed afterwards.</summary>
    public static Trial Run(Panel panel, PanelData data, Contender contender, int number, FitOptions options)
    {
        var seen = new List<(CurvePoint Point, CpModel? Model, double Clock)>();
        double watching = 0;
        options.Progress = progress =>
        {
            if (seen.Count > 0 && progress.Seconds < Spacing * seen[^1].Clock)
                return;
            long began = Stopwatch.GetTimestamp();
            var point = new CurvePoint(progress.Seconds - watching, progress.Passes, double.NaN, double.NaN);
            seen.Add((point, data.Truth is null ? null : progress.GetModel(), progress.Seconds));
            watching += Stopwatch.GetElapsedTime(began).TotalSeconds;
        };
        FitResult fit;
        try
        {
            fit = Gcp.Fit(data.Tensor, panel.Rank, panel.Loss, options);
        }
        catch (TensorInputException refusal)
        {
            return new(contender, number, [], $"refused: {refusal.Message}");
        }

        double Mse(CpModel? model) =>
            data.Truth is null || model is null ? double.NaN : Comparison.Of(data.Truth, model).MeanSquaredError;
        // The history leaves out the rough estimates that progress reports may carry.
        double Least(double clock) =>
            fit.History.TakeWhile(point => point.Seconds <= clock).Min(point => (double?)point.Objective) ?? double.NaN;
        CurvePoint[] curve =
        [
            .. seen.Select(each => each.Point with { Objective = Least(each.Clock), Mse = Mse(each.Model) }),
            new(fit.Seconds - watching, fit.Passes, fit.Objective, Mse(fit.Model)),
        ];
        return new(contender, number, curve, Words.Of(fit.StopReason));
    }
}
