using System.Buffers;
using System.Globalization;

namespace ITableSmd;

/// <summary>
/// Writes rows of labels and numbers. Numbers read back exactly in any locale, and a label that a spreadsheet would
/// take for a formula gets a leading apostrophe, which this library's readers remove.
/// </summary>
/// <param name="writer">Where the rows go.</param>
/// <param name="separator">The character between cells.</param>
public sealed class CsvWriter(TextWriter writer, char separator = ',')
{
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create("\",;\t|\r\n");
    private readonly TextWriter writer = writer ?? throw new ArgumentNullException(nameof(writer));
    private bool rowStarted;

    /// <summary>Writes a file, whole or not at all; with tabs if its name ends in .tsv.</summary>
    public static void Write(string path, Action<CsvWriter> write)
    {
        ArgumentNullException.ThrowIfNull(write);
        OutputFile.WriteText(path, text =>
            write(new CsvWriter(text, OutputFile.ExtensionOf(path) == ".tsv" ? '\t' : ','))
        );
    }

    /// <summary>Adds a label to the row.</summary>
    public CsvWriter Text(string text)
    {
        ArgumentNullException.ThrowIfNull(text);
        StartCell();
        if (LooksLikeFormula(text))
            text = "'" + text;
        bool quoted =
            text.AsSpan().ContainsAny(NeedQuotes)
            || text.Contains(separator)
            || text.AsSpan().Trim().Length != text.Length;
        writer.Write(quoted ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : text);
        return this;
    }

    /// <summary>Adds a number to the row, in the fewest digits that read back exactly.</summary>
    public CsvWriter Number(double value)
    {
        StartCell();
        writer.WriteNumber(value);
        return this;
    }

    /// <summary>Ends the row.</summary>
    public void EndRow()
    {
        writer.Write('\n');
        rowStarted = false;
    }

    /// <summary>Writes a whole row: the labels, then the numbers.</summary>
    public void Row(IEnumerable<string> labels, params ReadOnlySpan<double> numbers)
    {
        ArgumentNullException.ThrowIfNull(labels);
        foreach (string label in labels)
            Text(label);
        foreach (double number in numbers)
            Number(number);
        EndRow();
    }

    /// <summary>The same from an array, which F# cannot write in place where only a span is taken.</summary>
    public void Row(IEnumerable<string> labels, double[] numbers) =>
        Row(labels, (numbers ?? throw new ArgumentNullException(nameof(numbers))).AsSpan());

    /// <summary>The label that <see cref="Text"/> was given.</summary>
    internal static ReadOnlySpan<char> Unguarded(ReadOnlySpan<char> cell) =>
        cell is ['\'', .. var rest] && LooksLikeFormula(rest) ? rest : cell;

    private static bool LooksLikeFormula(ReadOnlySpan<char> text)
    {
        var bare = text.TrimStart('\'');
        return bare is ['\t' or '\r' or '\n', ..]
            || (
                bare.TrimStart() is ['=' or '+' or '-' or '@' or '＝' or '＋' or '－' or '＠', ..]
                && !(
                    double.TryParse(bare, NumberStyles.Float, CultureInfo.InvariantCulture, out double x)
                    && double.IsFinite(x)
                )
            );
    }

    private void StartCell()
    {
        if (rowStarted)
            writer.Write(separator);
        rowStarted = true;
    }
}
