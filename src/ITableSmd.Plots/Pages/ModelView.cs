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
                "From the heaviest, each with the largest entries of every mode. A component's weight is its Frobenius norm, and its share is of the sum of all weights."
            ),
            .. Components(model, options.Components),
            Tag("h2", "Factors"),
            Note(
                "Each column is scaled to length 1. Bars show a mode's largest entries; a line shows the whole mode, with its peak named."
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
