using System.Globalization;

namespace ITableSmd;

/// <summary>CSV and TSV with a row for each cell or event: some columns are the modes, and one may hold the value.</summary>
internal sealed class LongTable(TableLayout layout, TableColumns columns, TableBody body, Reading reading)
{
    private static readonly string[] Totals = ["total", "grand total", "subtotal"];

    private ReadOptions Options => reading.Options;

    public static DataTensor Read(InputFile input, Reading reading)
    {
        long lines = LineReader.CountLines(input, reading.Options);
        return TextEncodings.Decode(input, reading, open => Scan(open, reading, lines, quotes: true)).ToTensor();
    }

    public static void Write(CsvWriter csv, DataTensor tensor)
    {
        csv.Row([.. tensor.Modes.Select((mode, n) => mode.Name ?? $"mode{n + 1}"), "value"]);
        long position = 0;
        foreach (var chunk in tensor.StoredValues())
        foreach (double value in chunk.Span)
        {
            var index = tensor.IndexOf(position++);
            for (int n = 0; n < index.Length; n++)
                csv.Text(tensor.Modes[n].LabelOf(index[n]));
            csv.Number(value).EndRow();
        }
    }

    /// <summary>Whether values look like a tally, which lists only what happened: whole numbers, the least of them 1.</summary>
    public static bool IsTally(ReadOnlySpan<double> values)
    {
        bool one = false;
        foreach (double value in values)
            if (value < 1 || value > Math.Floor(value))
                return false;
            else
                one |= value == 1;
        return one;
    }

    /// <summary>A quote inside a cell, as in 5" disk, makes a second attempt read quotes as plain characters.</summary>
    private static LongTable Scan(Func<TextReader> open, Reading reading, long lines, bool quotes)
    {
        var options = reading.Options;
        var layout = TableLayout.Of(open(), reading, quotes);
        var columns = TableColumns.Choose(layout, reading);
        long rows = Math.Max(0, lines - layout.FirstLine + 1);
        var body = NumberReader.Settle(options.DecimalMark, pointIsDoubtful: layout.Dialect.Separator == ';', numbers =>
            new TableBody(layout, columns, numbers, options, rows).Read(open())
        );
        return body.StrayQuote is not { } line ? new LongTable(layout, columns, body, reading)
            : quotes ? Scan(open, reading, lines, quotes: false)
            : throw new TensorInputException(
                $"At or after line {line} a quote is not closed. Put the cell in quotes, and double the quotes inside it."
            );
    }

    private DataTensor ToTensor()
    {
        if (body.Footnote is { } note)
            reading.Warn($"Line {note.Line}, {Limits.Quote(note.Text)}, is not a row of the table and was left out.");
        if (body.Count == 0)
            throw new TensorInputException("The table has no rows of data. If its only row is data, give --header no.");
        var (modes, count) = Arrange();
        foreach (
            string label in modes
                .SelectMany(mode => mode.Labels ?? [])
                .Where(label => Totals.Contains(label, StringComparer.OrdinalIgnoreCase))
        )
            reading.Warn(
                $"'{label}' was read as a label like any other. If its rows sum up others, give --missing \"{label}\"."
            );
        bool counted = columns.Value is null;
        reading.ValueName =
            columns.Value is { } value && layout.Header?[value] is { Length: > 0 } header ? header : null;
        if (
            counted
            && Options.Duplicates
                is DuplicatePolicy.Mean
                    or DuplicatePolicy.First
                    or DuplicatePolicy.Last
                    or DuplicatePolicy.Max
        )
            reading.Warn(
                "With no --value each row counts 1, so this --duplicates gives 1 for every combination that occurs."
            );
        bool tally = counted || IsTally(body.Values.AsSpan(0, count));
        var entries = EntryList.Canonical(
            body.Indices,
            body.Values,
            count,
            Options.Duplicates ?? DuplicatePolicy.Sum,
            modes
        );
        if (!counted)
            Coordinates.WarnOfRepeats(reading, entries);
        var absent = Options.Absent ?? (tally && !Options.ExcludesZero ? AbsentCells.Zero : AbsentCells.Unobserved);
        var tensor = new SparseTensor(modes, entries, absent);
        var unlisted = tensor.CellCount - tensor.EntryCount;
        if (Options.Absent is null && unlisted > 0 && !(counted && absent == AbsentCells.Zero))
            reading.Warn(
                $"{unlisted} of {tensor.CellCount} combinations have no row and were taken as "
                    + (
                        absent == AbsentCells.Zero
                            ? "zero, since the values look like counts. If they were not observed, give --absent unobserved."
                            : "unobserved. If they are zeros, give --absent zero."
                    )
            );
        return unlisted.IsZero || (absent == AbsentCells.Unobserved && unlisted <= tensor.EntryCount)
            ? Layout.AsDense(tensor)
            : tensor;
    }

    /// <summary>Turns label numbers into indices, leaving out the rows that lack a label.</summary>
    private (TensorMode[] Modes, int Count) Arrange()
    {
        var arranged = columns.Modes.Select((_, n) => ArrangeMode(n)).ToArray();
        int kept = 0;
        var lacking = new int[arranged.Length];
        for (int row = 0; row < body.Count; row++)
        {
            int n = 0;
            while (n < arranged.Length && (body.Indices[n][kept] = arranged[n].Places[body.Indices[n][row]]) >= 0)
                n++;
            if (n == arranged.Length)
                body.Values[kept++] = body.Values[row];
            else
                lacking[n]++;
        }
        var modes = Array.ConvertAll(arranged, mode => mode.Mode);
        if (kept == body.Count)
            return (modes, kept);
        if (kept == 0)
            throw new TensorInputException("No row has a label in every mode. Choose other columns with --modes.");
        foreach (var (n, rows) in lacking.Index().Where(mode => mode.Item > 0))
            reading.Warn(
                $"{rows} {(rows == 1 ? "row has" : "rows have")} no label in column {TableColumns.NameOf(layout, columns.Modes[n])}, and {(rows == 1 ? "was" : "were")} left out."
            );
        return ([.. modes.Select((mode, n) => WithoutUnused(mode, body.Indices[n].AsSpan(0, kept)))], kept);
    }

    /// <summary>Drops the labels, such as "Total", that only rows which were left out had.</summary>
    private static TensorMode WithoutUnused(TensorMode mode, Span<int> indices)
    {
        if (mode.Labels is not { } labels)
            return mode;
        var places = new int[mode.Size];
        foreach (int index in indices)
            places[index] = 1;
        string[] used = [.. labels.Where((_, i) => places[i] == 1)];
        for (int i = 0, next = 0; i < places.Length; i++)
            (places[i], next) = (next, next + places[i]);
        foreach (ref int index in indices)
            index = places[index];
        return used.Length == mode.Size ? mode : LabelOrder.Mode(mode.Name, used.Length, used);
    }

    private (TensorMode Mode, int[] Places) ArrangeMode(int n)
    {
        string column = TableColumns.NameOf(layout, columns.Modes[n]);
        string? name = layout.Header?[columns.Modes[n]] is { Length: > 0 } header
            ? CsvWriter.Unguarded(header).ToString()
            : null;
        if ((reading.IndexBase = Options.IndexBase) is not { } origin)
            return new LabelOrder(column, reading).Arrange(name, body.Labels(n));
        int size = Options.Shape?.ElementAtOrDefault(n) is > 0 and int stated ? stated : int.MaxValue;
        int[] places =
        [
            .. body.Labels(n)
                .Select(label =>
                    int.TryParse(label, NumberStyles.None, CultureInfo.InvariantCulture, out int index)
                    && index >= origin
                    && index - origin < size
                        ? index - origin
                        : throw new TensorInputException(
                            $"{Limits.Quote(label)} in column {column} is not an index from {origin} to {size - 1 + origin}. To read labels, leave out --index-base."
                        )
                ),
        ];
        return (new TensorMode(Options.Shape is null ? places.Max() + 1 : size, name), places);
    }
}
