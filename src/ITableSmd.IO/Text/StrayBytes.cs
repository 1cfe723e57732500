using System.Text;

namespace ITableSmd;

/// <summary>UTF-8 with bytes of a code page in it, as when a line from another program was pasted in.</summary>
internal sealed class StrayBytes(Encoding page) : DecoderFallback
{
    /// <summary>Text in a code page seldom forms a valid UTF-8 sequence, so one for this many stray bytes shows UTF-8.</summary>
    private const int StraysPerSequence = 2;

    public override int MaxCharCount => 4;

    public static bool AreFew(Stream content)
    {
        using var text = new StreamReader(content, new UTF8Encoding(false), false, 1 << 16, leaveOpen: true);
        var (buffer, sequences, strays) = (new char[1 << 16], 0L, 0L);
        for (int count; (count = text.Read(buffer)) > 0; )
            foreach (char letter in buffer.AsSpan(0, count))
                if (letter == '\uFFFD')
                    strays++;
                else if (!char.IsAscii(letter))
                    sequences++;
        return sequences * StraysPerSequence >= strays;
    }

    public static Encoding Utf8With(Encoding page)
    {
        var encoding = (Encoding)new UTF8Encoding(false).Clone();
        encoding.DecoderFallback = new StrayBytes(page);
        return encoding;
    }

    public override DecoderFallbackBuffer CreateFallbackBuffer() => new Letters(page);

    private sealed class Letters(Encoding page) : DecoderFallbackBuffer
    {
        private string letters = "";
        private int next;

        public override int Remaining => letters.Length - next;

        public override bool Fallback(byte[] bytesUnknown, int index)
        {
            (letters, next) = (page.GetString(bytesUnknown), 0);
            return true;
        }

        public override char GetNextChar() => next < letters.Length ? letters[next++] : '\0';

        public override bool MovePrevious()
        {
            if (next == 0)
                return false;
            next--;
            return true;
        }
    }
}
