using System.Numerics;

namespace ITableSmd;

/// <summary>Bounds on what a file may claim, checked before anything large is allocated.</summary>
internal static class Limits
{
    public const int LineBytes = 16 << 20;
    public const int HeaderBytes = 1 << 16;
    public const int Nesting = 16;
    public const int Variables = 100_000;
    public const long UnpackedBytes = 1L << 38;

    /// <summary>Deflate cannot expand its input by more than this factor.</summary>
    public const int DeflateRatio = 1032;

    /// <summary>The length of an array of this many items, if it can be held.</summary>
    public static int Allocatable(BigInteger count, int bytesEach, string what)
    {
        long available = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        if (count <= Array.MaxLength && count * bytesEach <= available)
            return (int)count;
        throw new TensorInputException(
            FormattableString.Invariant(
                $"{count} {what} need {(double)(count * bytesEach) / 1e9:0.###} GB, but there are {available / 1e9:0.###} GB of memory"
            )
                + $" and an array holds at most {Array.MaxLength} items. Use a part of the data, a sparse format, or a plain"
                + " .npy file, which is mapped instead of loaded."
        );
    }

    /// <summary>The modes of a shape that a file states.</summary>
    public static TensorMode[] ModesOf(IReadOnlyList<long> shape)
    {
        var sizes = new int[shape.Count];
        for (int n = 0; n < sizes.Length; n++)
            sizes[n] = shape[n] is >= 1 and <= int.MaxValue
                ? (int)shape[n]
                : throw new TensorInputException(
                    $"Mode {n + 1} has size {shape[n]}; sizes go from 1 to {int.MaxValue}."
                );
        return Shapes.ModesOf(sizes);
    }

    public static BigInteger Product(IEnumerable<long> shape)
    {
        var product = BigInteger.One;
        foreach (long size in shape)
            product *= size;
        return product;
    }

    public static TensorInputException Truncated(string detail) =>
        new($"The file is cut short or damaged: {detail}. Copy or export it again.");

    /// <summary>A file's own text as a message shows it: short, and with no control characters.</summary>
    public static string Quote(ReadOnlySpan<char> text)
    {
        const int Longest = 60;
        var shown = text[..Math.Min(text.Length, Longest)].ToArray();
        for (int i = 0; i < shown.Length; i++)
            shown[i] = char.IsControl(shown[i]) ? ' ' : shown[i];
        return $"'{new string(shown)}{(text.Length > Longest ? "…" : "")}'";
    }

    /// <summary>Names as a message lists them.</summary>
    public static string List(IEnumerable<string> items)
    {
        const int Most = 40;
        string[] all = [.. items];
        return string.Join(", ", all.Take(Most)) + (all.Length > Most ? $" and {all.Length - Most} more" : "");
    }
}
