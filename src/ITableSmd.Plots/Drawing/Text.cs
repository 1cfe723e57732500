using System.Globalization;
using System.Text;
using System.Text.Json;

namespace ITableSmd.Plots;

/// <summary>Labels and numbers as they are shown, the same in every culture.</summary>
internal static class Text
{
    private const int LongestLabel = 400;

    /// <summary>
    /// Text that XML can hold and that cannot reorder its neighbours: control characters and directional overrides
    /// become escapes, which every font can show, and half a surrogate pair becomes U+FFFD.
    /// </summary>
    public static string Clean(string text)
    {
        var clean = new StringBuilder(text.Length);
        foreach (var rune in text.EnumerateRunes())
            clean.Append(
                rune.Value switch
                {
                    '\n' => @"\n",
                    '\t' => @"\t",
                    < 0x20 or (>= 0x7F and < 0xA0) or 0xFFFE or 0xFFFF => $@"\u{rune.Value:x4}",
                    (>= 0x2028 and <= 0x202E) or (>= 0x2066 and <= 0x2069) => $@"\u{rune.Value:x4}",
                    _ => rune.ToString(),
                }
            );
        return clean.ToString();
    }

    /// <summary>As much of a label as a tooltip holds.</summary>
    public static string Bounded(string text) =>
        Clean(text.Length <= LongestLabel ? text : text[..(LongestLabel - 40)] + "…" + text[^39..]);

    /// <summary>A label no wider than a width. It loses its middle, since long labels often differ only at an end.</summary>
    public static string Fit(string text, double width, double size)
    {
        text = Bounded(text);
        if (Width(text, size) <= width)
            return text;
        int[] starts = StringInfo.ParseCombiningCharacters(text);
        string Keeping(int count) =>
            text[..starts[count - (count / 3)]] + "…" + (count < 3 ? "" : text[starts[^(count / 3)]..]);
        int kept = 0;
        while (kept + 1 < starts.Length && Width(Keeping(kept + 1), size) <= width)
            kept++;
        return Keeping(kept);
    }

    /// <summary>An estimate of the width in Helvetica or Arial that errs on the wide side.</summary>
    public static double Width(string text, double size)
    {
        double ems = 0;
        foreach (var rune in text.EnumerateRunes())
            ems += rune.Value switch
            {
                'i' or 'j' or 'l' or 'f' or 't' or 'I' or ' ' or '.' or ',' or ':' or ';' or '/' or '\'' => 0.28,
                'r' or '-' or '(' or ')' => 0.34,
                'm' or 'w' or 'M' or 'W' or '@' or '%' => 0.95,
                (>= 'A' and <= 'Z') or '&' => 0.73,
                < 0x80 => 0.57,
                >= 0x300 and < 0x370 => 0,
                < 0x1100 => 0.7,
                < 0x1F000 => 1,
                _ => 1.3,
            };
        return ems * size;
    }

    public static string Number(double value, int digits = 4)
    {
        if (!double.IsFinite(value))
            return double.IsNaN(value) ? "–"
                : value > 0 ? "∞"
                : "−∞";
        string text = value.ToString("G" + digits, CultureInfo.InvariantCulture);
        if (Math.Abs(value) is >= 1 and < 1e6 && text.Contains('E'))
            text = value.ToString("F0", CultureInfo.InvariantCulture);
        return text.Replace("E+0", "e").Replace("E+", "e").Replace("E-0", "e-").Replace('E', 'e').Replace('-', '−');
    }

    public static string Fixed(double value, int decimals) =>
        double.IsFinite(value)
            ? (Math.Abs(value) < 0.5 * Math.Pow(10, -decimals) ? 0 : value)
                .ToString("F" + decimals, CultureInfo.InvariantCulture)
                .Replace('-', '−')
            : Number(value);

    public static string Count(System.Numerics.BigInteger count) => count.ToString("N0", CultureInfo.InvariantCulture);

    public static string Percent(double share) => double.IsFinite(share) ? Fixed(100 * share, 1) + "%" : "–";

    public static string Seconds(double seconds) => Number(seconds, 3) + " s";

    /// <summary>An enum's value as the tool spells it, such as "pass-limit".</summary>
    public static string Word(Enum value) => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    public static string ModeName(IReadOnlyList<TensorMode> modes, int mode) => modes[mode].Name ?? $"mode {mode + 1}";
}
