using System.Globalization;

namespace ITableSmd.Cli;

/// <summary>Modes as flags and output name them: by name, or by number from 1.</summary>
internal static class ModeNames
{
    public static string Of(IReadOnlyList<TensorMode> modes, int mode) => modes[mode].Name ?? $"mode{mode + 1}";

    /// <summary>The 0-based mode that a word names.</summary>
    public static int Find(string word, IReadOnlyList<TensorMode> modes)
    {
        var all = Enumerable.Range(0, modes.Count);
        foreach (var comparison in new[] { StringComparison.Ordinal, StringComparison.OrdinalIgnoreCase })
            if (all.Where(n => Of(modes, n).Equals(word, comparison)).ToArray() is [var only])
                return only;
        if (int.TryParse(word, CultureInfo.InvariantCulture, out int number) && number >= 1 && number <= modes.Count)
            return number - 1;
        string names = string.Concat(modes.Where(mode => mode.Name is not null).Select(mode => $", or {mode.Name}"));
        throw new TensorInputException($"There is no mode '{word}'. Use 1 to {modes.Count}{names}.");
    }

    public static IEnumerable<int> FindAll(string words, IReadOnlyList<TensorMode> modes) =>
        words.Split(',', StringSplitOptions.TrimEntries).Select(word => Find(word, modes)).Distinct();
}
