using System.IO.Compression;

namespace ITableSmd;

/// <summary>
/// Unpacks gzip and notices truncation, which <see cref="GZipStream"/> takes for the end of the data.
/// One more member is appended to the input: its content comes out last only if all before it were whole.
/// </summary>
internal static class Gzip
{
    private static ReadOnlySpan<byte> Mark => "\0end of all data\0"u8;

    public static Stream Unpack(Stream packed)
    {
        var member = new MemoryStream();
        using (var packer = new GZipStream(member, CompressionLevel.Fastest, leaveOpen: true))
            packer.Write(Mark);
        member.Position = 0;
        return new Checked(new GZipStream(new Joined(packed, member), CompressionMode.Decompress));
    }

    private sealed class Joined(Stream first, Stream second) : ForwardStream
    {
        public override int Read(Span<byte> buffer) =>
            first.Read(buffer) is > 0 and int count ? count : second.Read(buffer);
    }

    /// <summary>Holds back as many bytes as the mark has, and compares them with it at the end.</summary>
    private sealed class Checked(GZipStream content) : ForwardStream
    {
        private readonly byte[] held = new byte[1 << 16];
        private int start;
        private int end;
        private long total;

        public override int Read(Span<byte> buffer)
        {
            while (end - start <= Mark.Length)
            {
                held.AsSpan(start..end).CopyTo(held);
                (start, end) = (0, end - start);
                int read = content.Read(held.AsSpan(end));
                if (read == 0)
                    return held.AsSpan(0, end).SequenceEqual(Mark) ? 0 : throw new InvalidDataException();
                end += read;
                if ((total += read) > Limits.UnpackedBytes)
                    throw new TensorInputException(
                        $"It unpacks to over {Limits.UnpackedBytes >> 30} GiB. Unpack it first."
                    );
            }
            int count = Math.Min(buffer.Length, end - start - Mark.Length);
            held.AsSpan(start, count).CopyTo(buffer);
            start += count;
            return count;
        }

        protected override void Dispose(bool disposing)
        {
            if (disposing)
                content.Dispose();
            base.Dispose(disposing);
        }
    }
}
