using PureHDF;
using PureHDF.VOL.Native;

namespace ITableSmd;

/// <summary>HDF5 that is not MATLAB's: plain arrays, NetCDF-4, Octave's variables, and sparse matrices as SciPy's users store them.</summary>
internal sealed class Hdf5File(NativeFile file, Hdf5Values values, Reading reading)
{
    private const string OctaveMark = "OCTAVE_NEW_FORMAT";
    private readonly VariableChoice choice = new(reading, usualBase: 1);
    private readonly List<(string Name, IH5Object Item)> items = [];
    private int visited;

    public static DataTensor Read(InputFile input, Reading reading) =>
        Hdf5Values.Open(input, file => new Hdf5File(file, new Hdf5Values(input, reading), reading).Choose());

    private static bool IsSparse(IH5Object item) =>
        item is IH5Group group && group.LinkExists("indptr") && group.LinkExists("indices") && group.LinkExists("data");

    private static bool IsScale(IH5Object item) => Hdf5Values.Text(item, "CLASS") == "DIMENSION_SCALE";

    private DataTensor Choose()
    {
        var cells = new SingleCellLabels(file, values, reading);
        Walk(file, "", 0, cells.IsAnnData);
        bool isNetCdf =
            file.AttributeExists("_NCProperties") || items.Exists(item => item.Item.AttributeExists("_Netcdf4Dimid"));
        bool isTenX = items.Exists(item => SingleCellLabels.IsTenX(item.Item));
        reading.Recognise(
            cells.IsAnnData ? "anndata"
            : isTenX ? "10x"
            : isNetCdf ? "netcdf"
            : "hdf5"
        );
        var helpers = items
            .SelectMany(item => item.Item is IH5Dataset dataset ? Grid(item.Name, dataset).Helpers : [])
            .ToHashSet();
        foreach (
            var (name, item) in items.Where(item =>
                !helpers.Contains(item.Item.Name) || reading.Options.Variable is not null
            )
        )
            if (item is IH5Dataset dataset)
                Offer(name, dataset, tensor => cells.Labelled(tensor, name, item));
            else if (item.AttributeExists(OctaveMark))
                OfferOctave(name, (IH5Group)item);
            else
                OfferSparse(name, (IH5Group)item, tensor => cells.Labelled(tensor, name, item));
        if (cells.IsAnnData && !file.LinkExists("X") && reading.Options.Variable is null)
            throw new TensorInputException(
                $"This AnnData has no X. Name what to read with --variable; its arrays: {(items.Count == 0 ? "none" : Limits.List(items.Select(item => Limits.Quote(item.Name))))}."
            );
        return choice.Read(usual: cells.IsAnnData ? "X" : null);
    }

    /// <summary>Lists the datasets, and the groups that are one value, by paths such as layers.counts.</summary>
    private void Walk(IH5Group group, string prefix, int depth, bool isAnnData)
    {
        foreach (var item in group.Children().Where(item => item is IH5Dataset or IH5Group))
        {
            if (++visited > Limits.Variables || depth > Limits.Nesting)
                throw new TensorInputException(
                    $"It holds over {Limits.Variables} arrays, or groups over {Limits.Nesting} deep. Save the tensor on its own."
                );
            string name = prefix + item.Name;
            if (isAnnData && name is "obs" or "var" or "raw.var" or "uns")
                continue;
            if (item is not IH5Group inner || IsSparse(item))
                items.Add((name, item));
            else if (!item.AttributeExists(OctaveMark) || !inner.LinkExists("value"))
                Walk(inner, name + ".", depth + 1, isAnnData);
            else if (inner.Get("value") is IH5Group fields && !fields.LinkExists("cidx"))
                Walk(fields, name + ".", depth + 1, isAnnData);
            else
                items.Add((name, item));
        }
    }

    private void Offer(string name, IH5Dataset dataset, Func<DataTensor, DataTensor> label)
    {
        long[] shape = Hdf5Values.ShapeOf(dataset);
        DataTensor Tensor() => label(new DenseTensor(ModesOf(dataset), Cells(name, dataset)));

        if (!Hdf5Values.IsNumeric(dataset.Type))
            choice.AddUnusable(name, Hdf5Values.IsText(dataset.Type) ? "text" : "records or complex numbers");
        else if (reading.Format == "hdf5" && !(shape.Length < 2 && IsScale(dataset)))
            choice.Add(
                new NamedArray(name, shape, () => new(shape, values.Numbers(dataset), ColumnMajor: false))
                {
                    AsTensor = Tensor,
                }
            );
        else if (shape.Length > 1)
            choice.Add(name, string.Join('×', shape), Tensor);
        else
            choice.AddUnusable(name, shape is [var length] ? $"a list of {length}" : "a number");
    }

    /// <summary>AnnData states the layout; 10x Genomics groups by column; otherwise the number of starts shows it.</summary>
    private void OfferSparse(string name, IH5Group group, Func<DataTensor, DataTensor> label)
    {
        var sizes = values.Numbers(group, "shape")
            ?? values.Numbers(group, "h5sparse_shape")
            ?? (group.LinkExists("shape") ? values.Numbers(group.Dataset("shape")) : null);
        if (sizes?.Length != 2)
        {
            choice.AddUnusable(name, "a sparse matrix without a shape");
            return;
        }
        long[] shape = Array.ConvertAll(StoredNumbers.AsDoubles(sizes), size => (long)size);
        choice.Add(name, $"sparse {shape[0]}×{shape[1]}", () =>
        {
            string? layout = Hdf5Values.Text(group, "encoding-type")
                ?? Hdf5Values.Text(group, "h5sparse_format")
                ?? (SingleCellLabels.IsTenX(group) ? "csc" : null);
            if (layout is null && shape[0] == shape[1] && reading.Options.MatrixOrder is null)
                reading.Warn(
                    $"{Limits.Quote(name)} is square, and was taken for compressed rows. If it holds columns, give --matrix-order columns."
                );
            bool byColumn = layout?.StartsWith("csc", StringComparison.Ordinal)
                ?? (
                    Hdf5Values.ShapeOf(group.Dataset("indptr"))[0] != shape[0] + 1
                    || reading.Options.MatrixOrder == MatrixOrder.Columns
                );
            var matrix = new MatValue.Sparse(
                shape,
                values.Doubles(group, "indptr"),
                values.Doubles(group, "indices"),
                values.Doubles(group, "data")
            );
            return label(VariableChoice.Compressed(matrix, byColumn ? 1 : 0, reading));
        });
    }

    /// <summary>Octave, like MATLAB, stores an array with its sizes reversed.</summary>
    private void OfferOctave(string name, IH5Group variable)
    {
        string kind = values.Labels(variable.Dataset("type"))[0];
        bool isReal =
            kind.EndsWith("matrix", StringComparison.Ordinal)
            && !kind.Contains("complex", StringComparison.Ordinal)
            && !variable.AttributeExists("OCTAVE_EMPTY_MATRIX");
        if (
            isReal
            && variable.Get("value") is IH5Dataset dataset
            && Hdf5Values.IsNumeric(dataset.Type)
            && Hdf5Values.ShapeOf(dataset).Reverse().ToArray() is var shape
        )
            choice.Add(new NamedArray(name, shape, () => new(shape, values.Numbers(dataset))));
        else if (isReal && variable.Get("value") is IH5Group parts)
            choice.Add(name, kind, () =>
                VariableChoice.Compressed(
                    new(
                        [(long)values.Doubles(parts, "nr")[0], (long)values.Doubles(parts, "nc")[0]],
                        values.Doubles(parts, "cidx"),
                        values.Doubles(parts, "ridx"),
                        values.Doubles(parts, "data")
                    ),
                    1,
                    reading
                )
            );
        else
            choice.AddUnusable(name, $"of type {Limits.Quote(kind)}");
    }

    private GridVariable Grid(string name, IH5Dataset dataset) =>
        new(
            name,
            () => values.Numbers(dataset),
            attribute => values.Numbers(dataset, attribute),
            attribute => Hdf5Values.Text(dataset, attribute),
            reading.Format == "netcdf" && Hdf5Values.IsNumeric(dataset.Type)
                ? GridVariable.NetCdfFill(Hdf5Values.TypeOf(dataset.Type))
                : null
        );

    /// <summary>HDF5's own fill value is what unwritten cells hold, which may or may not mean missing.</summary>
    private CellStore Cells(string name, IH5Dataset dataset)
    {
        var cells = Grid(name, dataset).Cells(reading);
        if (
            reading.Format == "hdf5"
            && dataset.FillValue.Value is { } bytes
            && bytes.Length == dataset.Type.Size
            && bytes.AsSpan().ContainsAnyExcept((byte)0)
        )
        {
            var type = Hdf5Values.TypeOf(dataset.Type) with { BigEndian = new Hdf5Internals(dataset).IsBigEndian };
            var fill = type.Read(new MemoryStream(bytes), 1, reading);
            double number = StoredNumbers.AsDoubles(fill)[0];
            long count = new DenseTensor(ModesOf(dataset), cells)
                .StoredValues()
                .Sum(chunk => (long)chunk.Span.Count(number));
            if (count > 0 && !double.IsNaN(number) && GridVariable.Spelled(fill)[0] is var spelled)
                reading.Warn(
                    $"{count} cells of {Limits.Quote(name)} hold its fill value, {spelled}, and were read as data. If they are missing, give --missing {spelled}."
                );
        }
        return cells;
    }

    /// <summary>The dimension scales that are attached to a dataset give its modes' names and labels.</summary>
    private TensorMode[] ModesOf(IH5Dataset dataset)
    {
        var modes = Limits.ModesOf(Hdf5Values.ShapeOf(dataset));
        if (
            !dataset.AttributeExists("DIMENSION_LIST")
            || dataset.Attribute("DIMENSION_LIST").Space.Dimensions is not [var count]
            || count != (ulong)modes.Length
        )
            return modes;
        foreach (var (n, scales) in dataset.Attribute("DIMENSION_LIST").Read<NativeObjectReference1[]?[]>().Index())
            if (scales is [var reference, ..] && file.Get(reference) is IH5Dataset scale)
            {
                bool isBare =
                    Hdf5Values
                        .Text(scale, "NAME")
                        ?.StartsWith("This is a netCDF dimension but not", StringComparison.Ordinal) == true;
                string[] labels =
                    isBare || scale.Space.Rank != 1 ? []
                    : Hdf5Values.IsNumeric(scale.Type) ? Grid(scale.Name, scale).Labels()
                    : Hdf5Values.IsText(scale.Type) ? values.Labels(scale)
                    : [];
                // Along a dimension that grows, a variable may have been written less far than its labels.
                modes[n] = LabelOrder.Mode(
                    scale.Name.Split('/')[^1],
                    modes[n].Size,
                    [.. labels.Take(modes[n].Size)],
                    reading
                );
            }
        return modes;
    }
}
