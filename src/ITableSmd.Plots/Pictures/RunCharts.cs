using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>The runs that a verification observed, step by step.</summary>
internal static class RunCharts
{
    private static readonly Scale Step = new("step k", IsWhole: true);

    public static Figure Lyapunov(IReadOnlyList<LyapunovValue> values) =>
        Sheet.Of("The Lyapunov function and its terms", Terms(values), chartHeight: 210);

    public static Figure Lyapunov(TheoryReport report)
    {
        var run = report.CertifiedRun;
        LyapunovValue[] values =
        [
            .. run.Select(point => new LyapunovValue(
                point.Step,
                point.ObjectiveTerm,
                point.MoveTerm,
                point.EarlierMoveTerm,
                point.VarianceTerm
            )),
        ];
        Trace Replays(string name, OxyColor colour, Func<DescentCheck, double> change) =>
            new(
                name,
                colour,
                report.Descent.Select(check => new DataPoint(check.Step, -change(check))),
                Mark.LineAndDots
            );
        Trace[] descent =
        [
            Replays("expected fall", Palette.Blue, check => check.ExpectedChange),
            Replays("fall that the lemma guarantees", Palette.Orange, check => check.AllowedChange),
        ];
        Trace[] divergence =
        [
            Curve(run, "divergence of the move", Palette.Blue, point => point.Divergence),
            Curve(run, "bound on its mean so far", Palette.Orange, point => point.DivergenceBound) with
            {
                Mark = Mark.Dashes,
            },
        ];
        // A logarithmic axis would hide an expected rise, which is the very thing to see.
        bool alwaysFalls = report.Descent.All(check => check.ExpectedChange <= 0);
        return Sheet.Of(
            "The Lyapunov function of the certified run",
            [
                .. Terms(values),
                new(Step, new("Lemma 2: the fall of Ψ in one step", IsLog: alwaysFalls), descent),
                new(Step, new("Theorem 1: the size of the moves", IsLog: true), divergence),
            ],
            chartHeight: 210
        );
    }

    public static Figure Progress(TheoryReport report)
    {
        Trace[] Both(Func<RunPoint, double> y) =>
            [
                Curve(report.ConfiguredRun, "as configured", Palette.Red, y),
                Curve(report.CertifiedRun, "certified", Palette.Green, y),
            ];
        return Sheet.Of(
            "Objective and stationarity of the observed runs",
            [
                new(Step, new("objective Φ"), Both(point => point.Objective)),
                new(
                    Step,
                    new("size of the gradient, as the mirror measures it", IsLog: true),
                    Both(point => point.MirrorStationarity)
                ),
            ],
            chartHeight: 210
        );
    }

    private static Chart[] Terms(IReadOnlyList<LyapunovValue> values)
    {
        double first = values.Select(value => value.Total).FirstOrDefault(double.IsFinite);
        Trace Term(string? name, OxyColor colour, Func<LyapunovValue, double> y) =>
            new(name, colour, values.Select(value => new DataPoint(value.Iteration, y(value))));
        return
        [
            new(
                Step,
                new($"change in the Lyapunov function Ψ from its start at {Text.Number(first)}"),
                [Term(null, Palette.Purple, value => value.Total - first)]
            ),
            new(
                Step,
                new("the terms of Ψ, where they are positive", IsLog: true),
                [
                    Term("objective", Palette.Blue, value => value.ObjectiveTerm),
                    Term("last move", Palette.Orange, value => value.MoveTerm),
                    Term("move before", Palette.Green, value => value.EarlierMoveTerm),
                    Term("variance Γ", Palette.Red, value => value.VarianceTerm),
                ]
            ),
        ];
    }

    private static Trace Curve(IEnumerable<RunPoint> run, string? name, OxyColor colour, Func<RunPoint, double> y) =>
        new(name, colour, run.Select(point => new DataPoint(point.Step, y(point))));
}
