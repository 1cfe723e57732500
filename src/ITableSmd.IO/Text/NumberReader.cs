using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>
/// Reads the numbers of one file or column. The decimal mark is settled for them as a whole: 0,5 or 1.234,5 shows
/// what 1,234 means, and where nothing shows it the caller has to say.
/// </summary>
internal sealed class NumberReader(char? statedMark, bool pointIsDoubtful = false)
{
    private const NumberStyles Plain =
        NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent;
    private static readonly string[] MissingWords =
    [
        "",
        "NA",
        "N/A",
        "NaN",
        "-NaN",
        "null",
        "none",
        "#N/A",
        "<NA>",
        "\\N",
        "?",
        ".",
        "-",
        "–",
        "—",
        "missing",
    ];
    private (long Line, string Text)? point;
    private (long Line, string Text)? comma;
    private (long Line, string Text)? doubtfulPoint;
    private (long Line, string Text)? doubtfulComma;

    private static ReadOnlySpan<double> PowersOfTen =>
        [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

    /// <summary>Runs a reader, and again if it took doubtful numbers by the wrong mark.</summary>
    public static T Settle<T>(char? statedMark, bool pointIsDoubtful, Func<NumberReader, T> read)
    {
        var numbers = new NumberReader(statedMark, pointIsDoubtful);
        var result = read(numbers);
        return numbers.MarkToRereadWith() is { } mark ? read(new NumberReader(mark)) : result;
    }

    public static bool IsMissing(ReadOnlySpan<char> text)
    {
        foreach (string word in MissingWords)
            if (text.Equals(word, StringComparison.OrdinalIgnoreCase))
                return true;
        return false;
    }

    /// <summary>Whether the text is a number under either decimal mark.</summary>
    public static bool IsNumber(ReadOnlySpan<char> text) =>
        Under('.', text) is not null || Under(',', text) is not null;

    /// <summary>Reads up to 15 digits with an optional point, for which one division is exact.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryShort<TChar>(ReadOnlySpan<TChar> text, out double value)
        where TChar : unmanaged, IBinaryInteger<TChar>
    {
        value = 0;
        if (text.Length is 0 or > 15)
            return false;
        var (digits, pointAt) = (0L, -1);
        for (int i = 0; i < text.Length; i++)
        {
            uint digit = uint.CreateTruncating(text[i]) - '0';
            if (digit <= 9)
                digits = (digits * 10) + digit;
            else if (digit == unchecked((uint)('.' - '0')) && pointAt < 0 && i > 0 && PointIsSettled)
                pointAt = i;
            else
                return false;
        }
        value = pointAt < 0 ? digits : digits / PowersOfTen[text.Length - 1 - pointAt];
        return true;
    }

    /// <summary>Reads a plainly written number; false leaves the text to <see cref="TryRead"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryPlain(ReadOnlySpan<byte> text, out double value) =>
        TryShort(text, out value)
        || (
            (PointIsSettled || !text.Contains((byte)'.'))
            && double.TryParse(text, Plain, NumberFormatInfo.InvariantInfo, out value)
        );

    /// <summary>Reads a number in any usual spelling; a missing value is NaN.</summary>
    public bool TryRead(ReadOnlySpan<char> text, long line, out double value)
    {
        if (
            TryShort(text, out value)
            || (PointIsSettled && double.TryParse(text, Plain, NumberFormatInfo.InvariantInfo, out value))
        )
            return true;
        value = double.NaN;
        if (IsMissing(text))
            return true;
        double? byPoint = statedMark == ',' ? null : Under('.', text);
        double? byComma = statedMark == '.' ? null : Under(',', text);
        if (byPoint is null && byComma is null)
            return false;
        if (byComma is null)
            point ??= (line, text.ToString());
        else if (byPoint is null)
            comma ??= (line, text.ToString());
        else if (byPoint != byComma && text.Contains(','))
            doubtfulComma ??= (line, text.ToString());
        else if (byPoint != byComma)
            doubtfulPoint ??= (line, text.ToString());
        value = byPoint ?? byComma!.Value;
        return true;
    }

    private bool PointIsSettled => point.HasValue || statedMark == '.';

    private char? MarkToRereadWith()
    {
        if (point is { } p && comma is { } c)
            throw new TensorInputException(
                $"Line {p.Line} has a decimal point in {Limits.Quote(p.Text)}, but line {c.Line} a decimal comma in "
                    + $"{Limits.Quote(c.Text)}. Use one decimal mark throughout."
            );
        if (comma is not null)
            return (doubtfulComma ?? doubtfulPoint) is null ? null : ',';
        if (point is null && (doubtfulComma ?? (pointIsDoubtful ? doubtfulPoint : null)) is { } doubt)
            throw new TensorInputException(
                $"Line {doubt.Line}: {Limits.Quote(doubt.Text)} may have a decimal mark or a thousands separator. "
                    + "Say which with --decimal-mark point or --decimal-mark comma."
            );
        return null;
    }

    /// <summary>The value under one decimal mark. The other mark, spaces and apostrophes may group thousands.</summary>
    private static double? Under(char mark, ReadOnlySpan<char> text)
    {
        if (text.Length is 0 or > 400)
            return null;
        double sign = text[0] is '-' or '−' ? -1 : 1;
        text = text[0] is '-' or '−' or '+' ? text[1..] : text;
        if (text.Length == 0 || !(char.IsAsciiDigit(text[0]) || text[0] == mark))
            return text.ToString().ToLowerInvariant() is "inf" or "infinity" or "∞"
                ? sign * double.PositiveInfinity
                : null;
        Span<char> plain = stackalloc char[text.Length];
        var (length, run, groups, i) = (0, 0, 0, 0);
        for (; i < text.Length; i++)
            if (char.IsAsciiDigit(text[i]))
                (plain[length++], run) = (text[i], run + 1);
            else if (
                text[i] == mark
                || text[i] is not ('.' or ',' or ' ' or '\'' or '’' or '\u00a0' or '\u202f' or '\u2009')
            )
                break;
            else if (groups++ == 0 ? run > 3 || text[0] == '0' : run != 3)
                return null;
            else
                run = 0;
        if (groups > 0 && (run != 3 || text.ContainsAny('e', 'E')))
            return null;
        for (; i < text.Length; i++)
            plain[length++] =
                text[i] == mark
                    ? '.'
                    : text[i] switch
                    {
                        '.' => '?',
                        'D' or 'd' => 'e',
                        '−' => '-',
                        var other => other,
                    };
        return double.TryParse(plain[..length], Plain, NumberFormatInfo.InvariantInfo, out double value)
            ? sign * value
            : null;
    }
}
