using System.Globalization;
using System.Text;

namespace ITableSmd;

/// <summary>Finds the encoding of a text file.</summary>
internal static class TextEncodings
{
    /// <summary>What a byte-order mark, the caller or the pattern of zero bytes says; null for 8-bit text.</summary>
    public static Encoding? Declared(InputFile input, ReadOptions options)
    {
        var named = options.Encoding is null ? null : Named(options.Encoding);
        return input.Head switch
        {
            [0xff, 0xfe, 0, 0, ..] => new UTF32Encoding(false, false, true),
            [0, 0, 0xfe, 0xff, ..] => new UTF32Encoding(true, false, true),
            [0xff, 0xfe, ..] => new UnicodeEncoding(false, false, true),
            [0xfe, 0xff, ..] => new UnicodeEncoding(true, false, true),
            [0xef, 0xbb, 0xbf, ..] => new UTF8Encoding(false, true),
            _ => named ?? FromZeros(input.Head),
        };
    }

    /// <summary>Runs a reader on the decoded text. Bytes that are not UTF-8 are taken as Windows-1252, with a warning.</summary>
    public static T Decode<T>(InputFile input, Reading reading, Func<Func<TextReader>, T> read)
    {
        T With(Encoding encoding) =>
            read(() =>
            {
                var reader = new StreamReader(input.Rewind(), encoding, false, 1 << 16, leaveOpen: true);
                while (reader.Peek() == '\uFEFF')
                    reader.Read();
                return reader;
            });

        var declared = Declared(input, reading.Options);
        try
        {
            return With(declared ?? new UTF8Encoding(false, true));
        }
        catch (DecoderFallbackException) when (declared is null)
        {
            bool mostlyUtf8 = StrayBytes.AreFew(input.Rewind());
            reading.Warn(
                Path.GetFileName(input.Path)
                    + (mostlyUtf8 ? " is UTF-8 but for stray bytes, which were" : " is not UTF-8 and was")
                    + " read as Windows-1252. If its labels look wrong, name the encoding, as in --encoding windows-1250."
            );
            return With(mostlyUtf8 ? StrayBytes.Utf8With(Named("windows-1252")) : Named("windows-1252"));
        }
        catch (DecoderFallbackException error)
        {
            throw Invalid(declared!, error);
        }
    }

    public static TensorInputException Invalid(Encoding encoding, DecoderFallbackException error) =>
        new(
            $"The text is not valid {encoding.WebName}. Name its encoding with --encoding, or save it as UTF-8.",
            error
        );

    private static UnicodeEncoding? FromZeros(ReadOnlySpan<byte> head)
    {
        if (!head.Contains((byte)0))
            return null;
        Span<int> zeros = [0, 0];
        for (int i = 0; i < head.Length; i++)
            zeros[i & 1] += head[i] == 0 ? 1 : 0;
        int most = Math.Max(zeros[0], zeros[1]);
        if (most >= head.Length / 8 && Math.Min(zeros[0], zeros[1]) <= most / 8)
            return new UnicodeEncoding(bigEndian: zeros[0] > zeros[1], false, true);
        throw new TensorInputException(
            "It has zero bytes, so it is not text, and it is in no binary format that is read: .npy, .npz, .mat from "
                + "version 5 on, HDF5, NetCDF, Parquet or Excel. Save it in one of these, or as CSV."
        );
    }

    private static Encoding Named(string name)
    {
        var (encoder, decoder) = (EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback);
        var pages = CodePagesEncodingProvider.Instance;
        string digits = name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) ? name[2..] : name;
        try
        {
            return int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out int page)
                ? pages.GetEncoding(page, encoder, decoder) ?? Encoding.GetEncoding(page, encoder, decoder)
                : pages.GetEncoding(name, encoder, decoder)
                    ?? Encoding.GetEncoding(
                        name.Equals("utf8", StringComparison.OrdinalIgnoreCase) ? "utf-8" : name,
                        encoder,
                        decoder
                    );
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new TensorInputException(
                $"The encoding '{name}' is not known. Try utf-8, utf-16 or windows-1252.",
                error
            );
        }
    }
}
