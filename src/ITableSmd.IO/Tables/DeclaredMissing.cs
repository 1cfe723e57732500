using System.Globalization;
using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>The spellings of a missing value that the caller has named.</summary>
internal sealed class DeclaredMissing(IReadOnlyList<string>? spellings)
{
    private readonly string[] words = [.. spellings ?? []];

    /// <summary>Those that are numbers.</summary>
    public double[] Numbers { get; } =
        spellings is null ? [] : [.. spellings.Select(Parsed).Where(number => !double.IsNaN(number))];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Has(double number) => Numbers.Length > 0 && Numbers.AsSpan().Contains(number);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Has(ReadOnlySpan<char> cell) => words.Length > 0 && Matches(cell);

    private static double Parsed(string word) =>
        double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            ? number
            : double.NaN;

    private bool Matches(ReadOnlySpan<char> cell)
    {
        // Where -999 is declared, -999.0 is missing too.
        var bare = cell.TrimEnd('0') is [.. var whole, '.' or ','] ? whole : cell;
        foreach (string word in words)
            if (cell.Equals(word, StringComparison.OrdinalIgnoreCase) || bare.SequenceEqual(word))
                return true;
        return false;
    }
}
