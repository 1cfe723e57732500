using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>A tensor's counts and modes.</summary>
internal static class DataView
{
    public static XElement?[] Of(DataTensor data, string? valueName = null)
    {
        var summary = data.Summarize();
        string density = Text.Number(100 * summary.Nonzeros / (double)data.CellCount, 3);
        var facts = Facts(
            (data is SparseTensor ? "sparse tensor" : "dense tensor", Shape(data.Shape)),
            ("value column", valueName),
            ("nonzeros", $"{Text.Count(summary.Nonzeros)} ({density}%)"),
            ("missing", summary.Missing.IsZero ? null : Text.Count(summary.Missing)),
            ("values", $"{Text.Number(summary.Minimum)} to {Text.Number(summary.Maximum)}"),
            (
                "sum",
                summary.AllIntegers && Math.Abs(summary.Sum) < 1e15
                    ? Text.Count(new(summary.Sum))
                    : Text.Number(summary.Sum, 7)
            )
        );
        var rows = data.Modes.Select(
            (mode, n) => Row(Label(Text.ModeName(data.Modes, n)), Right(Text.Count(mode.Size)), Sample(mode))
        );
        bool isBare = data.Modes.All(mode => mode.Name is null && mode.Labels is null);
        return [facts, isBare ? null : Table(["mode", Right("size"), "labels"], rows)];
    }

    public static string Shape(IEnumerable<int> sizes) => string.Join(" × ", sizes.Select(size => Text.Count(size)));

    private static XElement Sample(TensorMode mode) =>
        mode.Labels is not { } labels
            ? Classed("span", "note", "none")
            : Labels(labels.Count <= 7 ? labels : [.. labels.Take(5), "…", labels[^1]]);
}
