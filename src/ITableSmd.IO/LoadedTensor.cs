namespace ITableSmd;

/// <summary>A tensor, and how its file was understood.</summary>
public sealed class LoadedTensor
{
    internal LoadedTensor(DataTensor tensor, Reading reading) =>
        (Tensor, Format, IndexBase, Variable, ValueName, Warnings) = (
            tensor,
            reading.Format,
            reading.IndexBase,
            reading.Variable,
            reading.ValueName,
            reading.Warnings.AsReadOnly()
        );

    /// <summary>The tensor.</summary>
    public DataTensor Tensor { get; }

    /// <summary>
    /// One of frostt, parti, matrix-market, docword, tensor, sptensor, matrix, ktensor, npy, npz, mat, mat73, hdf5, netcdf,
    /// anndata, 10x, table, parquet, excel, stack (several files) and rows (a table in memory).
    /// </summary>
    public string Format { get; }

    /// <summary>Whether the file's coordinates count from 0 or 1; null when it has none.</summary>
    public int? IndexBase { get; }

    /// <summary>The variable, or the sheet of a workbook, that was read.</summary>
    public string? Variable { get; }

    /// <summary>The header of the table's column of values; null if there is none, as when rows were counted.</summary>
    public string? ValueName { get; }

    /// <summary>What was merged, assumed or rounded, each with the option that changes it.</summary>
    public IReadOnlyList<string> Warnings { get; }
}
