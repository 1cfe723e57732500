namespace ITableSmd;

/// <summary>What the library's own .npz formats share: a kind, a version, labelled modes and named settings.</summary>
internal static class OwnArchive
{
    public const string Model = "itablesmd-model";
    public const string Checkpoint = "itablesmd-checkpoint";
    public const string Tensor = "itablesmd-tensor";
    private const int Version = 1;

    public static void WriteKind(this NpzWriter npz, string kind)
    {
        npz.Text("format", kind);
        npz.Integers("version", [Version]);
    }

    /// <summary>The kind of one of our files; null for any other .npz.</summary>
    public static string? ReadKind(this NpzReader npz)
    {
        if (
            !npz.Has("format")
            || npz.Header("format").Type.Kind != 'U'
            || npz.OptionalText("format") is not ((Model or Checkpoint or Tensor) and var kind)
        )
            return null;
        return npz.Doubles("version") is [Version]
            ? kind
            : throw new TensorInputException(
                $"Its format is not version {Version}. Read it with the newer ITableSmd that wrote it."
            );
    }

    public static string? OptionalText(this NpzReader npz, string name) =>
        !npz.Has(name) ? null
        : npz.Strings(name) is [var text] ? text
        : throw Limits.Truncated($"'{name}' should be one text");

    public static void WriteModes(this NpzWriter npz, IReadOnlyList<TensorMode> modes)
    {
        npz.Integers("shape", [.. modes.Select(mode => mode.Size)]);
        npz.Strings("mode_names", [.. modes.Select(mode => mode.Name ?? "")]);
        npz.Integers("mode_ordered", [.. modes.Select(mode => mode.IsOrdered ? 1 : 0)]);
        for (int n = 0; n < modes.Count; n++)
            if (modes[n].Labels is { } labels)
                npz.Strings($"labels_{n}", labels);
    }

    public static TensorMode[] ReadModes(this NpzReader npz)
    {
        var modes = Limits.ModesOf(Array.ConvertAll(npz.Doubles("shape"), size => (long)size));
        var (names, ordered) = (npz.Strings("mode_names"), npz.Doubles("mode_ordered"));
        if (names.Length != modes.Length || ordered.Length != modes.Length)
            throw Limits.Truncated("its modes and their names differ in number");
        return Shapes.Relabelled(
            Shapes.SizesOf(modes),
            modes.Select(
                (mode, n) =>
                {
                    string? name = names[n].Length == 0 ? null : names[n];
                    // Release 0.1.0 let labels repeat.
                    return npz.Has($"labels_{n}")
                        ? new TensorMode(
                            name,
                            RepeatedLabels.Numbered(npz.Strings($"labels_{n}"), null),
                            ordered[n] != 0
                        )
                        : new TensorMode(mode.Size, name);
                }
            )
        );
    }

    public static void WriteModel(this NpzWriter npz, CpModel model)
    {
        npz.WriteModes(model.Modes);
        npz.Doubles("weights", model.Lambda);
        for (int n = 0; n < model.Order; n++)
            npz.Doubles($"factor_{n}", model.Blocks[n], [model.Sizes[n], model.Rank]);
    }

    public static CpModel ReadModel(this NpzReader npz)
    {
        var modes = npz.ReadModes();
        return new CpModel(
            modes,
            [.. modes.Select((_, n) => npz.Matrix($"factor_{n}").Values)],
            npz.Doubles("weights")
        );
    }

    /// <summary>Settings are rows of a name and a value, so that Python's <c>dict</c> takes the array.</summary>
    public static void WriteSettings(this NpzWriter npz, IReadOnlyDictionary<string, string> settings) =>
        npz.Strings("options", [.. settings.SelectMany(pair => new[] { pair.Key, pair.Value })], [settings.Count, 2]);

    public static Dictionary<string, string> ReadSettings(this NpzReader npz)
    {
        var cells = npz.Strings("options");
        var settings = new Dictionary<string, string>();
        for (int i = 0; i + 1 < cells.Length; i += 2)
            settings[cells[i]] = cells[i + 1];
        return settings;
    }
}
