using System.CommandLine;
using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary><c>info</c>: what a file holds, and how it was understood.</summary>
internal static class InfoVerb
{
    private const int LabelsShown = 4;

    public static Command Create()
    {
        var command = new Command("info", "Describe a tensor: its shape, labels, nonzeros, missing cells and sum.");
        var asJson = new Option<bool>("--json") { Description = "Print the result as JSON." };
        command.Add(asJson);
        var data = new DataArguments(command);
        command.SetAction(parsed =>
        {
            var file = data.Load(parsed);
            if (parsed.GetValue(asJson))
                JsonOutput.Print(json => WriteJson(json, file.Tensor, file));
            else
                Print(file.Tensor, file);
        });
        return command;
    }

    private static string? AbsentOf(DataTensor tensor) =>
        (tensor as SparseTensor)?.Absent.ToString().ToLowerInvariant();

    private static void WriteJson(Utf8JsonWriter json, DataTensor tensor, LoadedTensor file)
    {
        var summary = tensor.Summarize();
        json.WriteString("format", file.Format);
        json.WriteString("variable", file.Variable);
        json.WriteString("value", file.ValueName);
        json.Number("indexBase", file.IndexBase);
        json.WriteString("storage", tensor is SparseTensor ? "sparse" : "dense");
        json.WriteString("absent", AbsentOf(tensor));
        json.Numbers("shape", tensor.Shape);
        json.Count("cells", tensor.CellCount);
        json.Count("nonzeros", summary.Nonzeros);
        json.Count("missing", summary.Missing);
        json.Number("sum", summary.Sum);
        json.Number("minimum", summary.Minimum);
        json.Number("maximum", summary.Maximum);
        json.WriteBoolean("allIntegers", summary.AllIntegers);
        json.Objects("modes", tensor.Modes, mode =>
        {
            json.WriteString("name", mode.Name);
            json.WriteNumber("size", mode.Size);
            json.WriteBoolean("ordered", mode.IsOrdered);
            if (mode.Labels is null)
                json.WriteNull("labels");
            else
                json.Strings("labels", mode.Labels);
        });
        json.Warnings(file.Warnings);
    }

    private static void Print(DataTensor tensor, LoadedTensor file)
    {
        static void Row(string name, string text) => Console.WriteLine($"{name, -10}{Messages.Printable(text)}");

        var summary = tensor.Summarize();
        Row(
            "format",
            file.Format
                + (file.Variable is null ? "" : $", {(file.Format == "excel" ? "sheet" : "variable")} {file.Variable}")
                + (file.ValueName is null ? "" : $", values from {file.ValueName}")
                + (file.IndexBase is null ? "" : $", indices from {file.IndexBase}")
        );
        Row("shape", $"{string.Join(" x ", tensor.Shape)} ({tensor.CellCount:N0} cells)");
        Row(
            "storage",
            tensor is SparseTensor sparse
                ? $"sparse, {sparse.EntryCount:N0} entries; other cells are {AbsentOf(tensor)}"
                : "dense"
        );
        Row("nonzeros", $"{summary.Nonzeros:N0}");
        Row("missing", $"{summary.Missing:N0}");
        Row("sum", $"{summary.Sum:G15}");
        if (!double.IsNaN(summary.Minimum))
            Row(
                "values",
                $"{summary.Minimum:G15} to {summary.Maximum:G15}{(summary.AllIntegers ? ", whole numbers" : "")}"
            );
        foreach (var (n, mode) in tensor.Modes.Index())
            if (mode.Labels is { } labels)
            {
                var shown = labels.Count <= LabelsShown + 2 ? labels : [.. labels.Take(LabelsShown), "...", labels[^1]];
                Row($"mode {n + 1}", $"{(mode.Name is null ? "" : mode.Name + ": ")}{string.Join(", ", shown)}");
            }
            else if (mode.Name is not null)
                Row($"mode {n + 1}", mode.Name);
    }
}
