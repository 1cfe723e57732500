namespace ITableSmd;

/// <summary>
/// Reads and writes tensors: coordinate text, NumPy, MATLAB, HDF5 and NetCDF files and tables, gzipped or not.
/// Reading goes by content, and writing by extension.
/// </summary>
public static class TensorFile
{
    /// <summary>Reads a tensor. <see cref="Load(string, ReadOptions)"/> also returns the warnings.</summary>
    /// <exception cref="TensorInputException">The file is unreadable or ambiguous.</exception>
    public static DataTensor Read(string path, ReadOptions? options = null) => Load(path, options).Tensor;

    /// <summary>Reads a tensor, and says how the file was understood. The files of a folder are stacked.</summary>
    /// <exception cref="TensorInputException">The file is unreadable or ambiguous.</exception>
    public static LoadedTensor Load(string path, ReadOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(path);
        return Directory.Exists(path)
            ? Load(null, options, reading => DataFolder.Read(path, reading))
            : Load(path, options, reading => ReadFile(path, reading));
    }

    /// <summary>Reads files as the slices of a new first mode, labelled by their names. Their other modes are aligned by label.</summary>
    /// <exception cref="TensorInputException">A file is unreadable or ambiguous, or does not go with the others.</exception>
    public static LoadedTensor Stack(IEnumerable<string> paths, ReadOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(paths);
        return Load(null, options, reading => FileStack.Read([.. paths], reading));
    }

    /// <summary>
    /// Writes a tensor, whole or not at all, as .npy, .npz, .tns, .mat, .csv, .tsv, or Tensor Toolbox text (.txt,
    /// .tensor, .sptensor). A further .gz compresses it.
    /// </summary>
    /// <param name="path">The file. Labels that its format cannot hold go to NAME.mode1.txt and so on beside it.</param>
    /// <param name="tensor">The tensor.</param>
    /// <param name="type">For .npy, the type of the cells; by default the type that they are held in.</param>
    /// <returns>Warnings about what the format could not hold.</returns>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static IReadOnlyList<string> Write(string path, DataTensor tensor, StoredType? type = null)
    {
        ArgumentNullException.ThrowIfNull(path);
        ArgumentNullException.ThrowIfNull(tensor);
        string extension = OutputFile.ExtensionOf(path);
        if (type is not null && extension != ".npy")
            throw new TensorInputException($"Only a .npy file has a cell type to choose, and {path} is not one.");
        WriterFor(path, type)(tensor);
        List<string> warnings = [.. Losses(extension, tensor)];
        if (extension is not (".npz" or ".mat" or ".csv" or ".tsv") && !OutputFile.IsDevice(path))
            warnings.AddRange(LabelFiles.Write(path, tensor.Modes));
        return warnings;
    }

    /// <summary>Writes a dense .npy, which may be larger than memory, whole or not at all.</summary>
    /// <param name="path">The file.</param>
    /// <param name="shape">The size of each mode.</param>
    /// <param name="chunks">Consecutive runs of cells, of any lengths. Each is used up before the next is asked for.</param>
    /// <param name="type">The type to store. A value that it cannot hold is an error.</param>
    /// <param name="columnMajor">Whether the first index runs fastest, not the last.</param>
    /// <exception cref="TensorInputException">The cells do not suit the shape or type, or the file cannot be written.</exception>
    public static void WriteNpy(
        string path,
        IReadOnlyList<int> shape,
        IEnumerable<ReadOnlyMemory<double>> chunks,
        StoredType type = StoredType.Real64,
        bool columnMajor = false
    )
    {
        ArgumentNullException.ThrowIfNull(chunks);
        int[] sizes = Shapes.SizesOf(Shapes.ModesOf(shape));
        OutputFile.Write(path, stream => NpyFile.Write(stream, sizes, columnMajor, CellTypeOf(type), chunks));
    }

    /// <summary>Finds out, before the work starts, whether a tensor can be written under this name.</summary>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static void CheckWritable(string path)
    {
        OutputFile.CheckWritable(path);
        WriterFor(path);
    }

    /// <summary>Runs a reader, then applies the labels, weights and share. Label files are looked for beside the path.</summary>
    internal static LoadedTensor Load(string? path, ReadOptions? options, Func<Reading, DataTensor> read)
    {
        options = Checked(options ?? new ReadOptions());
        // A mask may add entries, so weighted data is shared out only after it has been applied.
        bool weighted = (options.Weights ?? options.Mask) is not null;
        var reading = new Reading(weighted ? options with { Share = null } : options);
        var tensor = WeightFiles.Apply(LabelFiles.Apply(read(reading), path, reading), reading);
        if (
            tensor is SparseTensor whole
            && options.Share is { Parts: > 1 } share
            && (weighted || reading.IsTable || reading.Format == FileStack.Format)
        )
            tensor = Coordinates.ShareOf(whole, share);
        return new LoadedTensor(tensor, reading);
    }

    internal static DataTensor ReadFile(string path, Reading reading) => InputFile.Read(path, input => reading.Finish(
                input.Kind switch
                {
                    FileKind.Npy => NpyFile.Read(input, reading),
                    FileKind.Zip => NpzTensor.Read(input, reading),
                    FileKind.Text => TextFormats.ReadTensor(input, reading),
                    FileKind.Mat or FileKind.Mat73 => MatFile.ReadTensor(input, reading),
                    FileKind.Hdf5 => Hdf5File.Read(input, reading),
                    FileKind.NetCdf => ClassicNetCdf.Read(input, reading),
                    FileKind.Parquet => TableFormat.Read(input, reading, "Parquet"),
                    FileKind.Workbook => TableFormat.Read(input, reading, "Excel"),
                }
            ));

    internal static DenseTensor CellsOf(CpModel model, Reading reading)
    {
        reading.Warn($"The file holds a model of rank {model.Rank}; its cells were computed.");
        return Layout.Full(model);
    }

    private static CellType CellTypeOf(StoredType type) =>
        type switch
        {
            StoredType.Count8 => CellType.UInt8,
            StoredType.Count16 => CellType.UInt16,
            StoredType.Real32 => CellType.Float32,
            _ => CellType.Float64,
        };

    private static IEnumerable<string> Losses(string extension, DataTensor tensor)
    {
        if (
            tensor is DenseTensor { Weights: not null }
            || (tensor as SparseTensor)?.Weights?.Any(weight => weight is not (0 or 1)) == true
        )
            yield return "The weights were not written; cells of weight 0 were written as missing.";
        if (tensor is not SparseTensor sparse || sparse.CellCount == sparse.EntryCount)
            yield break;
        if (extension == ".mat" && sparse.Absent == AbsentCells.Unobserved)
            yield return "Tensor Toolbox up to version 3.6 takes the unobserved cells of an sptensor for zeros; later versions read its field 'type'.";
        bool table = extension is ".csv" or ".tsv";
        bool readAsZero = !table || LongTable.IsTally(sparse.Values);
        if ((table || extension is ".txt" or ".sptensor") && readAsZero != (sparse.Absent == AbsentCells.Zero))
            yield return $"This format does not say what the cells without an entry are. Read it with --absent {(readAsZero ? "unobserved" : "zero")}.";
        if (table && sparse.EntryIndices.Where((column, n) => column.Distinct().Count() < sparse.Sizes[n]).Any())
            yield return "Slices without entries have no rows, so the table reads back with a smaller shape unless --index-base and --shape are given.";
    }

    private static Action<DataTensor> WriterFor(string path, StoredType? type = null) =>
        OutputFile.ExtensionOf(path) switch
        {
            ".npy" => tensor =>
                OutputFile.Write(path, stream =>
                    NpyFile.Write(stream, Layout.AsDense(tensor), type is { } chosen ? CellTypeOf(chosen) : null)
                ),
            ".npz" => tensor => OutputFile.Write(path, stream => NpzTensor.Write(stream, tensor)),
            ".mat" => tensor => OutputFile.Write(path, stream => MatFile.Write(stream, tensor)),
            ".csv" or ".tsv" => tensor => CsvWriter.Write(path, csv => LongTable.Write(csv, tensor)),
            ".tns" or "" => tensor =>
                OutputFile.WriteText(path, text => FrosttText.Write(text, Layout.AsSparse(tensor))),
            ".txt" => tensor => OutputFile.WriteText(path, text => ToolboxText.Write(text, tensor)),
            ".tensor" => tensor => OutputFile.WriteText(path, text => ToolboxText.Write(text, Layout.AsDense(tensor))),
            ".sptensor" => tensor =>
                OutputFile.WriteText(path, text => ToolboxText.Write(text, Layout.AsSparse(tensor))),
            _ => throw new TensorInputException(
                $"Cannot write a tensor as {path}. End the name with .npy, .npz, .tns, .mat, .csv, .tsv, .txt, .tensor or .sptensor."
            ),
        };

    private static ReadOptions Checked(ReadOptions options)
    {
        string? fault = options switch
        {
            { IndexBase: not (null or 0 or 1) } => "--index-base is 0 or 1.",
            { DecimalMark: not (null or '.' or ',') } => "--decimal-mark is a point or a comma.",
            { Separator: { } separator } when separator is not ('\t' or (>= ' ' and <= '~' and not ('"' or '#'))) =>
                "--separator is a tab or an ASCII character other than \" and #.",
            { SeparatorText: { } text }
                when text.Length == 0
                    || text.AsSpan().ContainsAny("\"\r\n")
                    || text == "#"
                    || text is [< ' ' and not '\t'] =>
                "--separator holds no quote and no line end, and is neither empty nor #.",
            { Separator: not null, SeparatorText: not null } => "Give Separator or SeparatorText, not both.",
            { Weights: not null, Mask: not null } => "Give --weights or --mask, not both: a weight of 0 hides a cell.",
            { SkipLines: < 0 } => "--skip-lines is 0 or more.",
            { Share: { } share } when share.Part < 0 || share.Part >= share.Parts =>
                "A share's part counts from 0 and is below the number of parts.",
            _ => null,
        };
        foreach (var names in (IReadOnlyList<string>?[])[options.Modes, options.Labels, options.Missing, options.Bins])
            if (names is not null && names.Contains(null))
                throw new ArgumentNullException(nameof(options), "Modes, Labels, Missing and Bins cannot hold null.");
        return fault is null ? options : throw new TensorInputException(fault);
    }
}
