namespace ITableSmd;

/// <summary>Tells apart the labels that a file repeats, as lists of gene symbols do: a mode takes each label once.</summary>
internal static class RepeatedLabels
{
    /// <summary>The labels, with the second "a" as "a (2)", the third as "a (3)", and so on.</summary>
    public static string[] Numbered(IReadOnlyList<string> labels, Reading? reading)
    {
        string[] result = [.. labels];
        var taken = new HashSet<string>(result);
        if (taken.Count == result.Length)
            return result;
        int repeats = result.Length - taken.Count;
        var lastNumbers = new Dictionary<string, int>();
        string? example = null;
        for (int i = 0; i < result.Length; i++)
        {
            string label = labels[i];
            if (lastNumbers.TryAdd(label, 1))
                continue;
            do result[i] = FormattableString.Invariant($"{label} ({++lastNumbers[label]})").TrimStart();
            while (!taken.Add(result[i]));
            example ??= result[i];
        }
        reading?.Warn(
            $"{repeats} {(repeats == 1 ? "label repeats" : "labels repeat")} an earlier one; repeats were numbered, as in {Limits.Quote(example)}."
        );
        return result;
    }
}
