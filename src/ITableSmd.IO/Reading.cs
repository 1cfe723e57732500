namespace ITableSmd;

/// <summary>The reading of one file: what the caller asked for, and what has been found out so far.</summary>
internal sealed class Reading(ReadOptions options)
{
    public ReadOptions Options { get; } = options;
    public string Format { get; private set; } = "";
    public int? IndexBase { get; set; }
    public string? Variable { get; set; }
    public string? ValueName { get; set; }
    public List<string> Warnings { get; } = [];

    public void Warn(string message)
    {
        if (!Warnings.Contains(message))
            Warnings.Add(message);
    }

    /// <summary>Records the format, and refuses the options that it would otherwise silently drop.</summary>
    public void Recognise(string format)
    {
        Format = format;
        bool table = format == "table";
        bool container = format is "npz" or "mat" or "mat73";
        Refuse("--modes", Options.Modes is not null && !table);
        Refuse("--value", Options.Value is not null && !table);
        Refuse("--header", Options.Header is not null && !table);
        Refuse("--skip-lines", Options.SkipLines is not null && !table);
        Refuse("--missing", Options.Missing is not null && !table);
        Refuse("--date-order", Options.DateOrder is not null && !table);
        Refuse("--separator", Options.Separator is not null && !table);
        Refuse("--decimal-mark", Options.DecimalMark is not null && (container || format == "npy"));
        Refuse("--variable", Options.Variable is not null && !container);
        Refuse("--memory-map", Options.MemoryMap is true && format != "npy");
    }

    /// <summary>Refuses what is left over once the tensor is known.</summary>
    public void Finish(DataTensor tensor)
    {
        bool listed = tensor is SparseTensor || Format == "table";
        Refuse("--index-base", Options.IndexBase is not null && IndexBase is null);
        Refuse("--absent", Options.Absent is not null && !listed);
        Refuse("--duplicates", Options.Duplicates is not null && !listed);
        if (Options.Shape is { } shape && !Shapes.Same([.. shape], tensor.Sizes))
            throw new TensorInputException(
                $"The file has shape {Shapes.Describe(tensor.Sizes)}, but --shape says {Shapes.Describe(shape)}."
            );
    }

    private void Refuse(string flag, bool misplaced)
    {
        if (misplaced)
            throw new TensorInputException(
                $"{flag} does not apply to this file, whose format is {Format}. Leave it out."
            );
    }
}
