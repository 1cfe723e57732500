namespace ITableSmd;

/// <summary>Labels kept beside a tensor: NAME.mode1.txt holds the first mode's, one on each line.</summary>
internal static class LabelFiles
{
    public static string NameFor(string dataPath, int mode) =>
        Path.ChangeExtension(OutputFile.WithoutGz(dataPath), $"mode{mode + 1}.txt");

    public static DataTensor Apply(DataTensor tensor, string? dataPath, Reading reading)
    {
        var named = reading.Options.Labels;
        if (named is not null && named.Count != tensor.Order)
            throw new TensorInputException(
                $"--labels names {named.Count} files for {tensor.Order} modes. Give one for each, or an empty name."
            );
        TensorMode[]? modes = null;
        for (int n = 0; n < tensor.Order; n++)
        {
            string path = named?[n] ?? (dataPath is null ? "" : NameFor(dataPath, n));
            if (named is null ? tensor.Modes[n].Labels is not null || !File.Exists(path) : path.Length == 0)
                continue;
            var (mode, labels) = (tensor.Modes[n], Read(path, reading));
            while (labels.Count > mode.Size && labels[^1].Length == 0)
                labels.RemoveAt(labels.Count - 1);
            string mismatch = $"{path} has {labels.Count} labels, but mode {n + 1} has size {mode.Size}";
            if (labels.Count == mode.Size)
                (modes ??= [.. tensor.Modes])[n] = LabelOrder.Mode(mode.Name, mode.Size, labels, reading);
            else if (named is null)
                reading.Warn($"{mismatch}, so they were not used. If the last slices are empty, give --shape.");
            else
                throw new TensorInputException($"{mismatch}. Put one label on each line.");
        }
        return modes is null ? tensor : tensor.WithModes(modes);
    }

    /// <summary>Writes the labels of the modes that have any, and says which files now lie beside the data.</summary>
    public static List<string> Write(string dataPath, IReadOnlyList<TensorMode> modes)
    {
        var (notes, written) = (new List<string>(), new List<string>());
        for (int n = 0; n < modes.Count; n++)
        {
            string path = NameFor(dataPath, n);
            if (modes[n].Labels is { } labels)
            {
                OutputFile.WriteText(path, text =>
                    text.Write(string.Concat(labels.Select(label => label.ReplaceLineEndings(" ") + "\n")))
                );
                written.Add(path);
            }
            else if (File.Exists(path))
                notes.Add($"{path} was there before, and will be read as the labels of mode {n + 1}.");
        }
        if (written.Count > 0)
            notes.Add($"This format holds no labels, so they were written to {string.Join(", ", written)}.");
        return notes;
    }

    public static List<string> Read(string path, Reading reading) =>
        InputFile.Read(path, input => TextEncodings.Decode(input, reading, open =>
            {
                Limits.Allocatable(LineReader.CountLines(input, reading.Options), 64, "labels");
                using var text = open();
                var labels = new List<string>();
                while (text.ReadLine() is { } line)
                    labels.Add(line.Trim());
                return labels;
            }));
}
