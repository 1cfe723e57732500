using System.Globalization;

namespace ITableSmd;

/// <summary>A model as a table: a row of weights, then a row for each index of each mode, and a column for each component.</summary>
internal static class CsvModel
{
    private const string Weight = "weight";
    private static readonly string[] Keys = ["mode", "name", "index", "label"];

    public static void Write(CsvWriter csv, CpModel model)
    {
        csv.Row([.. Keys, .. Enumerable.Range(1, model.Rank).Select(ComponentName)]);
        csv.Row([Weight, "", "", ""], model.Lambda);
        foreach (var (n, mode) in model.Modes.Index())
            for (int i = 0; i < mode.Size; i++)
            {
                csv.Number(n + 1).Text(mode.Name ?? "").Number(i + 1).Text(mode.Labels?[i] ?? "");
                for (int r = 0; r < model.Rank; r++)
                    csv.Number(model.Column(n, r)[i]);
                csv.EndRow();
            }
    }

    public static CpModel Read(InputFile input, Reading reading)
    {
        Limits.Allocatable(LineReader.CountLines(input, reading.Options), 128, "rows");
        return TextEncodings.Decode(input, reading, open =>
        {
            var layout = TableLayout.Of(open(), new Reading(reading.Options with { Modes = Keys }), quotes: true);
            var header = layout.Header ?? [];
            var places = header
                .Index()
                .ToLookup(
                    cell => TableLayout.Simplified(cell.Item),
                    cell => cell.Index,
                    StringComparer.OrdinalIgnoreCase
                );
            int Column(string name) => places[TableLayout.Simplified(name)].FirstOrDefault(-1);

            int[] keys = Array.ConvertAll(Keys, Column);
            int rank = header.Count(cell => cell.StartsWith("component", StringComparison.OrdinalIgnoreCase));
            int[] components = [.. Enumerable.Range(1, Math.Max(rank, 1)).Select(r => Column(ComponentName(r)))];
            if (keys.Contains(-1) || components.Contains(-1))
                throw new TensorInputException(
                    $"This table is not a model, whose columns are {string.Join(", ", Keys)}, component_1, component_2 and so on."
                );
            return NumberReader.Settle(reading.Options.DecimalMark, false, numbers =>
                ReadRows(open(), layout, keys, components, numbers)
            );
        });
    }

    private static string ComponentName(int number) => $"component_{number}";

    private static CpModel ReadRows(
        TextReader text,
        TableLayout layout,
        int[] keys,
        int[] components,
        NumberReader numbers
    )
    {
        using var rows = new TableRows(text, layout.Dialect);
        string Text(int key) => CsvWriter.Unguarded(rows[keys[key]]).ToString();
        int Number(int key) =>
            double.TryParse(Text(key), NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            && number == (int)number
                ? (int)number
                : throw rows.Error($"the {Keys[key]} {Limits.Quote(Text(key))} is not a whole number.");

        double[]? weights = null;
        var found = new SortedDictionary<(int Mode, int Index), Row>();
        while (rows.Next())
        {
            if (rows.Line < layout.FirstLine)
                continue;
            if (rows.Count < layout.Width || rows.Filled > layout.Width || rows.HasStrayQuote)
                throw rows.Error($"a row of this model has {layout.Width} cells. The file may be cut short.");
            var values = new double[components.Length];
            for (int r = 0; r < values.Length; r++)
                if (!numbers.TryRead(rows[components[r]], rows.Line, out values[r]))
                    throw rows.Error($"{Limits.Quote(rows[components[r]])} is not a number.");
            if (Text(0).Equals(Weight, StringComparison.OrdinalIgnoreCase) && weights is null)
                weights = values;
            else if (!found.TryAdd((Number(0), Number(2)), new Row(Text(1), Text(3), values)))
                throw rows.Error("this mode and index have a row already.");
        }
        return Assemble(
            found,
            weights ?? throw new TensorInputException($"The model has no row whose mode is '{Weight}'.")
        );
    }

    private static CpModel Assemble(SortedDictionary<(int Mode, int Index), Row> found, double[] weights)
    {
        var (modes, blocks) = (new List<TensorMode>(), new List<double[]>());
        foreach (var group in found.GroupBy(row => row.Key.Mode))
        {
            foreach (var (i, row) in group.Index())
                if (row.Key != (modes.Count + 1, i + 1))
                    throw new TensorInputException(
                        $"The model has no row for index {i + 1} of mode {modes.Count + 1}."
                    );
            Row[] rows = [.. group.Select(row => row.Value)];
            modes.Add(
                LabelOrder.Mode(
                    rows[0].Name,
                    rows.Length,
                    rows.All(row => row.Label == "") ? [] : [.. rows.Select(row => row.Label)]
                )
            );
            blocks.Add(Layout.Transposed([.. rows.SelectMany(row => row.Values)], rows.Length, weights.Length));
        }
        Shapes.ModesOf(Shapes.SizesOf([.. modes]));
        return new CpModel([.. modes], [.. blocks], weights);
    }

    private sealed record Row(string Name, string Label, double[] Values);
}
