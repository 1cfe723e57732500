using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>convert</c>: a tensor, or a model, from one file format to another.</summary>
internal static class ConvertVerb
{
    public static Command Create()
    {
        var command = new Command("convert", "Write a tensor or a model in another format.");
        var type = command.CellTypeFlag("the type of the input");
        var isModel = new Option<bool>("--model")
        {
            Description = "DATA is a model, to be written as .npz, .ktensor, .mat, .csv or .tsv.",
        };

        command.Add(isModel);
        var data = new DataArguments(command, isLast: false);
        var output = new Argument<string>("OUT")
        {
            Description =
                "The file to write: .npy, .npz, .tns, .mat, .csv, .tsv, or Tensor Toolbox text as .txt, .tensor or .sptensor. Add .gz to compress.",
        };
        command.Add(output);
        command.SetAction(parsed =>
        {
            string path = parsed.GetRequiredValue(output);
            if (Array.Exists(data.Paths(parsed), source => FullPath(source) == FullPath(path)))
                throw new TensorInputException("DATA and OUT are the same file. Give the output another name.");
            if (parsed.GetValue(isModel) || HasExtension(path, ".ktensor"))
                ConvertModel(data.Path(parsed), data.Options(parsed), path, type(parsed));
            else
                ConvertTensor(() => data.Read(parsed), path, type(parsed));
        });
        return command;
    }

    private static string FullPath(string path) => Path.GetFullPath(path.Length > 0 ? path : ".");

    private static bool HasExtension(string path, string extension) =>
        path.EndsWith(extension, StringComparison.OrdinalIgnoreCase)
        || path.EndsWith(extension + ".gz", StringComparison.OrdinalIgnoreCase);

    private static void ConvertModel(string source, ReadOptions options, string path, StoredType? type)
    {
        if (
            type is not null
            || options with
            {
                Variable = null,
                Encoding = null,
                DecimalMark = null,
                Separator = null,
            } != new ReadOptions()
        )
            throw new TensorInputException(
                "For a model only --variable, --encoding, --separator and --decimal-mark apply."
            );
        ModelFile.CheckWritable(path);
        ModelFile.Write(path, ModelFile.Load(source, options));
    }

    private static void ConvertTensor(Func<DataTensor> read, string path, StoredType? type)
    {
        if (type is not null && !HasExtension(path, ".npy"))
            throw new TensorInputException("--type applies only when OUT is a .npy file.");
        TensorFile.CheckWritable(path);
        Messages.Warn(TensorFile.Write(path, read(), type));
    }
}
