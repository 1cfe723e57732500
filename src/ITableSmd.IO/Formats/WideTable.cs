using System.Globalization;

namespace ITableSmd;

/// <summary>A table that is a grid of values. Its header labels the last mode, and columns of labels the modes before it.</summary>
internal sealed class WideTable(Table table, Reading reading)
{
    /// <summary>A grid repeats few of its rows' labels, as lists of genes do; a long table repeats most.</summary>
    private const double LeastDistinct = 0.9;

    /// <summary>Fewer rising numbers than this may be chance.</summary>
    private const int FewRows = 8;

    private readonly DeclaredMissing missing = new(reading.Options.Missing);

    /// <summary>Whether a table can hardly be anything else: numbers, beside one column that names each row.</summary>
    public static bool IsPlain(Table table, ReadOptions options)
    {
        var missing = new DeclaredMissing(options.Missing);
        if (
            options.NamesColumns
            || options.IndexBase is not null
            || table.Width < 3
            || TableColumns.AreObvious(table)
            || Enumerable.Range(1, table.Width - 1).Any(column => IsText(table, column, missing))
        )
            return false;
        if (table.Width > Shapes.MaxOrder + 1)
            return true;
        string[] names = [.. table.Sample(0)];
        return table.Header is { } header
            && names.Length > 1
            && names.Distinct().Count() >= LeastDistinct * names.Length
            && (header.Skip(1).All(TableLayout.IsQuantity) || (table.Width > 3 && !table.IsNumeric(0)));
    }

    public DataTensor Read()
    {
        if (reading.Options.Value is not null || reading.Options.Bins is not null)
            throw new TensorInputException(
                "--value and --bin are for a table with a row for each cell, not for --wide. Leave them out."
            );
        int[] text = [.. Enumerable.Range(0, table.Width).Where(column => IsText(table, column, missing))];
        int[] labels = LabelColumns(text);
        int[] columns = ValueColumns(labels, text);
        var grid = table.Scan(rows => ReadRows(rows, labels, columns));
        var across = LabelOrder.Mode(null, columns.Length, ColumnLabels(columns), reading);
        var tensor =
            labels.Length > 1 || (labels.Length == 1 && reading.Options.Duplicates is not null)
                ? Gathered(grid, across)
                : Matrix(grid, labels is [var only] ? table.TitleOf(only) : null, across);
        LabelOrder.WarnOfTotals([.. tensor.Modes], reading);
        if (reading.Options.Wide is null)
            reading.Warn(
                "The table was taken for a grid of values (--wide). If it has a row for each cell, name its columns with --modes and --value."
            );
        reading.Absent = reading.Options.Absent;
        return tensor;
    }

    /// <summary>A column that is mostly numbers holds values, so that a slip in it is an error that names its line.</summary>
    private static bool IsText(Table table, int column, DeclaredMissing missing)
    {
        string[] cells = [.. table.Sample(column).Where(cell => !missing.Has(cell))];
        return 2 * cells.Count(cell => NumberReader.IsNumber(cell) || bool.TryParse(cell, out _)) < cells.Length;
    }

    private bool Identifies(int column) =>
        table.Sample(column).Distinct().Count() >= LeastDistinct * table.Sample(column).Count();

    private int[] LabelColumns(int[] text)
    {
        if (reading.Options.Modes is { } named)
            return [.. named.Where(name => name.Length > 0).Select(name => TableColumns.Find(table, name)).Distinct()];
        if (TableColumns.HasRowNames(table) && Identifies(0))
            return [0];
        if (text.Length > 0 && !(text[0] > 0 && Rises(0)))
        {
            int[] chosen = Identifies(text[0]) ? [text[0]] : text;
            if (chosen is not [0])
                reading.Warn(
                    $"The rows were labelled by {Limits.List(chosen.Select(table.NameOf))}, where the cells are not numbers. --modes chooses other columns."
                );
            return chosen;
        }
        if (
            table.Header is [var corner, .. var rest]
            && !TableLayout.IsQuantity(corner)
            && rest.All(TableLayout.IsQuantity)
        )
            return [0];
        // A short column may rise by chance, which is worth a word only where a header could be naming the labels.
        bool labels = table.Header is not null && Rises(0);
        if (labels)
            reading.Warn(
                $"Column {table.NameOf(0)} was taken for the rows' labels, since its numbers only rise or fall. If it holds values, give --modes \"\"."
            );
        else if (Rises(0, table.Header is null ? FewRows : 2))
            reading.Warn(
                "The first column was read as values, though its numbers only rise or fall. If it labels the rows, give --modes 1."
            );
        return labels ? [0] : [];
    }

    private bool Rises(int column, int leastRows = FewRows) =>
        table.Sample(column).ToArray() is var cells && cells.Length >= leastRows && TableLayout.IsMonotonic(cells);

    private int[] ValueColumns(int[] labels, int[] text)
    {
        int[] notes = [.. text.Except(labels)];
        if (notes.Length > 0)
            reading.Warn(
                $"Text is not a value, so {(notes.Length == 1 ? "column" : "columns")} {Limits.List(notes.Select(table.NameOf))} "
                    + $"{(notes.Length == 1 ? "was" : "were")} left out. --modes names the columns that label the rows."
            );
        // A column with no name and no content is a gap in the layout.
        int[] columns =
        [
            .. Enumerable
                .Range(0, table.Width)
                .Except([.. labels, .. notes])
                .Where(column =>
                    table.Header is null
                    || (table.TitleOf(column) is { } title ? !missing.Has(title) : table.Sample(column).Any())
                ),
        ];
        return columns.Length > 0
            ? columns
            : throw new TensorInputException("No column holds numbers, so --wide finds no values.");
    }

    private string[] ColumnLabels(int[] columns) =>
        table.Header is null ? [] : Array.ConvertAll(columns, column => LabelOrder.Tidy(table.Header[column]));

    private Grid ReadRows(RowCursor rows, int[] labels, int[] columns)
    {
        var keys = Array.ConvertAll(labels, column => new LabelKeys(table, column, reading));
        var grid = new Grid(keys, [], [], columns.Length);
        grid.Cells.Capacity = Limits.Allocatable(
            (long)columns.Length * table.ExpectedRows,
            2 * sizeof(double),
            "cells"
        );
        while (rows.Next())
        {
            grid.Rows.Add([.. labels.Select((column, n) => rows.Key(column, keys[n]))]);
            foreach (int column in columns)
                grid.Cells.Add(rows.Value(column));
        }
        return grid.Rows.Count > 0
            ? grid
            : throw new TensorInputException(
                "The table has no rows of data. If its only row is data, give --header no."
            );
    }

    /// <summary>With one column of labels, or none, the rows keep the file's order.</summary>
    private DenseTensor Matrix(Grid grid, string? name, TensorMode across)
    {
        var written = grid.Keys is [var keys] ? keys.Labels().ConvertAll(LabelOrder.Tidy) : null;
        int[] kept = [.. Enumerable.Range(0, grid.Rows.Count).Where(row => written?[grid.Rows[row][0]] != "")];
        WarnOfUnlabelled(grid.Rows.Count - kept.Length, kept.Length);
        string[] labels = written is null ? [] : Array.ConvertAll(kept, row => written[grid.Rows[row][0]]);
        if (reading.Options.Wide is null && labels.Distinct().Count() < LeastDistinct * labels.Length)
            throw new TensorInputException(
                "Say which columns are the modes, with --modes, and which holds the values, with --value; or give --wide if the table is a grid of values."
            );
        var cells = new double[kept.Length * grid.Width];
        for (int i = 0; i < kept.Length; i++)
            grid.Cells.CopyTo(kept[i] * grid.Width, cells, i * grid.Width, grid.Width);
        string[] bare =
        [
            .. labels.Where((_, i) => !cells.AsSpan(i * grid.Width, grid.Width).ContainsAnyExcept(double.NaN)),
        ];
        if (bare.Length > 0)
            reading.Warn(
                $"There are no values beside {Limits.List(bare.Select(label => Limits.Quote(label)))}. If these are notes or units, leave them out with --missing."
            );
        return new DenseTensor(
            [LabelOrder.Mode(name, kept.Length, labels, reading), across],
            new CellStore(Filled(cells))
        );
    }

    /// <summary>With several columns of labels each is a mode, in sorted order, as in a long table.</summary>
    private DataTensor Gathered(Grid grid, TensorMode across)
    {
        var arranged = grid.Keys.Select((keys, n) => keys.Arrange(n)).ToArray();
        TensorMode[] modes = [.. arranged.Select(mode => mode.Mode), across];
        Shapes.ModesOf(Shapes.SizesOf(modes));
        var values = new double[Limits.Allocatable(grid.Cells.Count, Coordinates.BytesPerEntry(modes.Length), "cells")];
        var indices = Array.ConvertAll(modes, _ => new int[values.Length]);
        int count = 0;
        foreach (
            var (row, keys) in grid
                .Rows.Index()
                .Where(row => row.Item.Index().All(key => arranged[key.Index].Places[key.Item] >= 0))
        )
            for (int j = 0; j < grid.Width; j++, count++)
            {
                for (int n = 0; n < keys.Length; n++)
                    indices[n][count] = arranged[n].Places[keys[n]];
                (indices[^1][count], values[count]) = (j, grid.Cells[(row * grid.Width) + j]);
            }
        WarnOfUnlabelled(grid.Rows.Count - (count / grid.Width), count);
        var entries = EntryList.Canonical(
            indices,
            values,
            count,
            reading.Options.Duplicates ?? DuplicatePolicy.Sum,
            modes
        );
        Coordinates.WarnOfRepeats(reading, entries);
        Filled(entries.Values);
        var tensor = new SparseTensor(modes, entries, reading.Options.Absent ?? AbsentCells.Unobserved);
        if (reading.Options.Absent is null && tensor.CellCount > tensor.EntryCount)
            reading.Warn(
                "Some combinations of labels have no row, and were taken as unobserved. If they are zeros, give --absent zero."
            );
        return tensor.CellCount <= 2L * tensor.EntryCount ? Layout.AsDense(tensor) : tensor;
    }

    /// <summary>A pivot table of counts leaves its zeros empty.</summary>
    private double[] Filled(double[] cells)
    {
        if (reading.Options.Absent == AbsentCells.Zero)
            cells.AsSpan().Replace(double.NaN, 0);
        return cells;
    }

    private void WarnOfUnlabelled(int rows, int kept)
    {
        if (kept == 0)
            throw new TensorInputException("No row has a label. Choose other columns with --modes.");
        if (rows > 0)
            reading.Warn(
                string.Create(
                    CultureInfo.InvariantCulture,
                    $"{rows} {(rows == 1 ? "row has no label, and was" : "rows have no label, and were")} left out."
                )
            );
    }

    /// <summary>The keys of each row's labels, and all the values, row by row.</summary>
    private sealed record Grid(LabelKeys[] Keys, List<int[]> Rows, List<double> Cells, int Width);
}
