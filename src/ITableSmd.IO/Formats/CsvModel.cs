using System.Globalization;

namespace ITableSmd;

/// <summary>A model as a table: a row of weights, then a row for each index of each mode, and a column for each component.</summary>
internal static class CsvModel
{
    private const string Weight = "weight";
    private static readonly string[] Keys = ["mode", "name", "index", "label"];

    public static void Write(CsvWriter csv, CpModel model)
    {
        csv.Row([.. Keys, .. Enumerable.Range(1, model.Rank).Select(r => $"component_{r}")]);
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
            if (
                layout.Width <= Keys.Length
                || layout.Header?.Zip(Keys).All(pair => TableLayout.Resembles(pair.First, pair.Second)) != true
            )
                throw new TensorInputException(
                    $"This table is not a model, whose columns are {string.Join(", ", Keys)} and the components."
                );
            return NumberReader.Settle(reading.Options.DecimalMark, false, numbers =>
                ReadRows(open(), layout, numbers)
            );
        });
    }

    private static CpModel ReadRows(TextReader text, TableLayout layout, NumberReader numbers)
    {
        using var rows = new TableRows(text, layout.Dialect);
        double[]? weights = null;
        var found = new SortedDictionary<(int Mode, int Index), Row>();
        while (rows.Next())
        {
            if (rows.Line < layout.FirstLine)
                continue;
            if (rows.Filled != layout.Width || rows.HasStrayQuote)
                throw rows.Error($"a row of this model has {layout.Width} cells. The file may be cut short.");
            var values = new double[layout.Width - Keys.Length];
            for (int r = 0; r < values.Length; r++)
                if (!numbers.TryRead(rows[Keys.Length + r], rows.Line, out values[r]))
                    throw rows.Error($"{Limits.Quote(rows[Keys.Length + r])} is not a number.");
            if (rows[0].Equals(Weight, StringComparison.OrdinalIgnoreCase) && weights is null)
                weights = values;
            else if (
                !found.TryAdd(
                    (Number(rows, 0), Number(rows, 2)),
                    new Row(CsvWriter.Unguarded(rows[1]).ToString(), CsvWriter.Unguarded(rows[3]).ToString(), values)
                )
            )
                throw rows.Error("this mode and index have a row already.");
        }
        return Assemble(
            found,
            weights ?? throw new TensorInputException($"The model has no row whose mode is '{Weight}'.")
        );
    }

    private static int Number(TableRows rows, int column) =>
        double.TryParse(rows[column], NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
        && number == (int)number
            ? (int)number
            : throw rows.Error($"the {Keys[column]} {Limits.Quote(rows[column])} is not a whole number.");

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
