namespace ITableSmd;

/// <summary>
/// Reads and writes CP models. The extension chooses what is written: .npz (the library's own, with labels and the
/// record of the fit), .ktensor or .txt (Tensor Toolbox text), .mat (a Tensor Toolbox object), .csv or .tsv (labelled
/// rows). Values survive a round trip exactly.
/// </summary>
public static class ModelFile
{
    /// <summary>Reads a model, recognising its format by content.</summary>
    /// <exception cref="TensorInputException">The file holds no readable model.</exception>
    public static CpModel Read(string path) => Load(path).Model;

    /// <summary>Reads a model with whatever its file records of the fit.</summary>
    /// <param name="path">The file.</param>
    /// <param name="options">The variable of a .mat file, and the encoding and decimal mark of text.</param>
    /// <exception cref="TensorInputException">The file holds no readable model.</exception>
    public static SavedModel Load(string path, ReadOptions? options = null) =>
        InputFile.Read(path, input => CheckFinite(Load(input, new Reading(options ?? new ReadOptions()))));

    /// <summary>Writes a model, whole or not at all.</summary>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static void Write(string path, CpModel model)
    {
        ArgumentNullException.ThrowIfNull(model);
        Write(path, new SavedModel(model));
    }

    /// <summary>Writes a model, and as much of the record of its fit as the format holds, whole or not at all.</summary>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static void Write(string path, SavedModel saved)
    {
        ArgumentNullException.ThrowIfNull(path);
        ArgumentNullException.ThrowIfNull(saved);
        ArgumentNullException.ThrowIfNull(saved.Model, nameof(saved));
        WriterFor(path)(saved);
    }

    /// <summary>Writes a fit, a loaded model or a stream, whole or not at all. A .npz file keeps all that an update needs.</summary>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static void Save(this IFittedModel model, string path) => Write(path, model.ToSaved());

    /// <summary>What a .npz file would hold of a fit or a stream.</summary>
    public static SavedModel ToSaved(this IFittedModel model)
    {
        ArgumentNullException.ThrowIfNull(model);
        var record = model.Record();
        return new(record.Model)
        {
            Loss = record.LossName,
            Options = record.Settings,
            Objective = record.Objective,
            StopReason = record.StopReason,
            Uncertainty = record.Uncertainty,
            LearnedPrior = record.Prior,
            History = record.History,
        };
    }

    /// <summary>Finds out, before a fit starts, whether a model can be written under this name.</summary>
    /// <exception cref="TensorInputException">The extension is unknown, or the file cannot be written.</exception>
    public static void CheckWritable(string path)
    {
        OutputFile.CheckWritable(path);
        WriterFor(path);
    }

    private static Action<SavedModel> WriterFor(string path) =>
        OutputFile.ExtensionOf(path) switch
        {
            ".npz" => saved => OutputFile.Write(path, stream => NpzModel.Write(stream, saved)),
            ".mat" => saved => OutputFile.Write(path, stream => MatFile.Write(stream, saved)),
            ".csv" or ".tsv" => saved => CsvWriter.Write(path, csv => CsvModel.Write(csv, saved.Model)),
            ".ktensor" or ".txt" or ".tns" or "" => saved =>
                OutputFile.WriteText(path, text => ToolboxText.Write(text, saved.Model)),
            _ => throw new TensorInputException(
                $"Cannot write a model as {path}. End the name with .npz, .ktensor, .mat, .csv or .tsv."
            ),
        };

    private static SavedModel Load(InputFile input, Reading reading)
    {
        switch (input.Kind)
        {
            case FileKind.Zip:
                using (var npz = new NpzReader(input, reading))
                    return NpzModel.Read(npz);
            case FileKind.Mat or FileKind.Mat73:
                return MatFile.ReadModel(input, reading);
            case FileKind.Text
                when TextFormats.Detect(input, reading.Options) is var type && type is "ktensor" or "table":
                return new SavedModel(
                    type == "table" ? CsvModel.Read(input, reading) : TextFormats.ReadModel(input, reading)
                );
            default:
                throw new TensorInputException(
                    "This is not a model. Name a .npz, .ktensor, .mat or .csv file that a fit saved."
                );
        }
    }

    private static SavedModel CheckFinite(SavedModel saved)
    {
        foreach (var (n, block) in saved.Model.Blocks.Prepend(saved.Model.Lambda).Index())
            if (!Array.TrueForAll(block, double.IsFinite))
                throw new TensorInputException(
                    $"The model has a missing or infinite value in {(n == 0 ? "its weights" : $"factor {n}")}."
                );
        return saved;
    }
}
