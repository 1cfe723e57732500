using System.Globalization;

namespace ITableSmd;

/// <summary>Numbers as text that reads back exactly, whatever the machine's locale.</summary>
internal static class TextOutput
{
    public static void WriteNumber(this TextWriter writer, double value)
    {
        Span<char> digits = stackalloc char[32];
        int length;
        if (double.IsInfinity(value))
        {
            writer.Write(value > 0 ? "Inf" : "-Inf");
            return;
        }
        if (value is > 0 and < 1e15 && value == (long)value)
            ((long)value).TryFormat(digits, out length, default, CultureInfo.InvariantCulture);
        else
            value.TryFormat(digits, out length, default, CultureInfo.InvariantCulture);
        writer.Write(digits[..length]);
    }

    public static void WriteNumbers(this TextWriter writer, params ReadOnlySpan<double> values)
    {
        for (int i = 0; i < values.Length; i++)
        {
            if (i > 0)
                writer.Write(' ');
            writer.WriteNumber(values[i]);
        }
        writer.Write('\n');
    }

    /// <summary>A line for each entry: its indices from 1, then its value.</summary>
    public static void WriteEntries(this TextWriter writer, SparseTensor tensor)
    {
        var line = new double[tensor.Order + 1];
        for (int e = 0; e < tensor.EntryCount; e++)
        {
            for (int n = 0; n < tensor.Order; n++)
                line[n] = tensor.EntryIndices[n][e] + 1;
            line[^1] = tensor.EntryValues[e];
            writer.WriteNumbers(line);
        }
    }
}
