using PureHDF;
using PureHDF.VOL.Native;

namespace ITableSmd;

/// <summary>MAT-files of version 7.3, which are HDF5 with each array's sizes reversed, and plain HDF5 files.</summary>
internal sealed class Mat73Reader(NativeFile file, InputFile input, Reading reading)
{
    private const int MostValues = 10_000_000;
    private readonly bool matlab = input.Head[0] != 0x89;
    private int visited;

    public static T Read<T>(InputFile input, Reading reading, Func<List<MatVariable>, T> use)
    {
        try
        {
            using var file = H5File.Open(input.Rewind(), leaveOpen: true);
            return use(new Mat73Reader(file, input, reading).Variables());
        }
        // PureHDF reports damage as exceptions of any type.
        catch (Exception error) when (error is not (TensorInputException or OutOfMemoryException))
        {
            throw new TensorInputException(
                $"Its HDF5 content is cut short, damaged or of an unknown kind ({error.Message}). Save it again, if need be with -v7.",
                error
            );
        }
    }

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

    private long[] ShapeOf(IH5Dataset dataset)
    {
        var shape = Array.ConvertAll(dataset.Space.Dimensions, size => checked((long)size));
        if (matlab)
            Array.Reverse(shape);
        return shape;
    }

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
            IH5Dataset dataset when IsReal(dataset) => new MatValue.Numbers(ShapeOf(dataset), Numbers(dataset), matlab),
            IH5Dataset dataset when dataset.AttributeExists("MATLAB_empty") => new MatValue.Numbers(
                [0, 0],
                Array.Empty<double>()
            ),
            IH5Dataset dataset when ClassOf(dataset) == "char" => new MatValue.Text(
                new string(Array.ConvertAll(Values<ushort>(dataset), code => (char)code))
            ),
            IH5Dataset dataset when ClassOf(dataset) == "cell" => new MatValue.Cells(
                Array.ConvertAll(Values<NativeObjectReference1>(dataset), reference =>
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
        double[] Part(string name) =>
            group.LinkExists(name) ? StoredNumbers.AsDoubles(Numbers(group.Dataset(name))) : [];
        var starts = Part("jc");
        return new MatValue.Sparse(
            [group.Attribute("MATLAB_sparse").Read<long>(), starts.Length - 1],
            starts,
            Part("ir"),
            Part("data")
        );
    }

    private Array Numbers(IH5Dataset dataset) =>
        (
            dataset.Type.Class == H5DataTypeClass.FloatingPoint ? 'f'
            : dataset.Type.FixedPoint.IsSigned ? 'i'
            : 'u',
            dataset.Type.Size
        ) switch
        {
            ('u', 1) => Values<byte>(dataset),
            ('i', 1) => Values<sbyte>(dataset),
            ('u', 2) => Values<ushort>(dataset),
            ('i', 2) => Values<short>(dataset),
            ('i', 4) => Values<int>(dataset),
            ('f', 4) => Values<float>(dataset),
            ('f', 8) => Values<double>(dataset),
            ('f', 2) => Array.ConvertAll(Values<Half>(dataset), value => (float)value),
            ('u', 4) => StoredNumbers.Widened(Values<uint>(dataset), reading),
            ('i', 8) => StoredNumbers.Widened(Values<long>(dataset), reading),
            ('u', 8) => StoredNumbers.Widened(Values<ulong>(dataset), reading),
            _ => throw new TensorInputException(
                $"{Limits.Quote(dataset.Name)} has numbers of {dataset.Type.Size} bytes. Save them as doubles."
            ),
        };

    private T[] Values<T>(IH5Dataset dataset)
    {
        var count = Limits.Product(ShapeOf(dataset));
        if (count * dataset.Type.Size > input.LengthBound * Limits.DeflateRatio)
            throw Limits.Truncated($"{Limits.Quote(dataset.Name)} claims {count} values, more than the file can hold");
        Limits.Allocatable(count, dataset.Type.Size, "numbers");
        return dataset.Read<T[]>();
    }
}
