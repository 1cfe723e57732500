using System.Globalization;
using System.Text;

namespace ITableSmd;

/// <summary>Puts the labels of a table's column in their natural order: numbers by size, dates by time, text as in an index.</summary>
internal sealed class LabelOrder(string column, Reading reading)
{
    private static readonly string[] Totals = ["total", "totals", "grand total", "subtotal"];

    public static void WarnOfTotals(TensorMode[] modes, Reading reading)
    {
        foreach (string label in modes.SelectMany(mode => mode.Labels ?? []))
            if (Totals.Contains(label, StringComparer.OrdinalIgnoreCase))
                reading.Warn(
                    $"'{label}' was read as a label like any other. If its cells sum up others, give --missing \"{label}\"."
                );
    }

    /// <summary>A mode with labels in a given order, which counts as ordered if they are rising numbers or dates.</summary>
    public static TensorMode Mode(string? name, int size, IReadOnlyList<string> labels, Reading? reading = null)
    {
        static bool Rising<T>(T[]? keys)
            where T : IComparable<T> =>
            keys?.Zip(keys.Skip(1)).All(pair => pair.First.CompareTo(pair.Second) <= 0) ?? false;

        name = name?.Length > 0 ? name : null;
        if (labels.Count != size)
            return new TensorMode(size, name);
        bool ordered =
            Rising(Numbers(labels, new NumberReader('.')))
            || Rising(LabelDates.Moments(labels, DateOrder.DayFirst))
            || Rising(LabelDates.Moments(labels, DateOrder.MonthFirst));
        return new TensorMode(name, RepeatedLabels.Numbered(labels, reading), ordered);
    }

    /// <summary>The mode, and each written label's index in it; -1 for a missing label.</summary>
    public (TensorMode Mode, int[] Places) Arrange(string? name, List<string> written)
    {
        var labels = written.ConvertAll(Tidy);
        List<string> present = [.. labels.Where(label => !NumberReader.IsMissing(label)).Distinct()];
        var sorted = present.Count == 0 ? null : ByNumber(present) ?? ByDate(present);
        bool ordered = sorted is not null;
        sorted ??= ByText([.. labels.Where(label => label.Length > 0).Distinct()]);
        var (kept, places) = (new List<string>(), new Dictionary<string, int>());
        foreach (var (label, shown) in sorted)
        {
            if (kept.Count == 0 || kept[^1] != shown)
                kept.Add(shown);
            places[label] = kept.Count - 1;
        }
        if (kept.Count == 0)
            throw new TensorInputException($"Column {column} is empty, so it cannot be a mode.");
        return (new TensorMode(name, kept, ordered), [.. labels.Select(label => places.GetValueOrDefault(label, -1))]);
    }

    /// <summary>One spelling for text that looks the same.</summary>
    public static string Tidy(string written)
    {
        string label = written.Contains('\'') ? CsvWriter.Unguarded(written).ToString() : written;
        if (Ascii.IsValid(label))
            return label.Contains('\r') ? label.ReplaceLineEndings("\n") : label;
        label = label.Replace('\u00a0', ' ').Trim('\uFEFF', '\u200b', ' ').ReplaceLineEndings("\n");
        return Accents.Composed(label);
    }

    /// <summary>What is left of a label without the slips of typing: full-width letters, spaces, a final full stop.</summary>
    private static string Skeleton(string label)
    {
        if (!Ascii.IsValid(label))
            label = string.Concat(
                label.Select(letter => letter is >= '\uff01' and <= '\uff5e' ? (char)(letter - 0xfee0) : letter)
            );
        return label.TrimEnd('.').Replace(" ", "", StringComparison.Ordinal);
    }

    private static double[]? Numbers(IReadOnlyList<string> labels, NumberReader numbers)
    {
        var values = new double[labels.Count];
        for (int i = 0; i < values.Length; i++)
            if (!numbers.TryRead(labels[i], 0, out values[i]) || double.IsNaN(values[i]))
                return null;
        return values;
    }

    /// <summary>Compares runs of digits by their value, and the rest without regard to case.</summary>
    public static int CompareNaturally(string first, string second)
    {
        static int Digits(ReadOnlySpan<char> text) =>
            text.IndexOfAnyExceptInRange('0', '9') is >= 0 and int end ? end : text.Length;

        ReadOnlySpan<char> a = first,
            b = second;
        while (!a.IsEmpty && !b.IsEmpty)
        {
            int order = char.ToUpperInvariant(a[0]).CompareTo(char.ToUpperInvariant(b[0]));
            var (i, j) = (1, 1);
            if (char.IsAsciiDigit(a[0]) && char.IsAsciiDigit(b[0]))
            {
                (i, j) = (Digits(a), Digits(b));
                ReadOnlySpan<char> x = a[..i].TrimStart('0'),
                    y = b[..j].TrimStart('0');
                order = x.Length == y.Length ? x.SequenceCompareTo(y) : x.Length.CompareTo(y.Length);
            }
            if (order != 0)
                return order;
            a = a[i..];
            b = b[j..];
        }
        return a.Length == b.Length ? string.CompareOrdinal(first, second) : a.Length.CompareTo(b.Length);
    }

    private static int[] Ranked<T>(T[] keys, List<string> labels)
        where T : IComparable<T>
    {
        int[] order = [.. Enumerable.Range(0, keys.Length)];
        Array.Sort(order, (i, j) =>
            keys[i].CompareTo(keys[j]) is var byKey and not 0 ? byKey : CompareNaturally(labels[i], labels[j])
        );
        return order;
    }

    private (string Label, string Shown)[]? ByNumber(List<string> labels)
    {
        if (!labels.TrueForAll(label => NumberReader.IsNumber(label)))
            return null;
        double[]? values;
        try
        {
            values = NumberReader.Settle(reading.Options.DecimalMark, false, numbers => Numbers(labels, numbers));
        }
        catch (TensorInputException)
        {
            reading.Warn(
                $"The decimal mark of column {column} is unclear, so its labels were sorted as text (--decimal-mark)."
            );
            return null;
        }
        if (values is null)
            return null;
        // In a column of whole numbers 7.0 is 7. Otherwise spellings stay apart: 007 and 1.10 may be codes.
        bool whole = Array.TrueForAll(values, value => value == Math.Floor(value) && Math.Abs(value) < 1e15);
        string[] shown =
        [
            .. labels.Select(
                (label, i) =>
                    whole && label.AsSpan().ContainsAny('.', ',')
                        ? values[i].ToString("0", CultureInfo.InvariantCulture)
                        : label
            ),
        ];
        var order = Ranked(values, [.. shown]);
        foreach (
            var (i, j) in order
                .Zip(order.Skip(1))
                .Where(pair =>
                    values[pair.First] == values[pair.Second]
                    && Math.Abs(values[pair.First]) < 1e15
                    && shown[pair.First] != shown[pair.Second]
                )
                .Take(1)
        )
            WarnOfTwins(shown[i], shown[j]);
        return Array.ConvertAll(order, i => (labels[i], shown[i]));
    }

    private (string Label, string Shown)[]? ByDate(List<string> labels)
    {
        var stated = reading.Options.DateOrder;
        var moments = LabelDates.Moments(labels, stated ?? DateOrder.DayFirst);
        var other =
            stated is null && !labels.TrueForAll(label => label.Length > 4 && label[4] == '-')
                ? LabelDates.Moments(labels, DateOrder.MonthFirst)
                : null;
        if (moments is not null && other is not null && !Ranked(moments, labels).SequenceEqual(Ranked(other, labels)))
            throw new TensorInputException(
                $"The dates of column {column}, such as {Limits.Quote(labels[moments.AsSpan().CommonPrefixLength(other)])}, may have the day or the month first. "
                    + "Say which with --date-order dmy or --date-order mdy."
            );
        moments ??= other;
        if (moments is null)
            return null;
        var sorted = new (string Label, string Shown)[labels.Count];
        var order = Ranked(moments, labels);
        for (int k = 0; k < order.Length; k++)
            sorted[k] = (
                labels[order[k]],
                k > 0 && moments[order[k]] == moments[order[k - 1]] ? sorted[k - 1].Shown : labels[order[k]]
            );
        return sorted;
    }

    private (string Label, string Shown)[] ByText(List<string> labels)
    {
        labels.Sort(CompareNaturally);
        var seen = new Dictionary<string, string>(labels.Count, StringComparer.OrdinalIgnoreCase);
        if (labels.Find(label => !seen.TryAdd(Skeleton(label), label)) is { } twin)
            WarnOfTwins(seen[Skeleton(twin)], twin);
        if (labels.Find(label => NumberReader.IsMissing(label)) is { } word)
            reading.Warn(
                $"{Limits.Quote(word)} in column {column} was kept as a label. If it means missing, give --missing {word}."
            );
        var odd =
            labels.Count < 10
                ? []
                : labels
                    .Where(label => !NumberReader.IsNumber(label) && !NumberReader.IsMissing(label))
                    .Take(2)
                    .ToArray();
        if (odd is [var stray])
            reading.Warn(
                $"Column {column} holds numbers but for {Limits.Quote(stray)}, which was kept as a label. --missing leaves such rows out."
            );
        return [.. labels.Select(label => (label, label))];
    }

    private void WarnOfTwins(string first, string second) =>
        reading.Warn(
            $"Column {column} has both {Limits.Quote(first)} and {Limits.Quote(second)}, which were kept apart. If they are one, spell them alike."
        );
}
