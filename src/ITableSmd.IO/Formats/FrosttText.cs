using System.Globalization;

namespace ITableSmd;

/// <summary>
/// FROSTT text: a line of indices and a value for each entry. ParTI's form starts with the order and the sizes,
/// FROSTT's extended form with the order and the number of entries and then the sizes, and Matrix Market's with the
/// two sizes and the number of entries.
/// </summary>
internal sealed class FrosttText(InputFile input, Reading reading)
{
    private const string ShapeComment = "# shape:";
    private const string BaseComment = "# indices: from 1";
    private const string UnobservedComment = "# absent: unobserved";
    private TensorMode[]? modes;
    private int? statedBase;
    private long? statedCount;
    private AbsentCells? absent;
    private bool matrixMarket;

    public SparseTensor Read(NumberReader numbers)
    {
        long lineCount = LineReader.CountLines(input, reading.Options);
        var lines = new LineReader(input, reading.Options) { OnComment = ReadComment };
        var first = lines.Next() ? lines.Fields() : [];
        lines.OnComment = null;
        bool isEntry = first.Length > 0 && !ReadHeader(lines, first);
        reading.Recognise(first.Length == 1 ? "parti" : "frostt");
        int order = isEntry
            ? first.Length - 1
            : modes?.Length
                ?? reading.Options.Shape?.Count
                ?? throw new TensorInputException("The file holds no entries.");
        if (order < 2)
            throw lines.Error(
                $"{Limits.Quote(lines.Text)} is neither an entry (two or more indices and a value) nor a known header."
            );
        if (isEntry)
            lines.Repeat();
        long expected = Math.Min(lineCount - lines.Number + (isEntry ? 1 : 0), (input.LengthBound / (2 * order)) + 1);
        var entries = new Coordinates(reading, order, expected, "Line");
        EntryLines.ReadAll(lines, numbers, entries);
        return (statedCount ?? entries.Count) == entries.Count
            ? entries.ToTensor(modes, statedBase, absent)
            : throw Limits.Truncated($"its header announces {statedCount} entries, but it holds {entries.Count}");
    }

    /// <summary>Comments, which other readers pass over, keep what the entries alone would lose.</summary>
    public static void Write(TextWriter writer, SparseTensor tensor)
    {
        if (Enumerable.Range(0, tensor.Order).Any(n => !tensor.Indices(n).Contains(tensor.Sizes[n] - 1)))
            writer.WriteLine($"{ShapeComment} {string.Join(' ', tensor.Sizes)}\n{BaseComment}");
        if (tensor.Absent == AbsentCells.Unobserved)
            writer.WriteLine(UnobservedComment);
        writer.WriteEntries(tensor);
    }

    public static long[]? WholeNumbers(string[] fields)
    {
        var numbers = new long[fields.Length];
        for (int i = 0; i < numbers.Length; i++)
            if (!long.TryParse(fields[i], NumberStyles.None, CultureInfo.InvariantCulture, out numbers[i]))
                return null;
        return numbers;
    }

    private void ReadComment(string comment)
    {
        var words = comment.ToLowerInvariant().Split(' ', StringSplitOptions.RemoveEmptyEntries);
        if (comment == UnobservedComment)
            absent = AbsentCells.Unobserved;
        else if (comment == BaseComment)
            statedBase = 1;
        else if (
            comment.StartsWith(ShapeComment, StringComparison.Ordinal)
            && reading.Options.Shape is null
            && WholeNumbers(words[2..]) is { Length: > 1 } shape
        )
            modes = Limits.ModesOf(shape);
        else if (words is ["%%matrixmarket", "matrix", "coordinate", "real" or "integer", "general"])
            (matrixMarket, statedBase) = (true, 1);
        else if (words is ["%%matrixmarket", ..])
            throw new TensorInputException(
                "Of Matrix Market files only 'coordinate real general' is read. Save it in that form."
            );
    }

    private bool ReadHeader(LineReader lines, string[] first)
    {
        switch (WholeNumbers(first))
        {
            case [var order]:
                modes = ToolboxText.ReadSizes(lines, order);
                return true;
            case [var order, var count]:
                (modes, statedCount) = (ToolboxText.ReadSizes(lines, order), count);
                return true;
            case [var rows, var columns, var count] when matrixMarket:
                (modes, statedCount) = (Limits.ModesOf([rows, columns]), count);
                return true;
            default:
                return false;
        }
    }
}
