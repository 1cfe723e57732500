using PureHDF;

namespace ITableSmd;

/// <summary>Where AnnData (cells × genes) and 10x Genomics (features × barcodes) keep the labels of their matrices.</summary>
internal sealed class SingleCellLabels(IH5Group file, Hdf5Values values, Reading reading)
{
    public bool IsAnnData { get; } =
        Hdf5Values.Text(file, "encoding-type") == "anndata"
        || (file.LinkExists("obs") && file.LinkExists("var") && file.LinkExists("X"));

    public static bool IsTenX(IH5Object item) =>
        item is IH5Group group && group.LinkExists("barcodes") && group.LinkExists("indptr");

    public DataTensor Labelled(DataTensor tensor, string name, IH5Object item)
    {
        if (item is IH5Group matrix && IsTenX(matrix))
            return With(
                tensor,
                ("feature", Dataset(matrix, "features/name") ?? Dataset(matrix, "gene_names")),
                ("barcode", Dataset(matrix, "barcodes"))
            );
        if (!IsAnnData)
            return tensor;
        var (rows, columns) = name.Split('.') switch
        {
            ["X"] or ["layers", ..] => ("obs", "var"),
            ["raw", "X"] => ("obs", file.LinkExists("raw") ? "raw/var" : "raw.var"),
            ["obsp", ..] => ("obs", "obs"),
            ["varp", ..] => ("var", "var"),
            ["obsm", ..] => ("obs", null),
            ["varm", ..] => ("var", null),
            _ => ((string?)null, (string?)null),
        };
        return With(tensor, (rows, Index(rows)), (columns is null || columns == rows ? null : "var", Index(columns)));
    }

    private DataTensor With(DataTensor tensor, params (string? Name, string[]? Labels)[] modes) =>
        tensor.WithModes(
            tensor.Modes.Select(
                (mode, n) =>
                    n < modes.Length ? LabelOrder.Mode(modes[n].Name, mode.Size, modes[n].Labels ?? [], reading) : mode
            )
        );

    private string[]? Dataset(IH5Group group, string path) =>
        group.LinkExists(path) && group.Get(path) is IH5Dataset dataset ? values.Labels(dataset) : null;

    /// <summary>The index of a data frame: a dataset that an attribute names, or before AnnData 0.7 the first field of records.</summary>
    private string[]? Index(string? path)
    {
        var frame = path is not null && file.LinkExists(path) ? file.Get(path) : null;
        if (
            frame is IH5Dataset { Type.Class: H5DataTypeClass.Compound } records
            && records.Type.Compound.Members is [var first, ..]
        )
            return Array.ConvertAll(values.Values<Dictionary<string, object?>>(records), record =>
                ObjectTable.Spelled(record[first.Name]).TrimEnd('\0')
            );
        if (frame is not IH5Group columns)
            return null;
        string index = Hdf5Values.Text(columns, "_index") ?? "_index";
        return (columns.LinkExists(index) ? columns.Get(index) : null) switch
        {
            IH5Dataset dataset => values.Labels(dataset),
            IH5Group coded when Dataset(coded, "categories") is { } categories => Array.ConvertAll(
                values.Doubles(coded, "codes"),
                code => categories.ElementAtOrDefault((int)code) ?? ""
            ),
            IH5Group nullable => Dataset(nullable, "values"),
            _ => null,
        };
    }
}
