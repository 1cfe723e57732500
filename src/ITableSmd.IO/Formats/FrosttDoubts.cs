namespace ITableSmd;

/// <summary>Any headerless table of whole numbers parses as FROSTT. This warns where a file's name and lines do not bear that out.</summary>
internal static class FrosttDoubts
{
    public static void Warn(InputFile input, Reading reading)
    {
        var options = reading.Options;
        if (
            OutputFile.ExtensionOf(input.Path) == ".tns"
            || options.IndexBase is not null
            || options.Shape is not null
            || options.Wide is false
        )
            return;
        var rows = Sample(input, options);
        int width = rows[0].Length;
        int times = Enumerable
            .Range(0, width)
            .FirstOrDefault(n => rows.TrueForAll(row => LabelDates.LooksLikeUnixTime(row[n])), -1);
        string taken = $"The file has no header, and was read as FROSTT: {width - 1} indices and a value on each line.";
        if (times >= 0)
            reading.Warn(
                $"{taken} But column {times + 1} looks like Unix times. If so, name the columns, as in --modes 1,2, with --value for a value and --bin {times + 1}=day for time as a mode."
            );
        else if (!IsSortedList(rows) && rows.TrueForAll(row => double.IsInteger(row[^1])))
            reading.Warn(
                $"{taken} If it is a grid of values, give --wide; if a table of labels, --modes and --value. A name that ends in .tns settles it."
            );
    }

    private static List<double[]> Sample(InputFile input, ReadOptions options)
    {
        var (lines, numbers, rows) = (
            new LineReader(input, options),
            new NumberReader(options.DecimalMark),
            new List<double[]>()
        );
        while (rows.Count < Table.SampleRows && lines.Next())
            rows.Add(
                Array.ConvertAll(lines.Fields(), field =>
                    numbers.TryRead(field, 0, out double number) ? number : double.NaN
                )
            );
        return rows;
    }

    /// <summary>Programs write entries in the order of their first or last index, which repeats. A grid's rows have no such order.</summary>
    private static bool IsSortedList(List<double[]> rows)
    {
        bool Sorted(Func<double[], double[]> key) =>
            rows.Zip(rows.Skip(1)).All(pair => key(pair.First).AsSpan().SequenceCompareTo(key(pair.Second)) < 0)
            && rows.DistinctBy(row => key(row)[0]).Count() < rows.Count;

        return Sorted(row => row[..^1]) || Sorted(row => [.. row.SkipLast(1).Reverse()]);
    }
}
