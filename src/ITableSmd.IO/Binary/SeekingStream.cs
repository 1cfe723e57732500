namespace ITableSmd;

/// <summary>A file as a library is to see it: for reading and seeking, with whatever a subclass changes.</summary>
internal abstract class SeekingStream(Stream file) : ForwardStream
{
    public override bool CanSeek => true;
    public override long Length { get; } = file.Length;

    public override long Position
    {
        get => file.Position;
        set => Seek(value, SeekOrigin.Begin);
    }

    public override long Seek(long offset, SeekOrigin origin) => file.Seek(offset, origin);

    public override int Read(Span<byte> buffer) => file.Read(buffer);
}
