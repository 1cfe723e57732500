using System.IO.Compression;
using System.Text;

namespace ITableSmd;

/// <summary>
/// Writes files whole or not at all: the bytes go to a temporary file beside the target, are flushed to the disk, and
/// replace the target in one step. A symbolic link is followed, devices and pipes are written directly, and a name
/// that ends in .gz is compressed.
/// </summary>
public static class OutputFile
{
    private const int BufferBytes = 1 << 16;
    private const string PartialSuffix = ".itablesmd-partial";

    /// <summary>Finds out, before the work starts and without changing it, whether a file can be written.</summary>
    /// <exception cref="TensorInputException">It cannot.</exception>
    public static void CheckWritable(string path) => Guarded(path, target =>
        {
            if (target is null)
                return;
            // An empty file may be a named pipe, whose reader would take a trial opening for the whole output.
            if (new FileInfo(target) is { Exists: true } file && (file.Length > 0 || file.IsReadOnly))
                OpenExisting(target).Dispose();
            using var trial = new FileStream(
                PartialName(target),
                FileMode.CreateNew,
                FileAccess.Write,
                FileShare.None,
                0,
                FileOptions.DeleteOnClose
            );
            trial.WriteByte(0);
        });

    /// <summary>Writes bytes. If <paramref name="write"/> throws, an earlier file of that name stays as it was.</summary>
    /// <exception cref="TensorInputException">The file cannot be written.</exception>
    public static void Write(string path, Action<Stream> write)
    {
        ArgumentNullException.ThrowIfNull(write);
        Guarded(path, target =>
        {
            void Fill(Stream stream)
            {
                using var packer = path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase)
                    ? new GZipStream(stream, CompressionLevel.Optimal, leaveOpen: true)
                    : null;
                write(packer ?? stream);
            }

            using var direct = target is null ? OpenDevice(path) : OpenIfPipe(target);
            if (direct is null)
                Replace(target!, Fill);
            else
                Fill(direct);
        });
    }

    /// <summary>Writes UTF-8 text with line feeds, whole or not at all.</summary>
    /// <exception cref="TensorInputException">The file cannot be written.</exception>
    public static void WriteText(string path, Action<TextWriter> write)
    {
        ArgumentNullException.ThrowIfNull(write);
        Write(path, stream =>
        {
            using var text = new StreamWriter(stream, new UTF8Encoding(false), BufferBytes, leaveOpen: true);
            text.NewLine = "\n";
            write(text);
        });
    }

    /// <summary>The extension that chooses a format: lower case, and before any .gz.</summary>
    internal static string ExtensionOf(string path) => Path.GetExtension(WithoutGz(path)).ToLowerInvariant();

    internal static string WithoutGz(string path) =>
        path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase) ? path[..^3] : path;

    internal static bool IsDevice(string path) =>
        OperatingSystem.IsWindows()
            ? Path.GetFullPath(path).StartsWith(@"\\.\", StringComparison.Ordinal)
            : Path.GetDirectoryName(Path.GetFullPath(path)) is "/dev" or "/dev/fd" or "/dev/pts" or "/proc/self/fd";

    /// <summary>Runs an action on the file that a path leads to, or on null for a device.</summary>
    private static void Guarded(string path, Action<string?> action)
    {
        ArgumentNullException.ThrowIfNull(path);
        if (string.IsNullOrWhiteSpace(path) || path.Contains('\0', StringComparison.Ordinal))
            throw new TensorInputException("The name of the file to write is empty or invalid.");
        if (Directory.Exists(path) || Path.EndsInDirectorySeparator(path))
            throw new TensorInputException($"Cannot write {path}: it is a folder. Name a file in it.");
        try
        {
            var file = new FileInfo(path);
            string target =
                IsDevice(path) || file.LinkTarget is null ? file.FullName : file.ResolveLinkTarget(true)!.FullName;
            if (IsDevice(target) && !OperatingSystem.IsWindows() && !File.Exists(target))
                throw new IOException("There is no such device.");
            action(IsDevice(target) ? null : target);
        }
        catch (DirectoryNotFoundException error)
        {
            throw new TensorInputException($"Cannot write {path}: its folder does not exist. Create it first.", error);
        }
        catch (UnauthorizedAccessException error)
        {
            throw new TensorInputException($"Cannot write {path}: permission is denied. Choose another place.", error);
        }
        catch (IOException error)
        {
            throw new TensorInputException($"Cannot write {path}: {error.Message}", error);
        }
    }

    private static Stream OpenDevice(string path) =>
        Path.GetFullPath(path) switch
        {
            // Opened by name, a redirected stream would be overwritten from its start.
            "/dev/stdout" or "/dev/fd/1" or "/proc/self/fd/1" => Console.OpenStandardOutput(),
            "/dev/stderr" or "/dev/fd/2" or "/proc/self/fd/2" => Console.OpenStandardError(),
            _ => OpenExisting(path),
        };

    private static FileStream OpenExisting(string path) =>
        new(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite | FileShare.Delete);

    private static FileStream? OpenIfPipe(string target)
    {
        var stream = File.Exists(target) ? OpenExisting(target) : null;
        if (stream is { CanSeek: false })
            return stream;
        stream?.Dispose();
        return null;
    }

    private static void Replace(string target, Action<Stream> write)
    {
        string partial = PartialName(target);
        var stream = new FileStream(partial, FileMode.CreateNew, FileAccess.Write, FileShare.None, BufferBytes);
        try
        {
            using (stream)
            {
                RemoveAbandoned(target);
                if (!OperatingSystem.IsWindows() && File.Exists(target))
                    File.SetUnixFileMode(stream.SafeFileHandle, File.GetUnixFileMode(target));
                write(stream);
                if (stream.CanWrite)
                    stream.Flush(flushToDisk: true);
            }
            File.Move(partial, target, overwrite: true);
        }
        finally
        {
            File.Delete(partial);
        }
    }

    private static string PartialPrefix(string target) =>
        "." + string.Concat(Path.GetFileName(target).EnumerateRunes().Take(48)) + ".";

    private static string PartialName(string target) =>
        Path.Join(Path.GetDirectoryName(target), PartialPrefix(target) + Path.GetRandomFileName() + PartialSuffix);

    /// <summary>Removes what killed writers left behind. A live writer holds a lock, or wrote a moment ago.</summary>
    private static void RemoveAbandoned(string target)
    {
        try
        {
            string pattern = PartialPrefix(target) + "*" + PartialSuffix;
            foreach (string partial in Directory.GetFiles(Path.GetDirectoryName(target)!, pattern))
                if (File.GetLastWriteTimeUtc(partial) < DateTime.UtcNow.AddMinutes(-1))
                    new FileStream(
                        partial,
                        FileMode.Open,
                        FileAccess.Write,
                        FileShare.None,
                        0,
                        FileOptions.DeleteOnClose
                    ).Dispose();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Tidying up must never cost the file that is being written.
        }
    }
}
