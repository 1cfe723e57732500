using System.Buffers.Binary;
using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>Computes the CRC-32 of what is read, which <c>ZipArchive</c> stores but does not check.</summary>
internal sealed class Crc32Stream(Stream content) : ForwardStream
{
    private static readonly uint[] Table = MakeTable();
    private uint state = uint.MaxValue;

    public uint Checksum => ~state;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override int Read(Span<byte> buffer)
    {
        int count = content.Read(buffer);
        var (crc, table, at) = (state, Table, 0);
        for (; at + 4 <= count; at += 4)
        {
            crc ^= BinaryPrimitives.ReadUInt32LittleEndian(buffer[at..]);
            crc =
                table[768 + (byte)crc]
                ^ table[512 + (byte)(crc >> 8)]
                ^ table[256 + (byte)(crc >> 16)]
                ^ table[crc >> 24];
        }
        for (; at < count; at++)
            crc = table[(byte)(crc ^ buffer[at])] ^ (crc >> 8);
        state = crc;
        return count;
    }

    /// <summary>Entry 256k + b is the remainder of byte b followed by k zero bytes.</summary>
    private static uint[] MakeTable()
    {
        var table = new uint[1024];
        for (int entry = 0; entry < table.Length; entry++)
        {
            uint crc = entry < 256 ? (uint)entry : table[entry - 256];
            for (int bit = 0; bit < 8; bit++)
                crc = (crc >> 1) ^ ((crc & 1) * 0xEDB88320);
            table[entry] = crc;
        }
        return table;
    }
}
