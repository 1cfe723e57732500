namespace ITableSmd;

/// <summary>The reading of one file: what the caller asked for, and what has been found out so far.</summary>
internal sealed class Reading(ReadOptions options)
{
    public ReadOptions Options { get; set; } = options;
    public string Format { get; set; } = "";
    public int? IndexBase { get; set; }
    public string? Variable { get; set; }
    public string? ValueName { get; set; }
    public List<string> Warnings { get; } = [];

    /// <summary>What a table's combinations without a row mean, though it may have none.</summary>
    public AbsentCells? Absent { get; set; }

    /// <summary>For each mode that was cut into bins, their unit and the number of the first.</summary>
    public Dictionary<int, (BinUnit Unit, long First)> Bins => field ??= [];

    public bool IsTable => Format is "table" or "parquet" or "excel" or "rows";

    public void Warn(string message)
    {
        if (!Warnings.Contains(message))
            Warnings.Add(message);
    }

    /// <summary>Records the format, and refuses the options that it would otherwise silently drop.</summary>
    public void Recognise(string format)
    {
        Format = format;
        bool laidOut = format is "table" or "excel";
        bool gridded = format is "hdf5" or "netcdf";
        bool container = gridded || format is "npz" or "mat" or "mat73" or "anndata" or "10x";
        Refuse("--modes", Options.Modes is not null && !IsTable);
        Refuse("--value", Options.Value is not null && !IsTable);
        Refuse("--wide", Options.Wide is true && !IsTable);
        Refuse("--bin", Options.Bins is not null && !IsTable);
        Refuse("--header", Options.Header is not null && !laidOut);
        Refuse("--skip-lines", Options.SkipLines is not null && !laidOut);
        Refuse("--missing", Options.Missing is not null && !IsTable && !gridded);
        Refuse("--date-order", Options.DateOrder is not null && !IsTable);
        Refuse(
            "--separator",
            (Options.Separator is not null || Options.SeparatorText is not null) && format != "table"
        );
        Refuse("--decimal-mark", Options.DecimalMark is not null && (container || format == "npy"));
        Refuse("--variable", Options.Variable is not null && !container);
        Refuse("--sheet", Options.Sheet is not null && format != "excel");
        Refuse("--matrix-order", Options.MatrixOrder is not null && format != "matrix" && !container);
        Refuse("--memory-map", Options.MemoryMap is true && format != "npy");
    }

    /// <summary>Refuses what is left over once the tensor is known.</summary>
    public DataTensor Finish(DataTensor tensor)
    {
        bool listed = tensor is SparseTensor || IsTable;
        Refuse("--index-base", Options.IndexBase is not null && IndexBase is null);
        Refuse("--absent", Options.Absent is not null && !listed);
        Refuse("--duplicates", Options.Duplicates is not null && !listed);
        return CheckShape(tensor);
    }

    public DataTensor CheckShape(DataTensor tensor) =>
        Options.Shape is { } shape && !Shapes.Same([.. shape], tensor.Sizes)
            ? throw new TensorInputException(
                $"The data has shape {Shapes.Describe(tensor.Sizes)}, but --shape says {Shapes.Describe(shape)}."
            )
            : tensor;

    private void Refuse(string flag, bool misplaced)
    {
        if (misplaced)
            throw new TensorInputException(
                $"{flag} does not apply to this data, whose format is {Format}. Leave it out."
            );
    }
}
