using System.Globalization;

namespace ITableSmd;

/// <summary>A way to cut times or numbers into bins. Times are seconds since 1970, on the clock as it was written.</summary>
/// <param name="Name">The unit as the caller spells it.</param>
/// <param name="BinOf">The number of the bin that a time or number falls in; neighbours differ by 1.</param>
/// <param name="LabelOf">The label of a bin.</param>
internal sealed record BinUnit(string Name, Func<double, long> BinOf, Func<long, string> LabelOf)
{
    /// <summary>A mode with more bins than this comes from a wrong date or unit, and would only fill the memory.</summary>
    public const int MostBins = 5_000_000;

    private const int Minute = 60,
        Hour = 3600,
        Day = 86_400;

    /// <summary>1 January 1970 was a Thursday, three days after the Monday that began its week.</summary>
    private const int DaysSinceMonday = 3;

    /// <summary>The number of bins, if they come round again.</summary>
    public int? Cycle { get; private init; }

    /// <summary>The width of the bins, if it was given as a number.</summary>
    public double? Width { get; private init; }

    public static BinUnit Parse(string word) =>
        word.ToLowerInvariant() switch
        {
            "minute" => new("minute", time => Floor(time / Minute), bin => Spell(bin * Minute, "yyyy-MM-ddTHH:mm")),
            "hour" => new("hour", time => Floor(time / Hour), bin => Spell(bin * Hour, "yyyy-MM-ddTHH:mm")),
            "day" => new("day", time => Floor(time / Day), bin => Spell(bin * Day, "yyyy-MM-dd")),
            "week" => new(
                "week",
                time => Floor((Floor(time / Day) + DaysSinceMonday) / 7.0),
                bin => Spell(((7 * bin) - DaysSinceMonday) * Day, "yyyy-MM-dd")
            ),
            "month" => new(
                "month",
                time => (MomentOf(time).Year * 12) + MomentOf(time).Month - 1,
                bin => FormattableString.Invariant($"{bin / 12:0000}-{(bin % 12) + 1:00}")
            ),
            "year" => new("year", time => MomentOf(time).Year, Numeral),
            "hour-of-day" => new("hour-of-day", time => MomentOf(time).Hour, Numeral) { Cycle = 24 },
            "weekday" => new(
                "weekday",
                time => ((int)MomentOf(time).DayOfWeek + 6) % 7,
                bin => ((DayOfWeek)((bin + 1) % 7)).ToString()
            )
            {
                Cycle = 7,
            },
            _ when double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out double width)
                    && width > 0
                    && double.IsFinite(width) => new(
                word,
                number => Cut(number / width),
                bin => (bin * width).ToString("G15", CultureInfo.InvariantCulture)
            )
            {
                Width = width,
            },
            _ => throw new TensorInputException(
                $"A unit of --bin is minute, hour, day, week, month, year, hour-of-day, weekday or a width above 0, not {Limits.Quote(word)}."
            ),
        };

    /// <summary>The time of a moment, cut to milliseconds so that rounding cannot carry it into the next bin.</summary>
    public static double TimeOf(DateTime moment) =>
        ((moment.Ticks / TimeSpan.TicksPerMillisecond) - (DateTime.UnixEpoch.Ticks / TimeSpan.TicksPerMillisecond))
        / 1000.0;

    /// <summary>Whether a time lies in the years 1 to 9999.</summary>
    public static bool IsOnCalendar(double time) =>
        time >= TimeOf(DateTime.MinValue) && time <= TimeOf(DateTime.MaxValue);

    /// <summary>For dates a width counts seconds, and the labels are dates.</summary>
    public BinUnit ForDates() =>
        Width is { } width ? this with { LabelOf = bin => Spell(bin * width, "yyyy-MM-ddTHH:mm:ss.FFF") } : this;

    /// <summary>The mode of all bins from the first to the last, whether or not anything falls in them.</summary>
    public TensorMode Mode(string? name, long first, long last)
    {
        if ((double)last - first >= MostBins)
            throw new TensorInputException(
                $"From {LabelOf(first)} to {LabelOf(last)} there are over {MostBins} bins of {Name}. Give --bin a wider unit, or mend the values that lie far out."
            );
        string[] labels = [.. Enumerable.Range(0, (int)(last - first + 1)).Select(i => LabelOf(first + i))];
        return labels.Distinct().Count() == labels.Length
            ? new TensorMode(name, labels, isOrdered: true)
            : throw new TensorInputException(
                $"Bins of {Name} are too narrow to tell apart at {labels[0]}. Give --bin a wider unit."
            );
    }

    private static long Floor(double number) => (long)Math.Floor(number);

    /// <summary>0.3 / 0.1 is a hair below 3, yet 0.3 opens the fourth bin of 0.1.</summary>
    private static long Cut(double quotient) =>
        Math.Abs(quotient - Math.Round(quotient)) <= 4e-16 * Math.Abs(quotient)
            ? (long)Math.Round(quotient)
            : Floor(quotient);

    private static DateTime MomentOf(double time) =>
        DateTime.UnixEpoch.AddTicks(
            (long)Math.Round(Math.Max(time, TimeOf(DateTime.MinValue)) * 1000) * TimeSpan.TicksPerMillisecond
        );

    private static string Spell(double time, string pattern) =>
        MomentOf(time).ToString(pattern, CultureInfo.InvariantCulture);

    private static string Numeral(long bin) => bin.ToString(CultureInfo.InvariantCulture);
}
