namespace ITableSmd;

/// <summary>
/// Reads and writes tensors: FROSTT and Tensor Toolbox text, NumPy and MATLAB files and long tables, gzipped or not.
/// Reading goes by content, and writing by extension.
/// </summary>
public static class TensorFile
{
    /// <summary>Reads a tensor. <see cref="Load(string, ReadOptions)"/> also returns the warnings.</summary>
    /// <exception cref="TensorInputException">The file is unreadable or ambiguous.</exception>
    public static DataTensor Read(string path, ReadOptions? options = null) => Load(path, options).Tensor;

    /// <summary>Reads a tensor, and says how the file was understood.</summary>
    /// <exception cref="TensorInputException">The file is unreadable or ambiguous.</exception>
    public static LoadedTensor Load(string path, ReadOptions? options = null)
    {
        var reading = new Reading(Checked(options ?? new ReadOptions()));
        return InputFile.Read(path, input =>
        {
            var tensor = input.Kind switch
            {
                FileKind.Npy => NpyFile.Read(input, reading),
                _ => TextFormats.ReadTensor(input, reading),
            };
            reading.Finish(tensor);
            return new LoadedTensor(LabelFiles.Apply(tensor, path, reading), reading);
        });
    }

    /// <summary>
    /// Writes a tensor, whole or not at all, as .npy, .npz, .tns, .mat, .csv, .tsv, or Tensor Toolbox text (.txt,
    /// .tensor, .sptensor). A further .gz compresses it.
    /// </summary>
    /// <returns>Warnings about what the format could not hold.</returns>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static IReadOnlyList<string> Write(string path, DataTensor tensor)
    {
        WriterFor(path)(tensor);
        return [];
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

    private static Action<DataTensor> WriterFor(string path) =>
        OutputFile.ExtensionOf(path) switch
        {
            ".npy" => tensor => OutputFile.Write(path, stream => NpyFile.Write(stream, Layout.AsDense(tensor))),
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
            { Separator: { } separator } when separator is not ('\t' or (>= ' ' and <= '~' and not '"')) =>
                "--separator is a tab or an ASCII character other than the quote.",
            { SkipLines: < 0 } => "--skip-lines is 0 or more.",
            { Share: { } share } when share.Part < 0 || share.Part >= share.Parts =>
                "A share's part counts from 0 and is below the number of parts.",
            _ => null,
        };
        return fault is null ? options : throw new TensorInputException(fault);
    }
}
