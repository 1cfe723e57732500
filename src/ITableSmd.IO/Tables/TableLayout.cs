namespace ITableSmd;

/// <summary>What the top of a table shows: its separator, its header, and where its data starts.</summary>
internal sealed class TableLayout
{
    private const int SampleLength = 1 << 16;

    /// <summary>The separator of MovieLens' files, tried after all single characters.</summary>
    private const string Colons = "::";

    private readonly List<(long Line, string[] Cells)> rows = [];

    private TableLayout(string sample, TableDialect dialect)
    {
        Dialect = dialect;
        using var reader = new TableRows(new StringReader(sample), dialect);
        while (rows.Count < Table.SampleRows && reader.Next())
            rows.Add((reader.Line, reader.Cells()));
        var widths = new Dictionary<int, int>();
        foreach (var (_, cells) in rows)
            if (cells.Length > 1)
                widths[cells.Length] = widths.GetValueOrDefault(cells.Length) + 1;
        foreach (var (width, count) in widths)
            if (count > Agreeing || (count == Agreeing && width > Width))
                (Width, Agreeing) = (width, count);
    }

    public TableDialect Dialect { get; }

    /// <summary>The number of columns.</summary>
    public int Width { get; private set; }

    /// <summary>The column names; null without a header.</summary>
    public string[]? Header { get; private set; }

    /// <summary>The first line below the title and the header.</summary>
    public long FirstLine { get; private set; }

    private int Agreeing { get; }

    public static TableLayout Of(TextReader text, Reading reading, bool quotes)
    {
        var options = reading.Options;
        string sample = SampleOf(text, options.SkipLines ?? 0);
        var (stated, skip) = (options.SeparatorText ?? options.Separator?.ToString(), options.SkipLines ?? 0);
        if (
            skip == 0
            && sample.Replace("\"", "", StringComparison.Ordinal)
                is ['s' or 'S', 'e' or 'E', 'p' or 'P', '=', (',' or ';' or '\t' or '|') and var hint, '\r' or '\n', ..]
        )
            (stated, skip) = (stated ?? hint.ToString(), 1);
        string[] names =
        [
            .. (options.Modes ?? [])
                .Append(options.Value)
                .Concat((options.Bins ?? []).Select(bin => TableColumns.ParseBin(bin).Column))
                .OfType<string>()
                .Where(name => name.Length > 0 && !int.TryParse(name, out _)),
        ];
        TableLayout? best = null;
        double bestScore = 0;
        foreach (string separator in stated is null ? ["\t", ";", "|", ",", " ", Colons] : (string[])[stated])
        {
            if (!sample.Contains(separator, StringComparison.Ordinal) || (separator == " " && bestScore > 0.5))
                continue;
            var layout = new TableLayout(sample, TableDialect.Of(separator, quotes, skip));
            // Spaces at the ends of lines separate nothing.
            if (separator == " " && layout.rows.TrueForAll(row => row.Cells is [_] or [_, ""]))
                continue;
            double score =
                ((double)layout.Agreeing / Math.Max(1, layout.rows.Count)) + (layout.RowNaming(names) >= 0 ? 1 : 0);
            if (score > bestScore && layout.Width > 1)
                (best, bestScore) = (layout, score);
            else if (separator == Colons && score == bestScore && layout.Width > best?.Width)
                reading.Warn(
                    $"Every row has '{Colons}' in a cell. If that separates the columns, give --separator {Colons}."
                );
        }
        if (best is null)
            throw new TensorInputException(
                "This is no known tensor format, and no table of two or more columns. If it is a table, give --separator."
            );
        best.FindHeader(names, reading);
        return best;
    }

    /// <summary>Whether a header is this name, but for case, spaces and underscores.</summary>
    public static bool Resembles(string header, string name) =>
        Simplified(header).Equals(Simplified(name), StringComparison.OrdinalIgnoreCase);

    /// <summary>The sampled cells of a column that are not missing.</summary>
    public IEnumerable<string> Sample(int column) =>
        rows.Where(row => row.Line >= FirstLine && row.Cells.Length >= Width)
            .Select(row => row.Cells[column])
            .Where(cell => !NumberReader.IsMissing(cell));

    public static bool IsQuantity(string cell) =>
        NumberReader.IsNumber(cell) || (cell is [>= '0' and <= '9', ..] && LabelDates.IsDate(cell));

    /// <summary>Whether the cells are numbers that only rise or only fall, as an axis does.</summary>
    public static bool IsMonotonic(string[] cells) =>
        StepsOf(cells) is var steps && (steps.All(step => step > 0) || steps.All(step => step < 0));

    public static string Simplified(string name) =>
        string.Concat(
            name.Where(character => !char.IsWhiteSpace(character) && character is not ('_' or '#' or '\uFEFF'))
        );

    private static double[] StepsOf(string[] cells)
    {
        var numbers = new NumberReader(null);
        var values = Array.ConvertAll(cells, cell => numbers.TryRead(cell, 0, out double value) ? value : double.NaN);
        return [.. values.Zip(values.Skip(1), (first, next) => next - first)];
    }

    private static string SampleOf(TextReader text, int skip)
    {
        var sample = new System.Text.StringBuilder();
        for (
            int line = 0, start = 0;
            (line < skip + 8 || sample.Length - start < SampleLength) && text.ReadLine() is { } next;
            line++
        )
        {
            sample.Append(line < skip ? "" : next).Append('\n');
            start = line < skip ? sample.Length : start;
        }
        return sample.ToString();
    }

    private int RowNaming(string[] names) =>
        names.Length == 0
            ? -1
            : rows.FindIndex(0, Math.Min(rows.Count, 100), row =>
                names.All(name => row.Cells.Any(cell => Resembles(cell, name)))
            );

    private void FindHeader(string[] names, Reading reading)
    {
        int named = reading.Options.Header is false ? -1 : RowNaming(names);
        int first =
            named >= 0 ? named
            : reading.Options.SkipLines is null ? Math.Max(0, rows.FindIndex(row => !IsTitle(row.Cells)))
            : 0;
        var (line, cells) = rows[first];
        FirstLine = line + 1;
        if (named >= 0 || (reading.Options.Header ?? LooksLikeHeader(cells, reading)))
            Header = Aligned(cells, first);
        else
            FirstLine = line;
        if (named < 0 && rows.Take(first).FirstOrDefault(row => !row.Cells[0].StartsWith('#')).Cells is { } title)
            reading.Warn(
                $"The table starts on line {line}; {Limits.Quote(title[0])} above it was taken for a title (--skip-lines)."
            );
        // Columns at the end that have no name and no content come from trailing separators.
        while (
            Width > 2
            && (Header?[Width - 1] ?? "") == ""
            && rows.All(row => row.Line < FirstLine || row.Cells.Length < Width || row.Cells[Width - 1] == "")
        )
            Width--;
        Header = Header?[..Width];
    }

    private bool IsTitle(string[] cells) =>
        cells.Length < Width - 1
        || cells.Count(cell => cell != "") < 2
        || (Width > 3 && cells.Count(cell => cell != "") == 2 && cells[^1] == "" && cells[^2] == "");

    private string[] Aligned(string[] cells, int row)
    {
        var below = rows.Skip(row + 1).Where(other => other.Cells.Length == Width).ToList();
        if (cells.Length >= Width || below.All(other => other.Cells.Skip(cells.Length).All(cell => cell == "")))
        {
            Width = cells.Length;
            return cells;
        }
        // R's write.table gives its column of row names, which are all different, no header.
        if (
            cells.Length == Width - 1
            && Dialect.Separator != ','
            && below.DistinctBy(other => other.Cells[0]).Count() == below.Count
        )
            return ["", .. cells];
        throw new TensorInputException(
            $"Line {below[0].Line} has {Width} cells, but the header on line {rows[row].Line} has {cells.Length}. Quote cells that hold the separator, or give --separator or --skip-lines."
        );
    }

    /// <summary>Whether a row of numbers or dates, such as years or wavelengths, labels the columns of a grid.</summary>
    private bool HeadsGrid(string[] cells, Reading reading)
    {
        string[] axis = [.. cells.Skip(1).Reverse().SkipWhile(cell => cell == "").Reverse()];
        var below = rows.Where(row => row.Line >= FirstLine && row.Cells.Length >= Math.Max(Width, axis.Length + 1))
            .Select(row => row.Cells[1..(axis.Length + 1)])
            .ToList();
        if (
            axis.Length < 2
            || !axis.All(IsQuantity)
            || below.Count == 0
            || !below.TrueForAll(row => row.All(cell => NumberReader.IsNumber(cell) || NumberReader.IsMissing(cell)))
        )
            return false;
        bool hasCorner = !IsQuantity(cells[0]);
        if (
            cells[0] == ""
            || !axis.Any(cell => NumberReader.IsNumber(cell))
            || (hasCorner && Sample(0).All(IsQuantity))
        )
            return true;
        // Where the values rise too, as running totals do, an axis still stands out by its even steps.
        bool Sets(Func<string[], bool> trait) => trait(axis) && 2 * below.Count(trait) <= below.Count;
        bool standsOut =
            axis.Length > 2
            && IsMonotonic(axis)
            && (Sets(IsMonotonic) || Sets(row => StepsOf(row).Distinct().Count() == 1));
        if (hasCorner && standsOut)
            reading.Warn(
                "The numbers of the first row were taken for the columns' labels, since they only rise or fall. If they are values, give --header no."
            );
        else if (reading.Options.Wide is true && (hasCorner || (standsOut && axis.Length > 4)))
            reading.Warn(
                "The numbers of the first row were read as values. If they label the columns, give --header yes."
            );
        return hasCorner && standsOut;
    }

    private bool LooksLikeHeader(string[] cells, Reading reading)
    {
        if (
            cells.Length < Width
            || (reading.Options.Wide ?? !reading.Options.NamesColumns) && HeadsGrid(cells, reading)
        )
            return true;
        if (Width > 2 && cells.Index().All(cell => cell.Item == $"{cell.Index}"))
            reading.Warn(
                "The first row, 0, 1, 2, …, was taken for data. If it numbers the columns, give --skip-lines 1."
            );
        bool likeData = false;
        for (int column = 0; column < Width; column++)
        {
            string[] below = [.. Sample(column)];
            if (
                below.Length > 0
                && !IsQuantity(cells[column])
                && !NumberReader.IsMissing(cells[column])
                && below.Count(IsQuantity) > 0.9 * below.Length
            )
                return true;
            likeData |= IsQuantity(cells[column]) || below.Contains(cells[column]);
        }
        if (!likeData && reading.Options.Modes?.All(name => int.TryParse(name, out _)) != false)
            reading.Warn(
                $"The first row, {Limits.Quote(string.Join(", ", cells))}, was taken for column names. If it is data, give --header no."
            );
        return !likeData;
    }
}
