using System.Text;

namespace ITableSmd.Cli;

/// <summary>Standard error that drops what it cannot write: a closed or full stream is no reason to lose a fit.</summary>
internal sealed class ForgivingError : TextWriter
{
    private Stream? _stream;

    public override Encoding Encoding => Console.OutputEncoding;

    public override void Write(char value) => Write(value.ToString());

    public override void Write(char[] buffer, int index, int count) => Write(new string(buffer, index, count));

    public override void WriteLine(string? value) => Write(value + NewLine);

    public override void Write(string? value)
    {
        try
        {
            (_stream ??= Console.OpenStandardError()).Write(Encoding.GetBytes(value ?? ""));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            // There is nowhere left to say so. The runtime reports a file past its size limit as a bad argument.
        }
    }
}
