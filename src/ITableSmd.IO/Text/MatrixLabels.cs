namespace ITableSmd;

/// <summary>The files of labels that come with 10x Genomics' matrix.mtx and with UCI's docword files.</summary>
internal static class MatrixLabels
{
    private const string Matrix = "matrix.mtx";
    private const string Docword = "docword.";

    public static bool IsTenX(string path) => Beside(path, "barcodes.tsv") is not null;

    /// <summary>Features are the rows, named by their symbols, and barcodes the columns.</summary>
    public static TensorMode[] OfTenX(string path, TensorMode[] modes, Reading reading) =>
        [
            Labelled(modes[0], "feature", Beside(path, "features.tsv") ?? Beside(path, "genes.tsv"), reading, line =>
                line.Split('\t') is [_, var symbol, ..] ? symbol : line
            ),
            Labelled(modes[1], "barcode", Beside(path, "barcodes.tsv"), reading, line => line.Split('\t')[0]),
        ];

    /// <summary>The words of docword.NAME.txt are in vocab.NAME.txt.</summary>
    public static TensorMode[] OfDocword(string path, TensorMode[] modes, Reading reading)
    {
        string name = Path.GetFileName(OutputFile.WithoutGz(path));
        string? words = name.StartsWith(Docword, StringComparison.Ordinal)
            ? Existing(Path.Join(Path.GetDirectoryName(path), "vocab." + name[Docword.Length..]))
            : null;
        return
        [
            new TensorMode(modes[0].Size, "document"),
            Labelled(new TensorMode(modes[1].Size, "word"), "word", words, reading, line => line),
        ];
    }

    /// <summary>Archives put a sample's name before all three file names.</summary>
    private static string? Beside(string path, string name) =>
        OutputFile.WithoutGz(path) is var bare && bare.EndsWith(Matrix, StringComparison.Ordinal)
            ? Existing(bare[..^Matrix.Length] + name)
            : null;

    private static string? Existing(string path) => Array.Find([path, path + ".gz"], File.Exists);

    private static TensorMode Labelled(
        TensorMode mode,
        string name,
        string? path,
        Reading reading,
        Func<string, string> labelOf
    )
    {
        if (path is null)
            return mode;
        var lines = LabelFiles.Read(path, reading);
        while (lines.Count > mode.Size && lines[^1].Length == 0)
            lines.RemoveAt(lines.Count - 1);
        if (lines.Count != mode.Size)
            reading.Warn(
                $"{path} has {lines.Count} labels for a mode of size {mode.Size}, so they were not used (--labels)."
            );
        return LabelOrder.Mode(name, mode.Size, lines.ConvertAll(line => labelOf(line)), reading);
    }
}
