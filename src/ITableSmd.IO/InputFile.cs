using System.IO.Compression;

namespace ITableSmd;

/// <summary>What the first bytes of a file say that it is.</summary>
internal enum FileKind
{
    Text,
    Npy,
    Zip,
    Mat,
    Mat73,
    Hdf5,
    NetCdf,
    Parquet,
    Workbook,
}

/// <summary>A file that can be read from its start any number of times, though it be gzipped or a pipe.</summary>
internal sealed class InputFile : IDisposable
{
    private const int HeadBytes = 1 << 16;
    private bool packed;
    private Stream? unpacking;

    private InputFile(string path)
    {
        Path = path;
        File = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
    }

    public string Path { get; }

    /// <summary>The content itself for every kind but text, which may still be packed.</summary>
    public FileStream File { get; private set; }

    /// <summary>The first bytes of the content.</summary>
    public byte[] Head { get; private set; } = [];
    public FileKind Kind { get; private set; }

    /// <summary>Where the content's HDF5 begins.</summary>
    public int Hdf5Start => Head.AsSpan().IndexOf(Hdf5Signature);

    /// <summary>The most bytes that the content can have.</summary>
    public long LengthBound => packed ? File.Length * Limits.DeflateRatio : File.Length;

    /// <summary>Opens a file for a reader, and turns whatever goes wrong into an error that names the file.</summary>
    public static T Read<T>(string path, Func<InputFile, T> read)
    {
        ArgumentNullException.ThrowIfNull(path);
        if (string.IsNullOrWhiteSpace(path) || path.Contains('\0', StringComparison.Ordinal))
            throw new TensorInputException("The name of the file to read is empty or invalid.");
        if (Directory.Exists(path))
            throw new TensorInputException($"{path}: This is a folder. Name a file in it.");
        try
        {
            using var input = new InputFile(path);
            input.Identify();
            return read(input);
        }
        catch (Exception error) when (Explain(error) is { } message)
        {
            throw new TensorInputException($"{path}: {message}", error);
        }
    }

    /// <summary>Runs a library's reader, which reports damage as exceptions of any type, a false length as lack of memory.</summary>
    public static T Guarded<T>(string format, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is not TensorInputException)
        {
            throw new TensorInputException(
                error is OutOfMemoryException
                    ? $"Its {format} content claims more than the free memory holds. If the file is whole, use a part of it."
                    : $"Its {format} content cannot be read ({error.Message}). It may be cut short, or of a rare kind; copy or save it again.",
                error
            );
        }
    }

    /// <summary>The content from its first byte. The stream belongs to this object.</summary>
    public Stream Rewind()
    {
        unpacking?.Dispose();
        File.Position = 0;
        return packed ? unpacking = Gzip.Unpack(File) : File;
    }

    /// <summary>An empty file that is gone once it is closed and no longer mapped.</summary>
    public static FileStream Temporary()
    {
        string name = System.IO.Path.GetTempFileName();
        var options = OperatingSystem.IsWindows() ? FileOptions.DeleteOnClose : FileOptions.None;
        var file = new FileStream(name, FileMode.Open, FileAccess.ReadWrite, FileShare.None, 4096, options);
        if (!OperatingSystem.IsWindows())
            System.IO.File.Delete(name);
        return file;
    }

    public void Dispose()
    {
        unpacking?.Dispose();
        File.Dispose();
    }

    private static string? Explain(Exception error) =>
        error switch
        {
            TensorInputException => error.Message,
            FileNotFoundException or DirectoryNotFoundException => "There is no such file. Check the name and folder.",
            EndOfStreamException => Limits.Truncated("it ends in the middle of its data").Message,
            InvalidDataException => Limits.Truncated("its compressed data cannot be unpacked").Message,
            IOException or UnauthorizedAccessException => $"The file cannot be read. {error.Message}",
            OutOfMemoryException => "The data does not fit in the free memory. Use a part of it, or a plain .npy file.",
            _ => null,
        };

    private void Identify()
    {
        if (!File.CanSeek)
            Spool(File);
        ReadHead();
        if (Head is [0x1f, 0x8b, ..])
        {
            packed = true;
            ReadHead();
        }
        if (Head.Length == 0)
            throw new TensorInputException("The file is empty.");
        Kind = KindOf(Head);
        if (packed && Kind != FileKind.Text)
            Spool(Rewind());
        if (Kind == FileKind.Text)
            ForeignFormats.RefuseBinary(Head);
        if (Kind == FileKind.Zip && HoldsWorkbook())
            Kind = FileKind.Workbook;
    }

    private static FileKind KindOf(ReadOnlySpan<byte> head) =>
        head switch
        {
            [0x93, (byte)'N', (byte)'U', (byte)'M', ..] => FileKind.Npy,
            [(byte)'P', (byte)'K', 3, 4, ..] or [(byte)'P', (byte)'K', 5, 6, ..] => FileKind.Zip,
            [0x89, (byte)'H', (byte)'D', (byte)'F', ..] => FileKind.Hdf5,
            { Length: >= 128 } when head[124..128] is [0, 2, 73, 77] or [2, 0, 77, 73] => FileKind.Mat73,
            { Length: >= 128 } when head[124..128] is [0, 1, 73, 77] or [1, 0, 77, 73] => FileKind.Mat,
            [(byte)'C', (byte)'D', (byte)'F', 1 or 2 or 5, ..] => FileKind.NetCdf,
            [(byte)'P', (byte)'A', (byte)'R', (byte)'1', < 0x20 and not (9 or 10 or 13), ..] => FileKind.Parquet,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => FileKind.Workbook,
            // HDF5 may follow a block of the user's, of 512 bytes or a greater power of 2.
            _ when head.IndexOf(Hdf5Signature) is >= 512 and int at && int.IsPow2(at) => FileKind.Hdf5,
            _ => FileKind.Text,
        };

    private static ReadOnlySpan<byte> Hdf5Signature => [0x89, (byte)'H', (byte)'D', (byte)'F', 13, 10, 26, 10];

    private bool HoldsWorkbook()
    {
        using var zip = new ZipArchive(Rewind(), ZipArchiveMode.Read, leaveOpen: true);
        return zip.GetEntry("xl/workbook.xml") is not null;
    }

    private void ReadHead()
    {
        var head = new byte[HeadBytes];
        Head = head[..Rewind().ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
    }

    /// <summary>Moves the content to a temporary file, where it can be sought and mapped.</summary>
    private void Spool(Stream content)
    {
        using var original = File;
        File = Temporary();
        content.CopyTo(File);
        File.Flush();
        packed = false;
    }
}
