namespace ITableSmd;

/// <summary>LZF, h5py's quick compression: runs of literal bytes, and references to what has been unpacked.</summary>
internal static class Lzf
{
    public static Memory<byte> Unpack(ReadOnlySpan<byte> packed, int mostBytes)
    {
        var result = new byte[mostBytes];
        int filled = 0;
        for (int at = 0; at < packed.Length; )
        {
            // The top three bits are 0 for literals, or else a length, which 7 continues in the next byte.
            int control = packed[at++];
            int length = control >> 5;
            if (length == 0)
            {
                packed.Slice(at, control + 1).CopyTo(result.AsSpan(filled));
                (at, filled) = (at + control + 1, filled + control + 1);
                continue;
            }
            length += 2 + (length == 7 ? packed[at++] : 0);
            int distance = ((control & 0x1f) << 8) + packed[at++] + 1;
            for (int end = filled + length; filled < end; filled++)
                result[filled] = result[filled - distance];
        }
        return result.AsMemory(0, filled);
    }
}
