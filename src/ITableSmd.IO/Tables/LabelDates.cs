using System.Globalization;

namespace ITableSmd;

/// <summary>Reads labels as dates, times of day, months or weekdays, whatever the machine's locale.</summary>
internal static class LabelDates
{
    private static readonly DateTimeFormatInfo English = DateTimeFormatInfo.InvariantInfo;
    private static readonly string[] Plain =
    [
        "d MMM yyyy",
        "d MMMM yyyy",
        "MMM d, yyyy",
        "MMMM d, yyyy",
        "MMM d yyyy",
        "d-MMM-yyyy",
        "d-MMM-yy",
        "MMM yyyy",
        "MMMM yyyy",
        "MMM-yy",
        "MMM-yyyy",
        "yyyy-MM",
        "M/yyyy",
        "MMM",
        "MMMM",
    ];

    /// <summary>Days with a named month and a time, as in mail and in web servers' logs.</summary>
    private static readonly string[] Timed =
    [
        .. Plain
            .Where(day => day.Contains('d'))
            .SelectMany(_ => (string[])["H:mm", "H:mm:ss", "h:mm tt", "h:mm:ss tt"], (day, time) => $"{day} {time}"),
        "ddd, d MMM yyyy H:mm:ss 'GMT'",
        "ddd, d MMM yyyy H:mm:ss zzz",
        "ddd MMM d H:mm:ss zzz yyyy",
        "d/MMM/yyyy:H:mm:ss zzz",
    ];

    public static bool IsDate(string label) =>
        (Parse(label, DateOrder.DayFirst) ?? Parse(label, DateOrder.MonthFirst)) is not null;

    /// <summary>The moment of each label, or null unless all are dates.</summary>
    public static long[]? Moments(IReadOnlyList<string> labels, DateOrder order)
    {
        var moments = new long[labels.Count];
        for (int i = 0; i < moments.Length; i++)
            if (Parse(labels[i], order) is { } moment)
                moments[i] = moment;
            else
                return null;
        return moments;
    }

    private static long? Parse(string label, DateOrder order)
    {
        for (int day = 0; day < 7; day++)
            if (
                label.Equals(English.DayNames[day], StringComparison.OrdinalIgnoreCase)
                || label.Equals(English.AbbreviatedDayNames[day], StringComparison.OrdinalIgnoreCase)
            )
                return (day + 6) % 7;
        return Clock(label, order)?.UtcTicks;
    }

    /// <summary>A label's date and time as written, with its offset from UTC if it has one.</summary>
    public static DateTimeOffset? Clock(string label, DateOrder order)
    {
        const DateTimeStyles Styles = DateTimeStyles.AssumeUniversal | DateTimeStyles.AllowInnerWhite;
        if (label.Length is < 3 or > 64)
            return null;
        string bare = label.EndsWith(" UTC", StringComparison.Ordinal) ? label[..^4] : label;
        string? yearFirst = YearFirst(bare, order);
        bool parsed = yearFirst is null
            ? DateTimeOffset.TryParseExact(bare, bare.Contains(':') ? Timed : Plain, English, Styles, out var moment)
            : DateTimeOffset.TryParse(yearFirst, English, Styles, out moment);
        return parsed ? moment : null;
    }

    /// <summary>2024-05-01 or 2024-05-01T10:30:00, the spelling of most logs, at a tenth of the general parser's cost.</summary>
    public static DateTime? PlainIso(ReadOnlySpan<char> text)
    {
        if (
            text
            is not (
                [_, _, _, _, '-', _, _, '-', _, _]
                or [_, _, _, _, '-', _, _, '-', _, _, 'T' or ' ', _, _, ':', _, _, ':', _, _]
            )
        )
            return null;
        Span<char> full = stackalloc char[27];
        "0000-00-00T00:00:00.0000000".CopyTo(full);
        text.CopyTo(full);
        full[10] = 'T';
        return DateTime.TryParseExact(full, "O", English, DateTimeStyles.None, out var moment) ? moment : null;
    }

    /// <summary>A moment as a label: ISO 8601, without a time of day at midnight.</summary>
    public static string Spelled(DateTime moment) =>
        moment.ToString(moment.TimeOfDay == TimeSpan.Zero ? "yyyy-MM-dd" : "yyyy-MM-ddTHH:mm:ss.FFFFFFF", English);

    /// <summary>Whether a number could be the Unix time, in seconds or a finer unit, of a moment from 1985 to 2040.</summary>
    public static bool LooksLikeUnixTime(double number) =>
        number
            is (> 4.7e8 and < 2.2e9)
                or (> 4.7e11 and < 2.2e12)
                or (> 4.7e14 and < 2.2e15)
                or (> 4.7e17 and < 2.2e18);

    /// <summary>A label that starts with a numeric date or a time of day, respelled so that it has one reading.</summary>
    private static string? YearFirst(string label, DateOrder order)
    {
        int end = label.AsSpan().IndexOfAny(' ', 'T', ',') is >= 0 and int gap ? gap : label.Length;
        var parts = label[..end].Split('-', '/', '.');
        if (parts.Length != 3 || FrosttText.WholeNumbers(parts) is not [var first, var second, var third])
            return char.IsAsciiDigit(label[0]) && label.AsSpan(1, 2).Contains(':') ? "2000-01-01 " + label : null;
        if (
            parts[0].Length != 4
            && !(
                parts[2].Length == 4
                || (parts[2].Length == 2 && (label[parts[0].Length] == '/' || parts[1].Length == 2))
            )
        )
            return null;
        long fullYear = parts[2].Length == 4 ? third : third + (third < 50 ? 2000 : 1900);
        var (year, month, day) =
            parts[0].Length == 4 ? (first, second, third)
            : order == DateOrder.DayFirst || label[parts[0].Length] == '.' ? (fullYear, second, first)
            : (fullYear, first, second);
        return string.Create(CultureInfo.InvariantCulture, $"{year:0000}-{month:00}-{day:00}{label[end..]}");
    }
}
