using System.Globalization;

namespace ITableSmd;

/// <summary>Which columns of a table are the modes, and which holds the values, counting from 0.</summary>
internal sealed record TableColumns(int[] Modes, int? Value)
{
    private static readonly string[] ValueNames = ["value", "val", "count", "counts", "freq", "frequency", "n"];

    public static TableColumns Choose(TableLayout layout, Reading reading)
    {
        var options = reading.Options;
        int? value = options.Value is null ? null : Find(layout, options.Value);
        int[] modes;
        if (options.Modes is not null)
            modes = [.. options.Modes.Select(name => Find(layout, name))];
        else
        {
            bool rowNames = layout.Header?[0] is "" or "rownames" or "Unnamed: 0";
            int[] all = [.. Enumerable.Range(0, layout.Width).Skip(rowNames ? 1 : 0)];
            value ??= ObviousValue(layout, all, reading);
            modes = [.. all.Where(column => column != value)];
        }
        if (modes.Length is < 2 or > Shapes.MaxOrder)
            throw new TensorInputException(
                $"A tensor needs 2 to {Shapes.MaxOrder} modes, not {modes.Length}. Name them with --modes. {Listed(layout)}"
            );
        if (modes.Distinct().Count() < modes.Length || (value is { } chosen && modes.Contains(chosen)))
            throw new TensorInputException("A column is named twice in --modes and --value. Name each once.");
        return new TableColumns(modes, value);
    }

    public static string NameOf(TableLayout layout, int column) =>
        layout.Header?[column] is { Length: > 0 } name
            ? Limits.Quote(name)
            : (column + 1).ToString(CultureInfo.InvariantCulture);

    /// <summary>With no numbers, rows are counted. The last column is the value if it can hardly be anything else.</summary>
    private static int? ObviousValue(TableLayout layout, int[] columns, Reading reading)
    {
        int last = columns[^1];
        string? name = layout.Header?[last].ToLowerInvariant();
        if (name == "value")
            return last;
        if (!columns.Any(layout.IsNumeric))
            return null;
        if (
            columns.Length < 3
            || !layout.IsNumeric(last)
            || !(ValueNames.Contains(name) || columns.Count(layout.IsNumeric) == 1)
        )
            throw new TensorInputException(
                "Say which columns are the modes, as in --modes 1,2,3, and which holds the values, with --value; without --value rows are counted. "
                    + Listed(layout)
            );
        reading.Warn(
            $"Column {NameOf(layout, last)} was taken for the values and the others for the modes (--modes, --value)."
        );
        return last;
    }

    private static int Find(TableLayout layout, string name)
    {
        var header = layout.Header ?? [];
        int[] Where(Func<string, bool> fits) =>
            [.. Enumerable.Range(0, header.Length).Where(column => fits(header[column]))];

        var found = Where(cell => cell == name) is { Length: > 0 } exact
            ? exact
            : Where(cell => TableLayout.Resembles(cell, name));
        if (found.Length > 1)
            throw new TensorInputException(
                $"Columns {found[0] + 1} and {found[1] + 1} are both named '{name}'. Give the number of the one you mean."
            );
        return found is [var only] ? only
            : int.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            && number >= 1
            && number <= layout.Width
                ? number - 1
            : throw new TensorInputException($"There is no column '{name}'. {Listed(layout)}");
    }

    private static string Listed(TableLayout layout) =>
        layout.Header is null
            ? $"The table has no header, so its columns are the numbers 1 to {layout.Width}."
            : $"The columns are {Limits.List(Enumerable.Range(0, layout.Width).Select(column => NameOf(layout, column)))}.";
}
