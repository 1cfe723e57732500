namespace ITableSmd;

/// <summary>What the first bytes of a file say that it is.</summary>
internal enum FileKind
{
    Text,
    Npy,
    Zip,
    Mat,
    Hdf5,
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

    /// <summary>The content from its first byte. The stream belongs to this object.</summary>
    public Stream Rewind()
    {
        unpacking?.Dispose();
        File.Position = 0;
        return packed ? unpacking = Gzip.Unpack(File) : File;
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
    }

    private static FileKind KindOf(ReadOnlySpan<byte> head) =>
        head switch
        {
            [0x93, (byte)'N', (byte)'U', (byte)'M', ..] => FileKind.Npy,
            [(byte)'P', (byte)'K', 3, 4, ..] or [(byte)'P', (byte)'K', 5, 6, ..] => FileKind.Zip,
            [0x89, (byte)'H', (byte)'D', (byte)'F', ..] => FileKind.Hdf5,
            { Length: >= 128 } when head[124..128] is [0, 2, 73, 77] or [2, 0, 77, 73] => FileKind.Hdf5,
            { Length: >= 128 } when head[124..128] is [0, 1, 73, 77] or [1, 0, 77, 73] => FileKind.Mat,
            [(byte)'B', (byte)'Z', (byte)'h', _, 0x31, 0x41, ..] => throw Unsupported("bzip2"),
            [0xfd, (byte)'7', (byte)'z', ..] => throw Unsupported("xz"),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => throw Unsupported("zstd"),
            [0x1f, 0x8b, ..] => throw Unsupported("gzip twice"),
            _ => FileKind.Text,
        };

    private static TensorInputException Unsupported(string packer) =>
        new($"The file is packed with {packer}. Unpack it, or pack it with gzip alone.");

    private void ReadHead()
    {
        var head = new byte[HeadBytes];
        Head = head[..Rewind().ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
    }

    /// <summary>Moves the content to a temporary file, where it can be sought and mapped.</summary>
    private void Spool(Stream content)
    {
        using var original = File;
        string name = System.IO.Path.GetTempFileName();
        var options = OperatingSystem.IsWindows() ? FileOptions.DeleteOnClose : FileOptions.None;
        File = new FileStream(name, FileMode.Open, FileAccess.ReadWrite, FileShare.None, 4096, options);
        if (!OperatingSystem.IsWindows())
            System.IO.File.Delete(name);
        content.CopyTo(File);
        File.Flush();
        packed = false;
    }
}
