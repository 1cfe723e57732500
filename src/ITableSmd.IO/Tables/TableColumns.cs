using System.Globalization;

namespace ITableSmd;

/// <summary>A mode of a long table: a column, counting from 0, and the bins that it is cut into, if any.</summary>
internal sealed record ModeColumn(int Column, string? Name, BinUnit? Unit = null);

/// <summary>Which columns of a long table are the modes, and which holds the values.</summary>
internal sealed record TableColumns(ModeColumn[] Modes, int? Value)
{
    private static readonly string[] ValueNames = ["value", "val", "count", "counts", "freq", "frequency", "n"];

    public static TableColumns Choose(Table table, Reading reading)
    {
        var options = reading.Options;
        var bins = BinsOf(table, options);
        int? value = options.Value is null ? null : Find(table, options.Value);
        int[] columns;
        if (options.Modes is not null)
            columns = [.. options.Modes.Select(name => Find(table, name))];
        else
        {
            value ??= ObviousValue(table, [.. Candidates(table).Except(bins.Keys)], bins.Count, reading);
            columns = [.. Candidates(table).Union(bins.Keys).Order().Where(column => column != value)];
        }
        if (columns.Distinct().Count() < columns.Length || (value is { } chosen && columns.Contains(chosen)))
            throw new TensorInputException("A column is named twice in --modes and --value. Name each once.");
        foreach (int column in bins.Keys.Except(columns))
            throw new TensorInputException(
                $"--bin cuts column {table.NameOf(column)}, which is not a mode. Add it to --modes."
            );
        ModeColumn[] modes = [.. columns.SelectMany(column => ModesOf(table, column, bins.GetValueOrDefault(column)))];
        return modes.Length is >= 2 and <= Shapes.MaxOrder
            ? new TableColumns(modes, value)
            : throw new TensorInputException(
                $"A tensor needs 2 to {Shapes.MaxOrder} modes, not {modes.Length}. Name them with --modes, or give --wide if the table is a grid of values. {Listed(table)}"
            );
    }

    /// <summary>Whether a long table reads without --modes: it has no numbers, or its last column is plainly the value.</summary>
    public static bool AreObvious(Table table) => AreObvious(table, Candidates(table), 0);

    /// <summary>Whether the first column is what R and pandas write for the names of the rows.</summary>
    public static bool HasRowNames(Table table) => table.Header?[0] is "" or "rownames" or "Unnamed: 0";

    public static int Find(Table table, string name)
    {
        var header = table.Header ?? [];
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
            && number <= table.Width
                ? number - 1
            : throw new TensorInputException($"There is no column '{name}'. {Listed(table)}");
    }

    /// <summary>The column and the units of COLUMN=UNIT[,UNIT].</summary>
    public static (string Column, BinUnit[] Units) ParseBin(string text) =>
        text.LastIndexOf('=') is > 0 and int at
            ? (
                text[..at].Trim(),
                Array.ConvertAll(text[(at + 1)..].Split(',', StringSplitOptions.TrimEntries), BinUnit.Parse)
            )
            : throw new TensorInputException(
                $"--bin is COLUMN=UNIT, as in time=day or time=day,hour-of-day, not {Limits.Quote(text)}."
            );

    private static Dictionary<int, BinUnit[]> BinsOf(Table table, ReadOptions options)
    {
        var bins = new Dictionary<int, BinUnit[]>();
        foreach (var (name, units) in (options.Bins ?? []).Select(ParseBin))
            if (!bins.TryAdd(Find(table, name), units) || units.DistinctBy(unit => unit.Name).Count() < units.Length)
                throw new TensorInputException(
                    $"--bin names column '{name}' or one of its units twice. Give its units together, as in {name}=day,hour-of-day."
                );
        return bins;
    }

    private static IEnumerable<ModeColumn> ModesOf(Table table, int column, BinUnit[]? units) =>
        units switch
        {
            null => [new(column, table.TitleOf(column))],
            [var unit] => [new(column, table.TitleOf(column), unit)],
            _ => units.Select(unit => new ModeColumn(
                column,
                $"{table.TitleOf(column)}_{unit.Name}".TrimStart('_'),
                unit
            )),
        };

    private static int[] Candidates(Table table) =>
        [.. Enumerable.Range(0, table.Width).Skip(HasRowNames(table) ? 1 : 0)];

    private static bool AreObvious(Table table, int[] columns, int binned) =>
        !columns.Any(table.IsNumeric)
        || table.Header?[columns[^1]].ToLowerInvariant() is var name
            && (
                name == "value"
                || (
                    columns.Length + binned >= 3
                    && table.IsNumeric(columns[^1])
                    && (ValueNames.Contains(name) || columns.Count(table.IsNumeric) == 1)
                )
            );

    /// <summary>With no numbers, rows are counted. The last column is the value if it can hardly be anything else.</summary>
    private static int? ObviousValue(Table table, int[] columns, int binned, Reading reading)
    {
        if (!AreObvious(table, columns, binned))
            throw new TensorInputException(
                "Say which columns are the modes, as in --modes 1,2,3, and which holds the values, with --value; without --value rows are counted. "
                    + $"If the table is a grid of values, give --wide. {Listed(table)}"
            );
        if (columns is [.., var named] && "value".Equals(table.Header?[named], StringComparison.OrdinalIgnoreCase))
            return named;
        if (!columns.Any(table.IsNumeric))
            return null;
        reading.Warn(
            $"Column {table.NameOf(columns[^1])} was taken for the values and the others for the modes (--modes, --value)."
        );
        return columns[^1];
    }

    private static string Listed(Table table) =>
        table.Header is null
            ? $"The table has no header, so its columns are the numbers 1 to {table.Width}."
            : $"The columns are {Limits.List(Enumerable.Range(0, table.Width).Select(table.NameOf))}.";
}
