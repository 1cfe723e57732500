using System.Globalization;

namespace ITableSmd;

/// <summary>A column of dates, Unix times or numbers, cut into bins as its rows go by.</summary>
internal sealed class BinKeys(string? name, string column, BinUnit unit, RowCursor rows, Reading reading) : ModeKeys
{
    private const int NoCell = 0;

    /// <summary>As Unix times in seconds, numbers below this would lie before March 1973.</summary>
    private const double EarliestLikely = 1e8;

    // Until the column shows whether the day or the month comes first, a key stands for the bins under both readings.
    private readonly Dictionary<(long DayFirst, long MonthFirst), int> keys = [];

    /// <summary>The keys of the bins on which both readings agree, as nearly all do, for a quicker look-up.</summary>
    private readonly Dictionary<long, int> agreed = [];
    private bool dayMayBeFirst = reading.Options.DateOrder != DateOrder.MonthFirst;
    private bool monthMayBeFirst = reading.Options.DateOrder != DateOrder.DayFirst;
    private string? doubtfulDate;
    private string? spelling;
    private TimeSpan? offset;
    private double latest = double.NegativeInfinity;

    public override int Of(ReadOnlySpan<char> text)
    {
        if (rows.Missing.Has(text))
            return NoCell;
        if (LabelDates.PlainIso(text) is { } moment)
            return Of(moment);
        return rows.Numbers.TryRead(text, rows.Line, out double number) ? Of(number) : OfDate(text.ToString());
    }

    public override int Of(long number) => Of((double)number);

    public override int Of(double number)
    {
        if (double.IsNaN(number) || rows.Missing.Has(number))
            return NoCell;
        if (unit.Width is { } width && Math.Abs(number / width) < 1e15)
            return KeyOf(number, number, "numbers");
        if (unit.Width is null && Compact(number) is { } moment)
            return Of(moment);
        // Each unit covers the years 1973 to 5138.
        var (ticksInSecond, kind) = Math.Abs(number) switch
        {
            < 1e11 => (1, "seconds"),
            < 1e14 => (1e3, "milliseconds"),
            < 1e17 => (1e6, "microseconds"),
            _ => (1e9, "nanoseconds"),
        };
        double time = Math.Floor(number / ticksInSecond);
        if (unit.Width is not null || !BinUnit.IsOnCalendar(time))
            throw rows.Error(
                FormattableString.Invariant($"{number} in column {column} is too large for bins of {unit.Name}.")
            );
        latest = Math.Max(latest, Math.Abs(time));
        return KeyOf(time, time, kind);
    }

    public override int Of(DateTime moment)
    {
        double time = BinUnit.TimeOf(moment);
        return KeyOf(time, time, "dates");
    }

    public override (TensorMode Mode, int[] Places) Arrange(int n)
    {
        if (keys.Count == 0)
            throw new TensorInputException($"Column {column} is empty, so it cannot be a mode.");
        if (dayMayBeFirst && monthMayBeFirst && doubtfulDate is not null)
            throw new TensorInputException(
                $"The dates of column {column}, such as {Limits.Quote(doubtfulDate)}, may have the day or the month first. "
                    + "Say which with --date-order dmy or --date-order mdy."
            );
        if (latest is >= 0 and < EarliestLikely)
            reading.Warn(
                $"The numbers of column {column} were taken for seconds since 1970, though they end before 1974. For other numbers, such as a spreadsheet's days, give --bin a width."
            );
        long BinOf((long DayFirst, long MonthFirst) bins) => dayMayBeFirst ? bins.DayFirst : bins.MonthFirst;
        var (first, last) = unit.Cycle is { } cycle ? (0, cycle - 1) : (keys.Keys.Min(BinOf), keys.Keys.Max(BinOf));
        var labelled = spelling == "dates" ? unit.ForDates() : unit;
        var mode = labelled.Mode(name, first, last);
        var places = new int[keys.Count + 1];
        places[NoCell] = -1;
        foreach (var (bins, key) in keys)
            places[key] = (int)(BinOf(bins) - first);
        reading.Bins[n] = (labelled, first);
        return (mode, places);
    }

    /// <summary>Dates written as 20240501 or 20240501103000, which as Unix times would lie in 1970 or past 2500.</summary>
    private static DateTime? Compact(double number) =>
        number is (>= 1.9e7 and < 2.2e7) or (>= 1.9e13 and < 2.2e13)
        && DateTime.TryParseExact(
            number.ToString(CultureInfo.InvariantCulture),
            number < 1e8 ? "yyyyMMdd" : "yyyyMMddHHmmss",
            CultureInfo.InvariantCulture,
            DateTimeStyles.None,
            out var moment
        )
            ? moment
            : null;

    private int OfDate(string text)
    {
        var dayFirst = dayMayBeFirst ? LabelDates.Clock(text, DateOrder.DayFirst) : null;
        var monthFirst = monthMayBeFirst ? LabelDates.Clock(text, DateOrder.MonthFirst) : null;
        if ((dayFirst ?? monthFirst) is not { } moment || !text.Any(char.IsAsciiDigit))
            throw rows.Error(
                $"{Limits.Quote(text)} in column {column} is no number, and no date like those above it. Mend it, name it with --missing, or check --date-order."
            );
        (dayMayBeFirst, monthMayBeFirst) = (dayFirst is not null, monthFirst is not null);
        if (moment.Offset != (offset ??= moment.Offset))
            reading.Warn(
                $"The times of column {column} have different offsets from UTC; --bin took each by its clock as written. To compare instants, convert them to one zone."
            );
        var (one, other) = (BinUnit.TimeOf(moment.DateTime), BinUnit.TimeOf((monthFirst ?? moment).DateTime));
        if (unit.BinOf(one) != unit.BinOf(other))
            doubtfulDate ??= text;
        return KeyOf(one, other, "dates");
    }

    private int KeyOf(double dayFirst, double monthFirst, string kind)
    {
        if (kind != (spelling ??= kind))
            throw rows.Error(
                $"column {column} has {kind} here, but {spelling} above. Spell all alike, or name odd values with --missing."
            );
        long bin = unit.BinOf(dayFirst);
        if (dayFirst != monthFirst)
            return KeyOf((bin, unit.BinOf(monthFirst)));
        return agreed.TryGetValue(bin, out int key) ? key : agreed[bin] = KeyOf((bin, bin));
    }

    private int KeyOf((long, long) bins) => keys.TryGetValue(bins, out int key) ? key : keys[bins] = keys.Count + 1;
}
