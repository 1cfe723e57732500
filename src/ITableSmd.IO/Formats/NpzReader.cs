using System.IO.Compression;
using System.Text;

namespace ITableSmd;

/// <summary>The named arrays of a .npz file, each checked against its checksum. Pickled objects are never read.</summary>
internal sealed class NpzReader : IDisposable
{
    private readonly ZipArchive zip;
    private readonly Reading reading;
    private readonly Dictionary<string, ZipArchiveEntry> entries = [];

    public NpzReader(InputFile input, Reading reading)
    {
        this.reading = reading;
        zip = new ZipArchive(input.Rewind(), ZipArchiveMode.Read, leaveOpen: true);
        if (zip.Entries.Count > Limits.Variables)
            throw new TensorInputException($"It holds over {Limits.Variables} arrays. Save the tensor on its own.");
        foreach (var entry in zip.Entries)
        {
            long packed = entry.CompressedLength;
            if (
                packed < 0
                || packed > input.LengthBound
                || entry.Length < 0
                || entry.Length > Math.Min(Limits.UnpackedBytes, packed * Limits.DeflateRatio)
            )
                throw Limits.Truncated($"{Limits.Quote(entry.FullName)} claims more bytes than the file can hold");
            if (entry.FullName.EndsWith(".npy", StringComparison.Ordinal))
                entries[entry.FullName[..^4]] = entry;
        }
        if (entries.Count == 0)
            throw ForeignFormats.OfArchive(zip);
    }

    public IEnumerable<string> Names => entries.Keys;

    public bool Has(string name) => entries.ContainsKey(name);

    public NpyHeader Header(string name)
    {
        using var stream = Entry(name).Open();
        return NpyHeader.Read(stream);
    }

    public (NpyHeader Header, Array Values) Numbers(string name) => Read(name, (header, stream) =>
        {
            header.CheckNumbers(Entry(name).Length);
            return (header, header.Type.Read(stream, header.Count, reading));
        });

    public double[] Doubles(string name) => StoredNumbers.AsDoubles(Numbers(name).Values);

    /// <summary>A matrix as column-major doubles.</summary>
    public (int Rows, int Columns, double[] Values) Matrix(string name)
    {
        var (header, stored) = Numbers(name);
        if (header.Shape is not [<= int.MaxValue and var rows, <= int.MaxValue and var columns])
            throw new TensorInputException($"The array {Limits.Quote(name)} should be a matrix.");
        var values = StoredNumbers.AsDoubles(stored);
        return (
            (int)rows,
            (int)columns,
            header.ColumnMajor || values.Length == 0 ? values : Layout.Transposed(values, (int)rows, (int)columns)
        );
    }

    /// <summary>An array of text.</summary>
    public string[] Strings(string name) => Read(name, (header, stream) =>
        {
            bool wide = header.Type.Kind == 'U';
            long width = (wide ? 4L : 1L) * header.Type.Bytes;
            if (
                header.Type.Kind is not ('U' or 'S')
                || width is 0 or > Limits.LineBytes
                || header.Count * width > Entry(name).Length
            )
                throw Limits.Truncated($"{Limits.Quote(name)} should be an array of text");
            var strings = new string[Limits.Allocatable(header.Count, (int)width + 32, "labels")];
            var bytes = new byte[width];
            var encoding = wide ? new UTF32Encoding(header.Type.BigEndian, false) : Encoding.UTF8;
            for (int i = 0; i < strings.Length; i++)
            {
                stream.ReadExactly(bytes);
                strings[i] = encoding.GetString(bytes).TrimEnd('\0');
            }
            return strings;
        });

    public void Dispose() => zip.Dispose();

    private ZipArchiveEntry Entry(string name) =>
        entries.GetValueOrDefault(name) ?? throw Limits.Truncated($"the array {Limits.Quote(name)} is not there");

    private T Read<T>(string name, Func<NpyHeader, Stream, T> read)
    {
        using var content = Entry(name).Open();
        using var stream = new Crc32Stream(content);
        var result = read(NpyHeader.Read(stream), stream);
        stream.CopyTo(Stream.Null);
        return stream.Checksum == Entry(name).Crc32
            ? result
            : throw Limits.Truncated($"the checksum of {Limits.Quote(name)} is wrong");
    }
}
