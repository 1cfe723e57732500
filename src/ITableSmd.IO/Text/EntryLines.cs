using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>Parses lines of indices and a value, the body of every sparse text format.</summary>
internal static class EntryLines
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void ReadAll(LineReader lines, NumberReader numbers, Coordinates entries)
    {
        var index = new int[entries.Order];
        while (lines.Next())
        {
            double value = Read(lines, numbers, entries, index);
            entries.Add(index, value, lines.Number);
        }
    }

    /// <summary>Fills in the indices of the current line, and returns its value.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Read(LineReader lines, NumberReader numbers, Coordinates entries, int[] index) =>
        TryPlain(lines.Line, numbers, index, out double value)
            ? value
            : ReadAnySpelling(lines, numbers, entries, index);

    /// <summary>Reads a line of indices alone, whose value is 1.</summary>
    public static double ReadIndices(LineReader lines, NumberReader numbers, Coordinates entries, int[] index)
    {
        var fields = lines.Fields();
        if (fields.Length != index.Length)
            throw lines.Error(
                $"{Limits.Quote(lines.Text)} has {fields.Length} fields, but an entry of a pattern is {index.Length} indices."
            );
        ReadIndices(fields, lines, numbers, entries, index);
        return 1;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool TryPlain(ReadOnlySpan<byte> line, NumberReader numbers, Span<int> index, out double value)
    {
        value = 0;
        int at = 0;
        while (at < line.Length && IsSpace(line[at]))
            at++;
        for (int n = 0; n < index.Length; n++)
        {
            var (start, number) = (at, 0);
            for (uint digit; (uint)at < (uint)line.Length && (digit = (uint)(line[at] - '0')) <= 9; at++)
                number = (number * 10) + (int)digit;
            if ((uint)(at - start - 1) >= 9 || at == line.Length || !IsSpace(line[at]))
                return false;
            index[n] = number;
            do at++;
            while ((uint)at < (uint)line.Length && IsSpace(line[at]));
        }
        int end = line.Length;
        while (end > at && IsSpace(line[end - 1]))
            end--;
        return numbers.TryPlain(line[at..end], out value);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsSpace(byte character) => character is (byte)' ' or (byte)'\t';

    private static void ReadIndices(
        string[] fields,
        LineReader lines,
        NumberReader numbers,
        Coordinates entries,
        int[] index
    )
    {
        for (int n = 0; n < index.Length; n++)
            index[n] =
                numbers.TryRead(fields[n], lines.Number, out double written) && !double.IsNaN(written)
                    ? entries.IndexFrom(written, lines.Number, n)
                    : throw lines.Error(
                        $"the index {Limits.Quote(fields[n])} of mode {n + 1} is not a number. If this is a table of labels, name its columns with --modes; if a grid of values, give --wide."
                    );
    }

    private static double ReadAnySpelling(LineReader lines, NumberReader numbers, Coordinates entries, int[] index)
    {
        var fields = lines.Fields();
        if (fields.Length != index.Length + 1)
            throw lines.Error(
                $"{Limits.Quote(lines.Text)} has {fields.Length} fields, but an entry is {index.Length} indices and a value."
            );
        ReadIndices(fields, lines, numbers, entries, index);
        return numbers.TryRead(fields[^1], lines.Number, out double value)
            ? value
            : throw lines.Error(
                $"the value {Limits.Quote(fields[^1])} is not a number. Write NaN for a missing value."
            );
    }
}
