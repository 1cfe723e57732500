using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>A model's components, as a table and as a picture.</summary>
internal static class ModelView
{
    private const int BriefRows = 10;
    private const int LabelsInCell = 4;

    public static XElement?[] Brief(CpModel model) => [Facts(Size(model)), .. Components(model, BriefRows)];

    public static (string, string?)[] Size(CpModel model) =>
        [("rank", Text.Count(model.Rank)), ("shape", DataView.Shape(model.Shape))];

    public static XElement?[] Sections(CpModel model, FactorOptions options) =>
        [
            Tag("h2", "Components"),
            Note(
                "A component is one pattern in the data, and the model is their sum. Each is listed with the rows that count most in it. "
                    + "Its weight is its size (the root of its summed squares), and its share is its part of all the weights."
            ),
            .. Components(model, options.Components),
            Tag("h2", "Factors"),
            Note(
                "How much each row counts in each component, scaled so that the squares sum to 1. Bars show the largest rows. A line joins rows "
                    + "that have an order, and upright strokes stand for rows that may have none. The dot names the greatest."
            ),
            Plot.Factors(model, options).Inline(),
        ];

    public static XElement?[] Components(CpModel model, int most = BriefRows)
    {
        var all = ComponentSummary.Of(model, LabelsInCell);
        var modes = Enumerable.Range(0, model.Order);
        XElement RowOf(ComponentSummary component, int place)
        {
            double length = all[0].Share > 0 ? 64 * component.Share / all[0].Share : 0;
            string style = $"width:{Text.Fixed(length, 0)}px;background:{Palette.Of(place).Css()}";
            return Row([
                Right(Text.Count(component.Index + 1)),
                Right(Text.Number(component.Weight)),
                Right(Text.Percent(component.Share)),
                Classed("span", "bar", new XAttribute("style", style)),
                .. modes.Select(n => Labels(FactorGrid.Leading(component, n).Select(entry => entry.Label))),
            ]);
        }
        return
        [
            Table(
                [
                    Right("#"),
                    Right("weight"),
                    Right("share"),
                    "",
                    .. modes.Select(n => Label(Text.ModeName(model.Modes, n))),
                ],
                all.Take(most).Select(RowOf)
            ),
            all.Count > most ? Note($"And {all.Count - most} more.") : null,
        ];
    }
}
