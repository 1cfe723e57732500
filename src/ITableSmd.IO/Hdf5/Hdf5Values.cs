using PureHDF;
using PureHDF.VOL.Native;

namespace ITableSmd;

/// <summary>The numbers and text of HDF5's datasets and attributes, within what the file can hold.</summary>
internal sealed class Hdf5Values(InputFile input, Reading reading)
{
    /// <summary>Chunks that were never written take no room, so a small file may hold an array of up to this size.</summary>
    private const long UnwrittenBytes = 1 << 30;

    public static long MostBytes(long fileBytes) => Math.Max(UnwrittenBytes, fileBytes * Limits.DeflateRatio);

    public static T Open<T>(InputFile input, Func<NativeFile, T> read) => InputFile.Guarded("HDF5", () =>
        {
            using var file = H5File.Open(
                input.Hdf5Start > 512 ? new PastUserBlock(input.Rewind(), input.Hdf5Start) : input.Rewind(),
                leaveOpen: true
            );
            return read(file);
        });

    public static long[] ShapeOf(IH5Dataset dataset) =>
        Array.ConvertAll(dataset.Space.Dimensions, size => checked((long)size));

    /// <summary>Reals and integers, and the enumeration that h5py writes for booleans.</summary>
    public static bool IsNumeric(IH5DataType type) =>
        type.Class is H5DataTypeClass.FixedPoint or H5DataTypeClass.FloatingPoint
        || (
            type is { Class: H5DataTypeClass.Enumerated, Size: 1 }
            && type.Enumeration.GetMembers<byte>().ContainsKey("TRUE")
        );

    public static bool IsText(IH5DataType type) =>
        type.Class is H5DataTypeClass.String or H5DataTypeClass.VariableLength;

    /// <summary>An attribute's text; null if there is none.</summary>
    public static string? Text(IH5Object item, string name) =>
        AttributeOf(item, name) is { } attribute
        && IsText(attribute.Type)
        && attribute.Read<string[]>() is [var text, ..]
            ? text?.TrimEnd('\0')
            : null;

    public static StoredNumbers TypeOf(IH5DataType type) =>
        new(
            type.Class == H5DataTypeClass.FloatingPoint ? 'f'
                : type.Class == H5DataTypeClass.FixedPoint && type.FixedPoint.IsSigned ? 'i'
                : 'u',
            type.Size
        );

    /// <summary>An attribute's numbers; null if there are none.</summary>
    public Array? Numbers(IH5Object item, string name) =>
        AttributeOf(item, name) is { } attribute && IsNumeric(attribute.Type)
            ? Numbers(attribute.Type, null, attribute)
            : null;

    /// <summary>A dataset's numbers in row-major order, in a type that <see cref="CellStore"/> takes.</summary>
    public Array Numbers(IH5Dataset dataset) =>
        !IsNumeric(dataset.Type)
            ? throw new TensorInputException($"{Limits.Quote(dataset.Name)} does not hold real numbers.")
        : new Hdf5Internals(dataset).IsBigEndian
        && dataset.Type.Size <= sizeof(double)
        && Values<byte>(dataset) is var bytes
            ? (TypeOf(dataset.Type) with { BigEndian = true }).Read(
                new MemoryStream(bytes),
                bytes.Length / dataset.Type.Size,
                reading
            )
        : Numbers(dataset.Type, dataset, null);

    public double[] Doubles(IH5Group group, string name) => StoredNumbers.AsDoubles(Numbers(group.Dataset(name)));

    /// <summary>A dataset of text or numbers, as labels.</summary>
    public string[] Labels(IH5Dataset dataset) =>
        IsText(dataset.Type)
            ? Array.ConvertAll(Values<string>(dataset), text => text?.TrimEnd('\0').Trim() ?? "")
            : GridVariable.Spelled(Numbers(dataset));

    public T[] Values<T>(IH5Dataset dataset)
    {
        var count = Limits.Product(ShapeOf(dataset));
        if (count * dataset.Type.Size > MostBytes(input.LengthBound))
            throw new TensorInputException(
                $"{Limits.Quote(dataset.Name)} has {count} values, far more than the file holds. If it is whole, nearly all were never written; save those that were as a sparse array."
            );
        Limits.Allocatable(count, typeof(T).IsValueType ? dataset.Type.Size : 64, "values");
        if (dataset.Layout.Class == H5DataLayoutClass.VirtualStorage)
            reading.Warn(
                $"{Limits.Quote(dataset.Name)} is a virtual dataset. Parts whose files are not found from this folder read as its fill value."
            );
        return count.IsZero ? [] : Hdf5Chunks.Read<T[]>((NativeDataset)dataset, input.File);
    }

    private static IH5Attribute? AttributeOf(IH5Object item, string name) =>
        item.AttributeExists(name)
        && item.Attribute(name) is { Space.Type: not H5DataspaceType.Null } attribute
        && Limits.Product(attribute.Space.Dimensions.Select(size => checked((long)size))) <= Limits.HeaderBytes
            ? attribute
            : null;

    private Array Numbers(IH5DataType type, IH5Dataset? dataset, IH5Attribute? attribute)
    {
        T[] Read<T>() => attribute?.Read<T[]>() ?? Values<T>(dataset!);

        return (TypeOf(type).Kind, type.Size) switch
        {
            ('u', 1) => Read<byte>(),
            ('i', 1) => Read<sbyte>(),
            ('u', 2) => Read<ushort>(),
            ('i', 2) => Read<short>(),
            ('i', 4) => Read<int>(),
            ('f', 4) => Read<float>(),
            ('f', 8) => Read<double>(),
            ('f', 2) => Array.ConvertAll(Read<Half>(), value => (float)value),
            ('u', 4) => StoredNumbers.Widened(Read<uint>(), reading),
            ('i', 8) => StoredNumbers.Widened(Read<long>(), reading),
            ('u', 8) => StoredNumbers.Widened(Read<ulong>(), reading),
            _ => throw new TensorInputException(
                $"{Limits.Quote(dataset?.Name ?? attribute!.Name)} has numbers of {type.Size} bytes. Save them as doubles."
            ),
        };
    }
}
