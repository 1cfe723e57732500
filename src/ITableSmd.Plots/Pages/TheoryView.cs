using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>A theory report's verdicts, pictures and constants.</summary>
internal static class TheoryView
{
    /// <summary>The overview, and each subject's verdicts folded away under their tally. In brief, without the long summary.</summary>
    public static XElement?[] Verdicts(TheoryReport report, bool isBrief)
    {
        List<XElement?> parts = [.. Headline(report)];
        foreach (var group in report.Conditions.GroupBy(condition => condition.Subject))
        {
            var table = Table(["condition", "status", "why", "remark"], group.Select(RowOf));
            string subject = Subject(report, group.Key);
            var tally = group
                .CountBy(condition => condition.Status)
                .OrderBy(count => count.Key)
                .Select(count => new object[] { " ", Badge(count.Key, $"{count.Value} ") });
            parts.Add(Tag("details", Tag("summary", subject, tally), table));
        }
        if (!isBrief)
            parts.Add(Folded("How the lemmas were checked", Tag("p", report.Summary)));
        return [.. parts];
    }

    public static XElement?[] Sections(TheoryReport report)
    {
        XElement?[] certified =
            report.CertifiedRun.Count == 0
                ? []
                :
                [
                    Tag("h2", "Feasible step and inertia"),
                    Note(
                        "What Lemma 2 allows under the constants of the certified run's mirror and estimator. "
                            + "Where M₂/σ is large, α must stay so near β that their region is a sliver along the diagonal."
                    ),
                    Plot.FeasibleRegion(report).Inline(),
                    Tag("h2", "The Lyapunov function"),
                    Note("Along the certified run. Ψ falls in expectation; a single path may rise."),
                    Plot.Lyapunov(report).Inline(),
                ];
        return
        [
            Tag("h2", "The paper's conditions"),
            .. Verdicts(report, isBrief: false),
            .. certified,
            Tag("h2", "The observed runs"),
            RunCharts.Progress(report).Inline(),
            Folded("Constants", Constants(report.Constants)),
            Settings("Settings as configured", report.Settings),
            Settings("Settings of the certified run", report.CertifiedSettings),
        ];
    }

    private static XElement?[] Headline(TheoryReport report)
    {
        static string? Step(double size) => double.IsNaN(size) ? null : Text.Number(size, 3);
        return
        [
            Facts(
                ("covered by the theorems", report.IsCovered ? "yes" : "no"),
                ("configured step", Step(report.StepSize)),
                ("certified step", Step(report.CertifiedStepSize)),
                ("practical step", Step(report.PracticalStepSize)),
                ("region", report.Region.ToString())
            ),
            .. report.Overview.Select(paragraph => Tag("p", paragraph)),
            .. Warnings(report.Warnings),
        ];
    }

    private static string Subject(TheoryReport report, ConditionSubject subject) =>
        subject switch
        {
            ConditionSubject.Problem => "The problem",
            ConditionSubject.Configuration => $"The method {report.Settings["method"]}, as configured",
            ConditionSubject.CertifiedRun => "The certified run",
            ConditionSubject.PrintedStatement => "The constants that the paper and its proofs print",
        };

    private static XElement RowOf(Condition condition) =>
        Row(
            Classed("span", "name", condition.Name),
            Badge(condition.Status),
            condition.Detail,
            condition.IsUninformative ? Classed("span", "name", "uninformative") : ""
        );

    private static XElement Badge(ConditionStatus status, string count = "") =>
        Classed("span", "status " + Text.Word(status), count + Text.Word(status));

    private static XElement Constants(TheoryConstants constants)
    {
        (string Symbol, string Meaning, double Value)[] all =
        [
            ("L̄", "upper relative smoothness", constants.UpperSmoothness),
            ("L̲", "lower relative smoothness", constants.LowerSmoothness),
            ("σ", "the mirror's strong convexity", constants.StrongConvexity),
            ("M₂", "Lipschitz constant of the mirror's gradient", constants.MirrorLipschitz),
            ("ρ", "the regularisers' weak convexity", constants.WeakConvexity),
            ("M₁", "Lipschitz constant of a block's gradient", constants.GradientLipschitz),
            ("M", "Lipschitz constant of the fibers' gradients", constants.FiberLipschitz),
            ("V₁", "Definition 4", constants.V1),
            ("V₂", "Definition 4", constants.V2),
            ("V_Γ", "Definition 4", constants.VGamma),
            ("τ", "Definition 4", constants.Tau),
            ("γ̄", "√(2(V_Γ/τ + V₁))", constants.GammaBar),
        ];
        return Table(
            ["constant", "meaning", Right("value")],
            all.Select(each => Row(each.Symbol, each.Meaning, Right(Text.Number(each.Value))))
        );
    }
}
