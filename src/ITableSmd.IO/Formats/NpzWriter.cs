using System.IO.Compression;
using System.Text;

namespace ITableSmd;

/// <summary>Writes named arrays as a .npz file. Equal arrays give equal bytes: no time is recorded.</summary>
internal sealed class NpzWriter(Stream stream) : IDisposable
{
    private readonly ZipArchive zip = new(stream, ZipArchiveMode.Create, leaveOpen: true);

    public void Add(string name, CompressionLevel level, Action<Stream> write)
    {
        var entry = zip.CreateEntry(name + ".npy", level);
        entry.LastWriteTime = new DateTimeOffset(1980, 1, 1, 0, 0, 0, TimeSpan.Zero);
        using var content = entry.Open();
        write(content);
    }

    /// <summary>Adds a column-major array, bit for bit. Doubles hardly compress, so they are stored as they are.</summary>
    public void Doubles(string name, double[] values, long[]? shape = null) =>
        Add(name, CompressionLevel.NoCompression, content =>
        {
            new NpyHeader(
                StoredNumbers.Of(CellType.Float64).Descriptor,
                shape?.Length > 1,
                shape ?? [values.Length]
            ).Write(content);
            StoredNumbers.Write<double>(content, values);
        });

    /// <summary>Adds a vector of integers, or a matrix given by its columns.</summary>
    public void Integers(string name, params int[][] columns) => Add(name, CompressionLevel.Fastest, content =>
        {
            long[] shape = columns.Length == 1 ? [columns[0].Length] : [columns[0].Length, columns.Length];
            new NpyHeader(StoredNumbers.Of(CellType.Int32).Descriptor, columns.Length > 1, shape).Write(content);
            foreach (var column in columns)
                StoredNumbers.Write<int>(content, column);
        });

    public void Text(string name, string text) => Strings(name, [text], []);

    public void Strings(string name, IReadOnlyList<string> strings, long[]? shape = null) =>
        Add(name, CompressionLevel.Fastest, content =>
        {
            var bytes = new byte[
                strings.Aggregate(4, (most, text) => Math.Max(most, Encoding.UTF32.GetByteCount(text)))
            ];
            new NpyHeader($"<U{bytes.Length / 4}", false, shape ?? [strings.Count]).Write(content);
            foreach (string text in strings)
            {
                bytes.AsSpan(Encoding.UTF32.GetBytes(text, bytes)).Clear();
                content.Write(bytes);
            }
        });

    public void Dispose() => zip.Dispose();
}
