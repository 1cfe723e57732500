using System.Globalization;

namespace ITableSmd;

/// <summary>
/// FROSTT text: a line of indices and a value for each entry. ParTI's form starts with the order and the sizes, and
/// FROSTT's extended form with the order and the number of entries, then the sizes.
/// </summary>
internal static class FrosttText
{
    private const string ShapeComment = "# shape:";
    private const string UnobservedComment = "# absent: unobserved";

    public static SparseTensor Read(InputFile input, Reading reading, NumberReader numbers)
    {
        long lineCount = LineReader.CountLines(input, reading.Options);
        TensorMode[]? modes = null;
        AbsentCells? absent = null;
        var lines = new LineReader(input, reading.Options);
        lines.OnComment = comment =>
        {
            if (comment == UnobservedComment)
                absent = AbsentCells.Unobserved;
            else if (
                comment.StartsWith(ShapeComment, StringComparison.Ordinal)
                && WholeNumbers(comment[ShapeComment.Length..].Split(' ', StringSplitOptions.RemoveEmptyEntries))
                    is { } shape
            )
                modes = Limits.ModesOf(shape);
        };
        bool any = lines.Next();
        lines.OnComment = null;
        if (modes is not null && reading.Options.Shape is not null)
            modes = null;
        var first = any ? lines.Fields() : [];
        long[]? header = first.Length is 1 or 2 ? WholeNumbers(first) : null;
        reading.Recognise(header is [_] ? "parti" : "frostt");
        if (header is not null)
            modes = ToolboxText.ReadSizes(lines, header[0]);
        else if (any)
            lines.Repeat();
        int order =
            header is null && any
                ? first.Length - 1
                : modes?.Length
                    ?? reading.Options.Shape?.Count
                    ?? throw new TensorInputException("The file holds no entries.");
        if (order < 2)
            throw lines.Error(
                $"{Limits.Quote(lines.Text)} is neither an entry (two or more indices and a value) nor a known header."
            );
        long expected = Math.Min(
            lineCount - lines.Number + (header is null && any ? 1 : 0),
            (input.LengthBound / (2 * order)) + 1
        );
        var entries = new Coordinates(reading, order, expected, "Line");
        EntryLines.ReadAll(lines, numbers, entries);
        if (header is [_, long stated] && stated != entries.Count)
            throw Limits.Truncated($"its header announces {stated} entries, but it holds {entries.Count}");
        return entries.ToTensor(modes, statedAbsent: absent);
    }

    /// <summary>Comments, which other readers pass over, keep what the entries alone would lose.</summary>
    public static void Write(TextWriter writer, SparseTensor tensor)
    {
        if (Enumerable.Range(0, tensor.Order).Any(n => !tensor.Indices(n).Contains(tensor.Sizes[n] - 1)))
            writer.WriteLine($"{ShapeComment} {string.Join(' ', tensor.Sizes)}");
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
}
