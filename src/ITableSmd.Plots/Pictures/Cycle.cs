using System.Globalization;
using System.Numerics.Tensors;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;

namespace ITableSmd.Plots;

/// <summary>A pattern that comes round again along a mode, as the hours of a day do.</summary>
/// <param name="Name">What one turn is called, such as "day" or "24 rows".</param>
/// <param name="Phases">The places within a turn.</param>
/// <param name="PhaseOf">Each row's place within its turn.</param>
/// <param name="TurnOf">Each row's turn, from 0 and without gaps.</param>
internal sealed record Cycle(string Name, TensorMode Phases, int[] PhaseOf, int[] TurnOf)
{
    /// <summary>Fewer turns are read as easily from the whole line.</summary>
    private const int FewestTurns = 4;

    /// <summary>The search reads this much of a model, which bounds its time and still finds a day of minutes.</summary>
    private const int MostRows = 32_768,
        MostColumns = 8,
        LongestPeriod = 1500;

    /// <summary>A lag is tried as the period if rows that far apart differ by less than this, against all shorter lags.</summary>
    private const double Dip = 0.7;

    /// <summary>The share of the variation within turns that a cycle must explain. The calendar's need less, being expected.</summary>
    private const double LeastShare = 0.4,
        LeastCalendarShare = 0.05;

    /// <summary>How often rows in a random order may pass for one given cycle.</summary>
    private const double FalseAlarms = 1e-4;

    public int Turns => TurnOf[^1] + 1;

    /// <summary>The shortest cycle that the columns follow: the calendar's, or else one of a whole number of rows.</summary>
    public static Cycle? Find(TensorMode mode, IEnumerable<double[]> columns)
    {
        // Ranks, so that a few wild entries neither make a cycle nor hide one.
        double[][] ranks = [.. columns.Take(MostColumns).Select(column => column.Take(MostRows).Ranks())];
        var calendar = TimeLabels.Of(mode) is { } times ? OfCalendar(times) : [];
        return calendar.FirstOrDefault(cycle => cycle.Explains(ranks, LeastCalendarShare))
            ?? Lags(ranks)
                .Where(lag => OfRows(lag, ranks[0].Length).Explains(ranks, LeastShare))
                .Select(lag => OfRows(lag, mode.Size))
                .FirstOrDefault();
    }

    /// <summary>A column's mean at each phase.</summary>
    public double[] Average(double[] column) => Means(column, PhaseOf);

    private static Cycle OfRows(int period, int size) =>
        new(
            $"{Text.Count(period)} rows",
            new TensorMode(period),
            [.. Enumerable.Range(0, size).Select(row => row % period)],
            [.. Enumerable.Range(0, size).Select(row => row / period)]
        );

    private static IEnumerable<Cycle> OfCalendar(DateTime[] times)
    {
        Cycle Of(string name, Func<DateTime, int> phase, Func<int, string> label, Func<DateTime, int> turn)
        {
            int[] phases = [.. times.Select(phase).Distinct().Order()];
            int[] turns = new int[times.Length];
            for (int i = 1; i < times.Length; i++)
                turns[i] = turns[i - 1] + (turn(times[i]) == turn(times[i - 1]) ? 0 : 1);
            return new(
                name,
                new TensorMode(null, phases.Select(label), isOrdered: true),
                Array.ConvertAll(times, time => Array.BinarySearch(phases, phase(time))),
                turns
            );
        }
        // Day 0, the first of January of the year 1, was a Monday.
        static int Day(DateTime time) => DateOnly.FromDateTime(time).DayNumber;
        var names = CultureInfo.InvariantCulture.DateTimeFormat;
        yield return Of("day", time => time.Hour, hour => $"{hour}:00", Day);
        yield return Of(
            "week",
            time => Day(time) % 7,
            day => names.AbbreviatedDayNames[(day + 1) % 7],
            time => Day(time) / 7
        );
        yield return Of("year", time => time.Month, names.GetAbbreviatedMonthName, time => time.Year);
    }

    /// <summary>The lags at which the mean squared difference dips, from the shortest, as in the pitch detector YIN.</summary>
    private static IEnumerable<int> Lags(double[][] columns)
    {
        int size = columns[0].Length;
        double Difference(int lag) =>
            columns.Sum(column =>
                Math.Pow(TensorPrimitives.Distance<double>(column.AsSpan(lag), column.AsSpan(..^lag)), 2)
            ) / (size - lag);

        // The floor of a dip is flat and noisy, but a period that is one row off shows at its multiples.
        double AtMultiples(int lag, int farthest) =>
            Enumerable.Range(0, 1 + int.Log2(size / 2 / farthest)).Sum(doubling => Difference(lag << doubling));

        int longest = Math.Min(size / FewestTurns, LongestPeriod);
        List<int> dip = [];
        double sum = 0;
        for (int lag = 1; lag <= longest; lag++)
        {
            double here = Difference(lag);
            sum += here;
            bool isLow = here < Dip * sum / lag;
            if (isLow)
                dip.Add(lag);
            if (dip.Count == 0 || (isLow && lag < longest))
                continue;
            yield return dip.MinBy(each => AtMultiples(each, dip[^1]));
            dip.Clear();
        }
    }

    /// <summary>An analysis of variance by phase, of what is left when each turn's mean is taken off.</summary>
    private bool Explains(double[][] columns, double leastShare)
    {
        int size = columns[0].Length,
            turns = TurnOf[size - 1] + 1;
        double between = Phases.Size - 1,
            within = size - turns - between;
        if (turns < FewestTurns || between < 1 || within < between)
            return false;
        double total = 0,
            left = 0;
        foreach (double[] column in columns)
        {
            double[] levels = Means(column, TurnOf);
            double[] swings = [.. column.Select((a, row) => a - levels[TurnOf[row]])];
            double[] pattern = Means(swings, PhaseOf);
            total += swings.Sum(swing => swing * swing);
            left += swings.Select((swing, row) => Math.Pow(swing - pattern[PhaseOf[row]], 2)).Sum();
        }
        double adjustedShare = 1 - (left / within / (total / (within + between)));
        return adjustedShare >= leastShare
            && Beta.CDF(columns.Length * within / 2, columns.Length * between / 2, left / total) < FalseAlarms;
    }

    private static double[] Means(double[] values, int[] groupOf)
    {
        double[] sums = new double[groupOf.Take(values.Length).Max() + 1];
        int[] counts = new int[sums.Length];
        foreach (var (row, value) in values.Index())
        {
            sums[groupOf[row]] += value;
            counts[groupOf[row]]++;
        }
        return [.. sums.Zip(counts, (sum, count) => count == 0 ? 0 : sum / count)];
    }
}
