using System.Runtime.CompilerServices;
using nietras.SeparatedValues;

namespace ITableSmd;

/// <summary>How the text of a table is cut into cells, and how many lines come before it.</summary>
internal readonly record struct TableDialect(char Separator, bool Quotes, int SkipLines, string? LongSeparator)
{
    /// <summary>A separator of several characters is replaced by a tab before the text is cut.</summary>
    public static TableDialect Of(string separator, bool quotes, int skipLines) =>
        separator is [var single and <= '~']
            ? new(single, quotes, skipLines, null)
            : new('\t', quotes, skipLines, separator);
}

/// <summary>The rows of a table that are not blank, with cells trimmed and unquoted.</summary>
internal sealed class TableRows : IDisposable
{
    private readonly SepReader reader;
    private readonly TableDialect dialect;
    private bool quoted;
    private int nextLine = 1;

    public TableRows(TextReader text, TableDialect dialect)
    {
        this.dialect = dialect;
        for (int line = 0; line < dialect.SkipLines && text.ReadLine() is not null; )
            line++;
        try
        {
            var options = new SepReaderOptions(new Sep(dialect.Separator))
            {
                HasHeader = false,
                DisableColCountCheck = true,
                DisableQuotesParsing = !dialect.Quotes,
            };
            reader = options.From(
                dialect.LongSeparator is { } separator ? new Tabbed(text, separator, dialect.Quotes)
                : dialect.Separator == ' ' ? new SingleSpaced(text)
                : text
            );
        }
        catch (NotSupportedException)
        {
            throw Endless(dialect.SkipLines + 1);
        }
    }

    public long Line { get; private set; }
    public int Count { get; private set; }

    /// <summary>Whether a quote that opens no quoted cell has swallowed a separator or a line end.</summary>
    public bool HasStrayQuote { get; private set; }

    public ReadOnlySpan<char> this[int column]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            var cell = reader.Current[column].Span;
            return !quoted && cell is [> ' ' and < '\u007f', ..] && cell[^1] is > ' ' and < '\u007f'
                ? cell
                : Tidied(cell);
        }
    }

    /// <summary>The number of cells up to the last that is not empty.</summary>
    public int Filled
    {
        get
        {
            int count = Count;
            while (count > 0 && this[count - 1] is [] or ['\u001a'])
                count--;
            return count;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Next()
    {
        do
        {
            try
            {
                if (!reader.MoveNext())
                    return false;
            }
            catch (NotSupportedException)
            {
                throw Endless(Line + 1);
            }
            var row = reader.Current;
            (Line, Count, quoted) = (nextLine + (long)dialect.SkipLines, row.ColCount, row.Span.Contains('"'));
            // Sep's own LineNumberFrom is one too high for the first row of a table without a header.
            nextLine = row.LineNumberToExcl;
            HasStrayQuote = quoted && FindStrayQuote();
        } while (!(reader.Current.Span is [var first, ..] && char.IsAsciiLetterOrDigit(first)) && Filled == 0);
        return true;
    }

    public string[] Cells()
    {
        var cells = new string[Count];
        for (int column = 0; column < Count; column++)
            cells[column] = this[column].ToString();
        return cells;
    }

    public TensorInputException Error(string message) => new($"Line {Line}: {message}");

    public void Dispose() => reader.Dispose();

    private static ReadOnlySpan<char> Tidied(ReadOnlySpan<char> cell) =>
        cell.Trim() is not ['"', .. var inner, '"'] ? cell.Trim()
        : inner.Contains('"') ? inner.ToString().Replace("\"\"", "\"", StringComparison.Ordinal).AsSpan().Trim()
        : inner.Trim();

    private static TensorInputException Endless(long line) =>
        new(
            $"The row at or after line {line} is longer than {Limits.LineBytes >> 20} Mi characters. Look there for a quote that is not closed."
        );

    private bool FindStrayQuote()
    {
        for (int column = 0; column < Count; column++)
        {
            var cell = reader.Current[column].Span.Trim();
            bool wellQuoted = cell is ['"', .. var inner, '"'] && inner.Count('"') == 2 * inner.Count("\"\"");
            if (
                !wellQuoted
                && (
                    dialect.Quotes
                        ? cell.ContainsAny(dialect.Separator, '\n', '\r')
                        : cell is ['"', ..] && cell.Count('"') % 2 == 1
                )
            )
                return true;
        }
        return false;
    }

    /// <summary>Columns between a separator of several characters, as columns between tabs.</summary>
    private sealed class Tabbed(TextReader text, string separator, bool quotes) : TextReader
    {
        private ReadOnlyMemory<char> pending;
        private bool inQuotes;

        public override int Read(Span<char> buffer)
        {
            if (pending.IsEmpty && text.ReadLine() is { } line)
                pending = (Replaced(line) + "\n").AsMemory();
            int count = Math.Min(buffer.Length, pending.Length);
            pending.Span[..count].CopyTo(buffer);
            pending = pending[count..];
            return count;
        }

        public override int Read(char[] buffer, int index, int count) => Read(buffer.AsSpan(index, count));

        private string Replaced(string line)
        {
            string[] parts = quotes ? line.Split('"') : [line];
            for (int i = 0; i < parts.Length; i++)
                if (!(inQuotes ^= i > 0))
                    parts[i] = string.Join('\t', parts[i].Split(separator).Select(cell => cell.Replace('\t', ' ')));
            return string.Join('"', parts);
        }
    }

    /// <summary>Columns aligned with spaces or tabs, as columns one space apart.</summary>
    private sealed class SingleSpaced(TextReader text) : TextReader
    {
        private bool atGap = true;
        private bool inQuotes;

        public override int Read(Span<char> buffer)
        {
            int kept = 0;
            for (int count; kept == 0 && (count = text.Read(buffer)) > 0; )
                foreach (char character in buffer[..count])
                {
                    inQuotes = character == '"' ? !inQuotes : inQuotes && character is not ('\n' or '\r');
                    bool space = !inQuotes && character is ' ' or '\t';
                    if (!(space && atGap))
                        buffer[kept++] = space ? ' ' : character;
                    atGap = space || character is '\n' or '\r';
                }
            return kept;
        }

        public override int Read(char[] buffer, int index, int count) => Read(buffer.AsSpan(index, count));
    }
}
