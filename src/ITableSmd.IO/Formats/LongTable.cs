using System.Globalization;
using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>A table with a row for each cell or event: some columns are the modes, and one may hold the value.</summary>
internal sealed class LongTable
{
    /// <summary>With fewer rows than this, a slice for each is no surprise.</summary>
    private const int FewEvents = 20;

    private readonly Table table;
    private readonly Reading reading;
    private readonly TableColumns columns;
    private readonly TableEntries body;

    public LongTable(Table table, Reading reading)
    {
        (this.table, this.reading, columns) = (table, reading, TableColumns.Choose(table, reading));
        body = table.Scan(rows => new TableEntries(table, columns, rows, reading));
    }

    private ReadOptions Options => reading.Options;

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

    public DataTensor Read()
    {
        if (body.Count == 0)
            throw new TensorInputException("The table has no rows of data. If its only row is data, give --header no.");
        var (modes, count) = Arrange();
        LabelOrder.WarnOfTotals(modes, reading);
        WarnOfRawTimes(modes, count);
        bool counted = columns.Value is null;
        reading.ValueName = columns.Value is { } value ? table.TitleOf(value) : null;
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
        reading.Absent = absent;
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
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (TensorMode[] Modes, int Count) Arrange()
    {
        var arranged = body.Keys.Select((keys, n) => keys.Arrange(n)).ToArray();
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
                $"{rows} {(rows == 1 ? "row has" : "rows have")} no label in column {table.NameOf(columns.Modes[n].Column)}, and {(rows == 1 ? "was" : "were")} left out."
            );
        return (
            [
                .. modes.Select(
                    (mode, n) =>
                        columns.Modes[n].Unit is null ? WithoutUnused(mode, body.Indices[n].AsSpan(0, kept)) : mode
                ),
            ],
            kept
        );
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

    /// <summary>A mode with a slice for nearly every event shares nothing between events, so a model learns nothing from it.</summary>
    private void WarnOfRawTimes(TensorMode[] modes, int rows)
    {
        static bool IsTime(string label) =>
            double.TryParse(label, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
                ? LabelDates.LooksLikeUnixTime(number)
                : LabelDates.IsDate(label);

        foreach (var (mode, source) in modes.Zip(columns.Modes))
            if (
                source.Unit is null
                && rows >= FewEvents
                && 3L * mode.Size > 2L * rows
                && mode is { IsOrdered: true, Labels: [var first, .., var last] }
                && IsTime(first)
                && IsTime(last)
            )
                reading.Warn(
                    $"Column {table.NameOf(source.Column)} has {mode.Size} different times in {rows} rows, so nearly every row has a slice of its own. "
                        + $"Group them, as with --bin {source.Name ?? $"{source.Column + 1}"}=day."
                );
    }
}
