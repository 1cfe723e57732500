using System.Globalization;

namespace ITableSmd;

/// <summary>
/// FROSTT text: a line of indices and a value for each entry. ParTI's form starts with the order and the sizes,
/// FROSTT's extended form with the order and the number of entries and then the sizes, and a UCI docword file with the two
/// sizes and the number of entries, each on its own line.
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
    private string format = "frostt";

    public SparseTensor Read(NumberReader numbers)
    {
        long lineCount = LineReader.CountLines(input, reading.Options);
        var lines = new LineReader(input, reading.Options) { OnComment = ReadComment };
        var first = lines.Next() ? lines.Fields() : [];
        lines.OnComment = null;
        bool isEntry = first.Length > 0 && !ReadHeader(lines, first);
        reading.Recognise(format);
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
        if ((statedCount ?? entries.Count) != entries.Count)
            throw Limits.Truncated($"its header announces {statedCount} entries, but it holds {entries.Count}");
        if (isEntry && modes is null && absent is null)
            FrosttDoubts.Warn(input, reading);
        return entries.ToTensor(modes, statedBase, absent);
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
    }

    /// <summary>Looks at the next line, and leaves it to be read.</summary>
    private static bool IsOneNumber(LineReader lines)
    {
        if (!lines.Next())
            return false;
        lines.Repeat();
        return lines.Fields().Length == 1;
    }

    private bool ReadHeader(LineReader lines, string[] first)
    {
        switch (WholeNumbers(first))
        {
            case [var documents] when IsOneNumber(lines):
                long words = ToolboxText.ReadHeader(lines, 1, "the number of words")[0];
                statedCount = ToolboxText.ReadHeader(lines, 1, "the number of entries, as in a UCI docword file")[0];
                (modes, statedBase, format) = (
                    MatrixLabels.OfDocword(input.Path, Limits.ModesOf([documents, words]), reading),
                    1,
                    "docword"
                );
                return true;
            case [var order]:
                (modes, format) = (ToolboxText.ReadSizes(lines, order), "parti");
                return true;
            case [var order, var count]:
                (modes, statedCount) = (ToolboxText.ReadSizes(lines, order), count);
                return true;
            default:
                return false;
        }
    }
}
