using System.Runtime.InteropServices;
using System.Text;

namespace ITableSmd;

/// <summary>Writes MAT-files of version 5, in the machine's byte order and uncompressed.</summary>
internal static class Mat5Writer
{
    private const int FieldNameBytes = 32;

    public static void Write(Stream stream, IEnumerable<KeyValuePair<string, MatValue>> variables)
    {
        stream.Write(Encoding.ASCII.GetBytes("MATLAB 5.0 MAT-file, written by ITableSmd".PadRight(116)));
        stream.Write(new byte[8]);
        StoredNumbers.Write<ushort>(stream, [0x0100, ('M' << 8) | 'I']);
        foreach (var (name, value) in variables)
            Matrix(name, value).Write(stream);
    }

    private static Element Matrix(string name, MatValue value)
    {
        (int Class, long[] Shape, Element[] Parts) body = value switch
        {
            MatValue.Numbers numbers => (
                MatCodes.DoubleClass,
                numbers.Shape,
                [Run(MatCodes.Double, (double[])numbers.Values)]
            ),
            MatValue.Text { Value: var text } => (
                MatCodes.CharClass,
                [Math.Min(1, text.Length), text.EnumerateRunes().Count()],
                [Letters(text)]
            ),
            MatValue.Cells { Items: var items } => (
                MatCodes.CellClass,
                [items.Length, 1],
                [.. items.Select(item => Matrix("", item))]
            ),
            MatValue.Struct { ClassName: { } className, Fields: var fields } => (
                MatCodes.ObjectClass,
                [1, 1],
                [
                    Name(className),
                    Run(MatCodes.Int32, [FieldNameBytes]),
                    Name(string.Concat(fields.Keys.Select(field => field.PadRight(FieldNameBytes, '\0')))),
                    .. fields.Values.Select(field => Matrix("", field)),
                ]
            ),
            _ => throw new ArgumentException("This kind of value is never written.", nameof(value)),
        };
        Element[] parts =
        [
            Run(MatCodes.UInt32, [body.Class, 0]),
            Run(MatCodes.Int32, Array.ConvertAll(body.Shape, size => (int)size)),
            Name(name),
            .. body.Parts,
        ];
        return new Element(MatCodes.Matrix, parts.Sum(part => part.TotalBytes), stream =>
            Array.ForEach(parts, part => part.Write(stream))
        );
    }

    /// <summary>Octave reads as many units as the text has letters, so the units must be wide enough for any of them.</summary>
    private static Element Letters(string text) =>
        text.Any(char.IsSurrogate)
            ? Run(MatCodes.Utf32, [.. text.EnumerateRunes().Select(letter => letter.Value)])
            : Run(MatCodes.Utf16, Array.ConvertAll(text.ToCharArray(), letter => (ushort)letter));

    private static Element Name(string name) => Run(MatCodes.Int8, Encoding.ASCII.GetBytes(name));

    private static Element Run<T>(int type, T[] values)
        where T : unmanaged =>
        new(type, (long)values.Length * Marshal.SizeOf<T>(), stream => StoredNumbers.Write<T>(stream, values));

    private sealed record Element(int Type, long Bytes, Action<Stream> WriteData)
    {
        public long TotalBytes => IsSmall ? 8 : 8 + Bytes + (-Bytes & 7);

        /// <summary>MATLAB expects the width of field names in the short form, which packs tag and data together.</summary>
        private bool IsSmall => Bytes is > 0 and <= 4;

        public void Write(Stream stream)
        {
            if (Bytes > int.MaxValue)
                throw new TensorInputException(
                    "A variable of a .mat file holds at most 2 GiB. Write .npy or .npz instead."
                );
            StoredNumbers.Write<int>(stream, IsSmall ? [((int)Bytes << 16) | Type] : [Type, (int)Bytes]);
            WriteData(stream);
            stream.Write(new byte[TotalBytes - Bytes - (IsSmall ? 4 : 8)]);
        }
    }
}
