using System.Runtime.CompilerServices;
using System.Text;

namespace ITableSmd;

/// <summary>The lines of a text file as UTF-8, whatever its encoding and line ends, without blanks and comments.</summary>
internal sealed class LineReader
{
    private readonly Stream stream;
    private readonly Encoding? encoding;
    private byte[] buffer = new byte[1 << 16];
    private int start;
    private int end;
    private int lineStart;
    private int lineLength;
    private bool afterReturn;
    private bool repeat;

    public LineReader(InputFile input, ReadOptions options)
    {
        encoding = TextEncodings.Declared(input, options);
        stream = encoding is null or UTF8Encoding
            ? input.Rewind()
            : Encoding.CreateTranscodingStream(input.Rewind(), encoding, Encoding.UTF8, leaveOpen: true);
    }

    /// <summary>The number of the current line, from 1.</summary>
    public long Number { get; private set; }

    /// <summary>The current line, valid until the next is read.</summary>
    public ReadOnlySpan<byte> Line => buffer.AsSpan(lineStart, lineLength);

    /// <summary>The current line without its comment and outer spaces.</summary>
    public string Text => Content(Line);

    /// <summary>Is told of each whole-line comment.</summary>
    public Action<string>? OnComment { get; set; }

    /// <summary>An upper bound on the number of lines, exact for a file with one kind of line end.</summary>
    public static long CountLines(InputFile input, ReadOptions options)
    {
        var reader = new LineReader(input, options);
        var (count, last, unbroken) = (0L, (byte)'\n', 0L);
        while (reader.Fill())
        {
            ReadOnlySpan<byte> block = reader.buffer.AsSpan(0, reader.end);
            int returns = block.Count((byte)'\r');
            int ends = block.Count((byte)'\n') + returns - (returns > 0 ? block.Count("\r\n"u8) : 0);
            count += ends - (last == '\r' && block[0] == '\n' ? 1 : 0);
            if ((unbroken = ends == 0 ? unbroken + block.Length : 0) > Limits.LineBytes)
                throw TooLong(count + 1);
            (last, reader.start) = (block[^1], reader.end);
        }
        return count + (last is (byte)'\n' or (byte)'\r' ? 0 : 1);
    }

    public static TensorInputException TooLong(long line) =>
        new($"Line {line} is longer than {Limits.LineBytes >> 20} MiB. Check that this is the right file.");

    /// <summary>Moves to the next line that holds anything.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Next()
    {
        if (repeat)
            return !(repeat = false);
        while (NextRaw())
            if (lineLength > 0 && ((uint)(buffer[lineStart] - '0') <= 9 || HasContent()))
                return true;
        return false;
    }

    /// <summary>Makes <see cref="Next"/> stay on the current line once.</summary>
    public void Repeat() => repeat = true;

    public TensorInputException Error(string message) => new($"Line {Number}: {message}");

    /// <summary>The current line's fields: between semicolons, else spaces, else commas.</summary>
    public string[] Fields(bool commaSeparates = true)
    {
        const StringSplitOptions Tidy = StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries;
        string text = Text.Replace("\"", "", StringComparison.Ordinal);
        if (text.Contains(';'))
            return text.TrimEnd(';').Split(';', StringSplitOptions.TrimEntries);
        var words = text.Split((char[]?)null, Tidy);
        return commaSeparates && words.Length > 0 && (words.Length == 1 || words[0].Contains(','))
            ? text.TrimEnd(',').Split(',', StringSplitOptions.TrimEntries)
            : words;
    }

    private static string Content(ReadOnlySpan<byte> line)
    {
        int comment = line.IndexOf((byte)'#');
        string text = Encoding.UTF8.GetString(comment < 0 ? line : line[..comment]).Trim('\uFEFF', '\u001a').Trim();
        return text is ['%', ..] or ['/', '/', ..] ? "" : text;
    }

    private bool HasContent()
    {
        if (
            Line.TrimStart(" \t"u8) is [(>= (byte)'0' and <= (byte)'9') or (byte)'-', ..]
            || Text.AsSpan().ContainsAnyExcept(",;\t ")
        )
            return true;
        OnComment?.Invoke(Encoding.UTF8.GetString(Line).Trim('\uFEFF').Trim());
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool NextRaw()
    {
        while (true)
        {
            if (afterReturn && start < end)
                (start, afterReturn) = (start + (buffer[start] == '\n' ? 1 : 0), false);
            int length = buffer.AsSpan(start, end - start).IndexOfAny((byte)'\n', (byte)'\r');
            if (length >= 0)
            {
                (lineStart, lineLength, afterReturn) = (start, length, buffer[start + length] == '\r');
                start += length + 1;
                break;
            }
            if (Fill())
                continue;
            (lineStart, lineLength, start) = (start, end - start, end);
            if (lineLength == 0)
                return false;
            break;
        }
        Number++;
        return true;
    }

    private bool Fill()
    {
        buffer.AsSpan(start..end).CopyTo(buffer);
        (start, end) = (0, end - start);
        if (end == buffer.Length)
            Array.Resize(ref buffer, end < Limits.LineBytes ? end * 2 : throw TooLong(Number + 1));
        try
        {
            int read = stream.Read(buffer.AsSpan(end));
            end += read;
            return read > 0;
        }
        catch (DecoderFallbackException error)
        {
            throw TextEncodings.Invalid(encoding!, error);
        }
    }
}
