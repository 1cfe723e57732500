namespace ITableSmd.Cli;

/// <summary>The words given for DATA, as files.</summary>
internal static class DataPaths
{
    /// <summary>Expands a * in a file's name, which Windows' shells and quotes leave to the program.</summary>
    public static string[] Expand(string[] words)
    {
        var paths = new List<string>();
        foreach (string word in words)
            if (Path.Exists(word))
                paths.Add(word);
            else if (word is ['-', _, ..])
                throw new TensorInputException($"'{word}' is no flag of this verb, and no file. See --help.");
            else
                paths.AddRange(Path.GetFileName(word).Contains('*') ? Matches(word) : [word]);
        return [.. paths];
    }

    private static string[] Matches(string pattern)
    {
        string folder = Path.GetDirectoryName(pattern) is { Length: > 0 } named ? named : ".";
        string[] files = Directory.Exists(folder)
            ? Directory.GetFiles(folder, Path.GetFileName(pattern), new EnumerationOptions())
            : [];
        // Shorter names first, so that s2 precedes s10.
        return files.Length > 0
            ? [.. files.OrderBy(file => file.Length).ThenBy(file => file, StringComparer.Ordinal)]
            : throw new TensorInputException($"No file matches {pattern}. Check the name and folder.");
    }
}
