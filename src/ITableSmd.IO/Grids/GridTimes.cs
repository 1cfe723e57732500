using System.Globalization;
using System.Text.RegularExpressions;

namespace ITableSmd;

/// <summary>NetCDF's times, which count units from an origin, as in "hours since 1900-01-01".</summary>
internal static partial class GridTimes
{
    private static readonly DateTime GregorianStart = new(1582, 10, 15);

    /// <summary>The times as dates; null if they are none, or belong to a model's calendar, such as one of 360 days.</summary>
    public static string[]? Dates(double[] counts, string? units, string? calendar)
    {
        calendar = calendar?.ToLowerInvariant() ?? "standard";
        if (
            Since().Match(units ?? "") is not { Success: true } match
            || calendar is not ("standard" or "gregorian" or "proleptic_gregorian")
        )
            return null;
        int Part(int group) =>
            match.Groups[group].Success ? int.Parse(match.Groups[group].ValueSpan, CultureInfo.InvariantCulture) : 0;
        double seconds = char.ToLowerInvariant(match.Groups[1].Value[0]) switch
        {
            'd' => 86_400,
            'h' => 3600,
            'm' => 60,
            _ => 1,
        };
        try
        {
            var origin = new DateTime(Part(2), Part(3), Part(4), Part(5), Part(6), Part(7));
            // The standard calendar is the Julian one before October 1582, which has a leap day in every hundredth year.
            int year = origin.Month > 2 ? origin.Year : origin.Year - 1;
            double lag =
                origin < GregorianStart && calendar != "proleptic_gregorian"
                    ? 86_400.0 * ((year / 100) - (year / 400) - 2)
                    : 0;
            return Array.TrueForAll(counts, double.IsFinite)
                ? Array.ConvertAll(counts, count =>
                    LabelDates.Spelled(
                        origin.AddTicks(
                            checked((long)Math.Round(((count * seconds) + lag) * 1000) * TimeSpan.TicksPerMillisecond)
                        )
                    )
                )
                : null;
        }
        catch (Exception error) when (error is ArgumentOutOfRangeException or OverflowException)
        {
            return null;
        }
    }

    [GeneratedRegex(
        @"^\s*(day|hour|minute|second)s?\s+since\s+([0-9]{1,4})-([0-9]{1,2})-([0-9]{1,2})(?:[ T]+([0-9]{1,2})(?::([0-9]{1,2})(?::([0-9]{1,2}))?)?)?",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex Since();
}
