using System.Text.RegularExpressions;

namespace ITableSmd;

/// <summary>A folder as a tensor: 10x Genomics' matrix with its labels, or else its files, stacked.</summary>
internal static partial class DataFolder
{
    public static DataTensor Read(string folder, Reading reading)
    {
        string[] files = FilesOf(folder);
        if (Array.FindAll(files, MatrixLabels.IsTenX) is [var matrix])
            return TensorFile.ReadFile(matrix, reading);
        if (Array.Exists([".zarray", ".zgroup", "zarr.json"], name => File.Exists(Path.Join(folder, name))))
            throw new TensorInputException(
                $"{folder}: This is a Zarr store, which is not read. Save the array as .npy, .h5ad or NetCDF."
            );
        var kinds = files.GroupBy(OutputFile.ExtensionOf).OrderByDescending(kind => kind.Count()).ToArray();
        if (kinds.Length == 0 || (kinds.Length > 1 && kinds[0].Count() == kinds[1].Count()))
            throw new TensorInputException(
                kinds.Length == 0
                    ? $"{folder}: This folder holds no files. Name a file, or a folder of files to stack."
                    : $"{folder}: This folder holds as many '{kinds[0].Key}' as '{kinds[1].Key}' files. Name the files that you mean."
            );
        if (kinds.Length > 1)
            reading.Warn(
                $"The folder's '{kinds[0].Key}' files were stacked, without {Limits.List(files.Except(kinds[0]).Select(file => Limits.Quote(Path.GetFileName(file))))}."
            );
        if (kinds[0].All(file => Path.GetFileName(file).StartsWith("part-", StringComparison.Ordinal)))
            reading.Warn(
                "Each file became a slice of the first mode. If they are parts of one table, join them into one file first."
            );
        return FileStack.Read([.. kinds[0]], reading);
    }

    /// <summary>The files in natural order, without hidden ones, Excel's lock files and files of labels.</summary>
    private static string[] FilesOf(string folder)
    {
        try
        {
            string[] files =
            [
                .. Directory.EnumerateFiles(folder).Where(file => !NotData().IsMatch(Path.GetFileName(file))),
            ];
            Array.Sort(files, LabelOrder.CompareNaturally);
            return files;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new TensorInputException($"{folder}: The folder cannot be read. {error.Message}", error);
        }
    }

    [GeneratedRegex(@"^(\.|~\$|_SUCCESS$)|\.mode\d+\.txt$")]
    private static partial Regex NotData();
}
