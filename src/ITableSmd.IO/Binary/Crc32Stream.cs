using System.IO.Hashing;

namespace ITableSmd;

/// <summary>Computes the CRC-32 of what is read, which <c>ZipArchive</c> stores but does not check.</summary>
internal sealed class Crc32Stream(Stream content) : ForwardStream
{
    private readonly Crc32 crc = new();

    public uint Checksum => crc.GetCurrentHashAsUInt32();

    public override int Read(Span<byte> buffer)
    {
        int count = content.Read(buffer);
        crc.Append(buffer[..count]);
        return count;
    }
}
