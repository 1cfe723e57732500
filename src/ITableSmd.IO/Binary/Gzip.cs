using System.IO.Compression;

namespace ITableSmd;

/// <summary>
/// Unpacks gzip and notices truncation, which <see cref="GZipStream"/> takes for the end of the data.
/// One more member is appended to the input: its content comes out last only if all before it were whole.
/// Zeros after the last member, with which tapes and some uploads pad a file, are allowed.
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
        var joined = new Joined(packed, member);
        return new Checked(new GZipStream(joined, CompressionMode.Decompress), joined);
    }

    private sealed class Joined(Stream first, Stream second) : ForwardStream
    {
        private readonly long zerosStart = StartOfFinalZeros(first);

        /// <summary>Whether the last bytes read were of the final zeros. The unpacker stops there only after a whole member.</summary>
        public bool IsInPadding { get; private set; }

        public override int Read(Span<byte> buffer)
        {
            long ahead = zerosStart - first.Position;
            int count = first.Read(ahead > 0 ? buffer[..(int)Math.Min(ahead, buffer.Length)] : buffer);
            IsInPadding = ahead <= 0 && count > 0;
            return count > 0 ? count : second.Read(buffer);
        }

        private static long StartOfFinalZeros(Stream file)
        {
            Span<byte> block = stackalloc byte[4096];
            long end = file.Length;
            for (int last = -1; last < 0 && end > 0; end += last + 1)
            {
                var part = block[..(int)Math.Min(block.Length, end)];
                file.Position = end -= part.Length;
                file.ReadExactly(part);
                last = part.LastIndexOfAnyExcept((byte)0);
            }
            file.Position = 0;
            return end;
        }
    }

    /// <summary>Holds back as many bytes as the mark has, and compares them with it at the end.</summary>
    private sealed class Checked(GZipStream content, Joined input) : ForwardStream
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
                if (read == 0 && input.IsInPadding)
                    return Release(buffer, end);
                if (read == 0)
                    return held.AsSpan(0, end).SequenceEqual(Mark) ? 0 : throw new InvalidDataException();
                end += read;
                if ((total += read) > Limits.UnpackedBytes)
                    throw new TensorInputException(
                        $"It unpacks to over {Limits.UnpackedBytes >> 30} GiB. Unpack it first."
                    );
            }
            return Release(buffer, end - start - Mark.Length);
        }

        private int Release(Span<byte> buffer, int available)
        {
            int count = Math.Min(buffer.Length, available);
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
