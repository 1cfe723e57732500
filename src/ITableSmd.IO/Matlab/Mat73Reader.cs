using PureHDF;
using PureHDF.VOL.Native;

namespace ITableSmd;

/// <summary>MAT-files of version 7.3, which are HDF5 with each array's sizes reversed.</summary>
internal sealed class Mat73Reader(NativeFile file, InputFile input, Reading reading)
{
    private const int MostValues = 10_000_000;
    private readonly Hdf5Values values = new(input, reading);
    private int visited;

    public static T Read<T>(InputFile input, Reading reading, Func<List<MatVariable>, T> use) =>
        Hdf5Values.Open(input, file => use(new Mat73Reader(file, input, reading).Variables()));

    private static string? ClassOf(IH5Object item) =>
        item.AttributeExists("MATLAB_class") ? item.Attribute("MATLAB_class").Read<string>().TrimEnd('\0') : null;

    private static bool IsReal(IH5Dataset dataset) =>
        dataset.Type.Class is H5DataTypeClass.FixedPoint or H5DataTypeClass.FloatingPoint
        && ClassOf(dataset) != "char"
        && !dataset.AttributeExists("MATLAB_empty")
        && !dataset.AttributeExists("MATLAB_object_decode");

    private List<MatVariable> Variables() =>
        [
            .. file.Children()
                .Where(item => item is IH5Dataset or IH5Group && !item.Name.StartsWith('#'))
                .Select(item => new MatVariable(
                    item.Name,
                    item is IH5Dataset dataset && IsReal(dataset) ? ShapeOf(dataset) : null,
                    () => Load(item, 0)
                )),
        ];

    private static long[] ShapeOf(IH5Dataset dataset) => [.. Hdf5Values.ShapeOf(dataset).Reverse()];

    private MatValue Load(IH5Object item, int depth)
    {
        if (++visited > Math.Min(MostValues, input.LengthBound))
            throw Limits.Truncated("its values refer to each other without end");
        return item switch
        {
            _ when depth > Limits.Nesting => new MatValue.Other("nested too deeply"),
            IH5Group group when group.AttributeExists("MATLAB_sparse") => LoadSparse(group),
            IH5Group group => new MatValue.Struct(
                ClassOf(group),
                new(group.Children().Select(child => KeyValuePair.Create(child.Name, Load(child, depth + 1))))
            ),
            IH5Dataset dataset when IsReal(dataset) => new MatValue.Numbers(ShapeOf(dataset), values.Numbers(dataset)),
            IH5Dataset dataset when dataset.AttributeExists("MATLAB_empty") => new MatValue.Numbers(
                [0, 0],
                Array.Empty<double>()
            ),
            IH5Dataset dataset when ClassOf(dataset) == "char" => new MatValue.Text(
                new string(Array.ConvertAll(values.Values<ushort>(dataset), code => (char)code))
            ),
            IH5Dataset dataset when ClassOf(dataset) == "cell" => new MatValue.Cells(
                Array.ConvertAll(values.Values<NativeObjectReference1>(dataset), reference =>
                    Load(file.Get(reference), depth + 1)
                )
            ),
            IH5Dataset { Type.Class: H5DataTypeClass.Compound } => new MatValue.Other("complex"),
            _ => new MatValue.Other("not an array of numbers"),
        };
    }

    private MatValue LoadSparse(IH5Group group)
    {
        if (group.LinkExists("data") && !IsReal(group.Dataset("data")))
            return new MatValue.Other("complex");
        double[] Part(string name) => group.LinkExists(name) ? values.Doubles(group, name) : [];
        var starts = Part("jc");
        return new MatValue.Sparse(
            [group.Attribute("MATLAB_sparse").Read<long>(), starts.Length - 1],
            starts,
            Part("ir"),
            Part("data")
        );
    }
}
