using System.IO.Compression;

namespace ITableSmd;

/// <summary>Tensors in .npz files: dense arrays, coordinates with values, SciPy's sparse matrices, and our own with labels.</summary>
internal static class NpzTensor
{
    public static DataTensor Read(InputFile input, Reading reading)
    {
        reading.Recognise("npz");
        using var npz = new NpzReader(input, reading);
        if (reading.Options.Variable is null)
        {
            if (npz.ReadKind() is { } kind)
                return kind == OwnArchive.Tensor ? ReadOwn(npz, reading) : TensorFile.CellsOf(npz.ReadModel(), reading);
            if (
                npz.Has("format")
                && npz.Has("shape")
                && npz.Has("data")
                && npz.Header("format").Type.Kind is 'S' or 'U'
            )
                return ReadSciPy(npz, reading);
        }
        var choice = new VariableChoice(reading, usualBase: 0);
        foreach (string name in npz.Names)
            if (npz.Header(name) is var header && header.Type.IsKnown)
                choice.Add(new NamedArray(name, header.Shape, () => Load(npz, name)));
            else
                choice.AddUnusable(name, $"of type {Limits.Quote(header.Descriptor)}");
        return choice.Read();
    }

    /// <summary>Writes the array "data", and for a sparse tensor "coords", a row of 0-based indices for each value.</summary>
    public static void Write(Stream stream, DataTensor tensor)
    {
        using var npz = new NpzWriter(stream);
        npz.WriteKind(OwnArchive.Tensor);
        npz.WriteModes(tensor.Modes);
        if (tensor is SparseTensor sparse)
        {
            npz.Integers("coords", sparse.EntryIndices);
            npz.Doubles("data", sparse.EntryValues);
            npz.Text("absent", sparse.Absent == AbsentCells.Zero ? "zero" : "unobserved");
        }
        else
            npz.Add("data", CompressionLevel.Fastest, content => NpyFile.Write(content, (DenseTensor)tensor));
    }

    private static MatValue.Numbers Load(NpzReader npz, string name)
    {
        var (header, values) = npz.Numbers(name);
        return new MatValue.Numbers(header.Shape, values, header.ColumnMajor);
    }

    private static DataTensor ReadOwn(NpzReader npz, Reading reading)
    {
        var modes = npz.ReadModes();
        if (npz.OptionalText("absent") is not { } absent)
            return VariableChoice.Dense(Load(npz, "data")).WithModes(modes);
        return VariableChoice
            .Entries(Load(npz, "coords"), Load(npz, "data"), modes, reading)
            .ToTensor(modes, statedBase: 0, absent == "unobserved" ? AbsentCells.Unobserved : null);
    }

    private static SparseTensor ReadSciPy(NpzReader npz, Reading reading)
    {
        string? layout = npz.OptionalText("format");
        var shape = Array.ConvertAll(npz.Doubles("shape"), size => (long)size);
        if (layout is "csr" or "csc")
            return VariableChoice.Compressed(
                new(shape, npz.Doubles("indptr"), npz.Doubles("indices"), npz.Doubles("data")),
                layout == "csc" ? 1 : 0,
                reading
            );
        if (layout != "coo")
            throw new TensorInputException(
                $"Its sparse layout is {Limits.Quote(layout)}. Save it as coo, csr or csc, or use --variable."
            );
        var (values, modes) = (Load(npz, "data"), Limits.ModesOf(shape));
        double[] byMode = npz.Has("coords") ? npz.Doubles("coords") : [.. npz.Doubles("row"), .. npz.Doubles("col")];
        if (byMode.Length != (long)values.Values.Length * modes.Length)
            throw Limits.Truncated("its coordinates and values differ in number");
        return VariableChoice
            .Entries(new([values.Values.Length, modes.Length], byMode), values, modes, reading)
            .ToTensor(modes, statedBase: 0);
    }
}
