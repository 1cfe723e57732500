using System.Globalization;

namespace ITableSmd.Plots;

/// <summary>Labels that are dates or times in ISO 8601.</summary>
internal static class TimeLabels
{
    /// <summary>Each row's time, on the clock as it was written; null unless all are times and none goes back by over a day.</summary>
    public static DateTime[]? Of(TensorMode mode)
    {
        if (mode.Labels is not { } labels)
            return null;
        var times = new DateTime[labels.Count];
        for (int i = 0; i < times.Length; i++)
            if (Parse(labels[i]) is { } time && (i == 0 || (time - times[i - 1]).TotalDays > -1))
                times[i] = time;
            else
                return null;
        return times;
    }

    /// <summary>A time without its seconds and zone, if it falls on a minute. Any other label stays as it is.</summary>
    public static string Short(string label) =>
        label.Contains(':') && Parse(label) is { Second: 0, Millisecond: 0 } time
            ? Spell(time, "yyyy-MM-dd HH:mm")
            : label;

    /// <summary>The name of a row on an axis: only its date, if the axis spans a week or more.</summary>
    public static string Tick(TensorMode mode, int row) =>
        mode.LabelOf(row).Contains(':')
        && Parse(mode.LabelOf(row)) is { } time
        && Parse(mode.LabelOf(mode.Size - 1)) - Parse(mode.LabelOf(0)) is { TotalDays: >= 7 }
            ? Spell(time, "yyyy-MM-dd")
            : Short(mode.LabelOf(row));

    private static DateTime? Parse(string label) =>
        label is [_, _, _, _, '-', _, _, ..]
        && char.IsAsciiDigit(label[0])
        && DateTimeOffset.TryParse(label, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var time)
            ? time.DateTime
            : null;

    private static string Spell(DateTime time, string pattern) => time.ToString(pattern, CultureInfo.InvariantCulture);
}
