using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>A step and an inertia to mark in the feasible region. The step is NaN if there is no constant one.</summary>
internal sealed record Choice(string Name, OxyColor Colour, Inertia Inertia, double StepSize)
{
    /// <summary>α and β once a ramp has ended.</summary>
    public double Alpha => Inertia.Alpha(1L << 50);
    public double Beta => Inertia.Beta(1L << 50);
}

/// <summary>The steps and the inertia that Lemma 2 allows, traced with <see cref="Theory.LargestStep"/>.</summary>
internal static class FeasibleCharts
{
    private const int Samples = 100;

    public static Figure Draw(TheoryConstants constants, Choice[] choices) =>
        Sheet.Of(
            "The feasible region of step and inertia",
            [Steps(constants, choices), Inertias(constants, choices)],
            270
        );

    private static Chart Steps(TheoryConstants constants, Choice[] choices)
    {
        double longest = Theory.LargestStep(constants, 0, 0);
        double[] steps =
        [
            .. choices
                .Select(choice => choice.StepSize)
                .Append(longest)
                .Where(step => step > 0 && double.IsFinite(step)),
        ];
        double bottom = steps.DefaultIfEmpty(1).Min() / 100;
        Trace Region(double ratio, OxyColor colour)
        {
            double edge = Edge(0, 1 / Math.Max(1, ratio), beta =>
                Theory.LargestStep(constants, ratio * beta, beta) > bottom
            );
            // The samples crowd towards the edge, where the step falls steeply.
            var outline = Shares()
                .Select(share => edge * (1 - Math.Pow(1 - share, 2)))
                .Select(beta => new DataPoint(beta, Theory.LargestStep(constants, ratio * beta, beta)));
            string name = ratio == 1 ? "feasible with α = β" : $"feasible with α = {Text.Number(ratio, 3)} β";
            return new(name, colour, longest > 0 ? [new(0, bottom), .. outline, new(edge, bottom)] : [], Mark.Area);
        }
        double[] ratios =
        [
            .. choices.Select(choice => choice.Beta > 0 ? choice.Alpha / choice.Beta : 1).DefaultIfEmpty(1).Distinct(),
        ];
        return new(
            new("inertia β", IsShare: true),
            new(longest > 0 ? "step size η" : "step size η: none is feasible", IsLog: true) { IsCutOff = longest > 0 },
            [
                .. ratios.Reverse().Select((ratio, place) => Region(ratio, Palette.Of(place))),
                .. choices.Select(choice => new Trace(
                    choice.Name,
                    choice.Colour,
                    [new(choice.Beta, choice.StepSize)],
                    Mark.Dots
                )),
            ]
        );
    }

    private static Chart Inertias(TheoryConstants constants, Choice[] choices)
    {
        DataPoint Side(double beta, double towards) =>
            new(beta, Edge(beta, towards, alpha => Theory.LargestStep(constants, alpha, beta) > 0));
        DataPoint[] outline =
            Theory.LargestStep(constants, 0, 0) > 0
                ? [.. Shares().Select(beta => Side(beta, 1)), .. Shares().Reverse().Select(beta => Side(beta, 0))]
                : [];
        List<Trace> traces = [new("feasible at a short enough step", Palette.Blue, outline, Mark.Area)];
        foreach (var choice in choices)
        {
            DataPoint start = new(choice.Inertia.Beta(0), choice.Inertia.Alpha(0)),
                end = new(choice.Beta, choice.Alpha);
            string name = Theory.FirstInfeasibleStep(constants, choice.Inertia) is { } k
                ? $"{choice.Name}: infeasible from k = {Text.Count(k)}"
                : choice.Name;
            traces.Add(new(null, choice.Colour, [start, end], Mark.Dashes));
            traces.Add(new(name, choice.Colour, [end], Mark.Dots));
        }
        return new(new("inertia β", IsShare: true), new("inertia α", IsShare: true), traces);
    }

    /// <summary>From 0 to just short of 1, which α may not reach.</summary>
    private static IEnumerable<double> Shares() => Enumerable.Range(0, Samples + 1).Select(k => 0.9999 * k / Samples);

    /// <summary>The furthest feasible place on the way from one that is feasible to another, by bisection.</summary>
    private static double Edge(double inside, double outside, Func<double, bool> isFeasible)
    {
        for (int halving = 0; halving < 30; halving++)
        {
            double middle = (inside + outside) / 2;
            (inside, outside) = isFeasible(middle) ? (middle, outside) : (inside, middle);
        }
        return inside;
    }
}
