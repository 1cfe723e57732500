namespace ITableSmd;

/// <summary>PureHDF finds HDF5 only at byte 0 or 512, so a longer block of the user's is shown as a copy of what follows it.</summary>
internal sealed class PastUserBlock(Stream file, int blockBytes) : SeekingStream(file)
{
    public override int Read(Span<byte> buffer)
    {
        int shift = Position < blockBytes ? blockBytes : 0;
        Position += shift;
        int count = base.Read(buffer);
        Position -= shift;
        return count;
    }
}
