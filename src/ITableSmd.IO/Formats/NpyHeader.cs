using System.Buffers.Binary;
using System.Globalization;
using System.Numerics;
using System.Text;

namespace ITableSmd;

/// <summary>The start of a .npy array: its type, memory order and shape, and where the data begins.</summary>
internal sealed record NpyHeader(string Descriptor, bool ColumnMajor, long[] Shape, int DataOffset = 0)
{
    private static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    public BigInteger Count => Limits.Product(Shape);

    /// <summary>The type. For text the kind is U, and the width counts characters.</summary>
    public StoredNumbers Type =>
        Descriptor is ['<' or '>' or '|' or '=', var kind, .. var width]
        && int.TryParse(width, NumberStyles.None, CultureInfo.InvariantCulture, out int bytes)
            ? new StoredNumbers(kind, bytes, Descriptor[0] == '>')
            : default;

    public static NpyHeader Read(Stream stream)
    {
        Span<byte> start = stackalloc byte[12];
        start.Clear();
        stream.ReadExactly(start[..10]);
        if (!start.StartsWith(Magic) || start[6] is < 1 or > 3)
            throw new TensorInputException(
                "This is not a NumPy array of format 1 to 3. Save it again with numpy.save."
            );
        int prefix = start[6] == 1 ? 10 : 12;
        stream.ReadExactly(start[10..prefix]);
        uint length = BinaryPrimitives.ReadUInt32LittleEndian(start[8..]);
        if (length > Limits.HeaderBytes)
            throw Limits.Truncated($"its array header claims {length} bytes, and the limit is {Limits.HeaderBytes}");
        var bytes = new byte[length];
        stream.ReadExactly(bytes);
        string text = Encoding.Latin1.GetString(bytes).Replace('"', '\'').Replace(" ", "", StringComparison.Ordinal);
        string descriptor = text.Contains("'descr':[", StringComparison.Ordinal)
            ? "records"
            : Between(text, "'descr':'", "'");
        var sizes = Between(text, "'shape':(", ")")
            .Replace("L", "", StringComparison.Ordinal)
            .Split(',', StringSplitOptions.RemoveEmptyEntries);
        bool columnMajor = text.Contains("'fortran_order':True", StringComparison.Ordinal);
        if (
            sizes.Length > 64
            || FrosttText.WholeNumbers(sizes) is not { } shape
            || !(columnMajor || text.Contains("'fortran_order':False", StringComparison.Ordinal))
        )
            throw Unreadable();
        return new NpyHeader(descriptor, columnMajor, shape, prefix + bytes.Length);
    }

    /// <summary>Checks that the array is of real numbers and that so many bytes hold it.</summary>
    public void CheckNumbers(long totalBytes)
    {
        if (!Type.IsKnown)
            throw new TensorInputException(
                $"The array's type is {Limits.Quote(Descriptor)}. Save real numbers, integers or booleans, as with astype(float)."
            );
        var needed = DataOffset + (Count * Type.Bytes);
        if (needed > totalBytes)
            throw Limits.Truncated(
                $"an array of shape {string.Join('×', Shape)} needs {needed} bytes, but there are {totalBytes}"
            );
    }

    public void Write(Stream stream)
    {
        string shape = string.Join(", ", Shape) + (Shape.Length == 1 ? "," : "");
        string text =
            $"{{'descr': '{Descriptor}', 'fortran_order': {(ColumnMajor ? "True" : "False")}, 'shape': ({shape}), }}";
        // The data starts at a multiple of 64 bytes.
        int length = ((10 + text.Length + 1 + 63) / 64 * 64) - 10;
        stream.Write([
            .. Magic,
            1,
            0,
            (byte)length,
            (byte)(length >> 8),
            .. Encoding.ASCII.GetBytes(text.PadRight(length - 1) + "\n"),
        ]);
    }

    private static string Between(string text, string before, string after)
    {
        int start = text.IndexOf(before, StringComparison.Ordinal);
        int end = start < 0 ? -1 : text.IndexOf(after, start + before.Length, StringComparison.Ordinal);
        return end < 0 ? throw Unreadable() : text[(start + before.Length)..end];
    }

    private static TensorInputException Unreadable() => Limits.Truncated("its array header cannot be understood");
}
