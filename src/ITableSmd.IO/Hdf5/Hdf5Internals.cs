using System.Reflection;
using PureHDF;

namespace ITableSmd;

/// <summary>
/// What PureHDF has parsed of a dataset but keeps to itself. This is the only file that knows its private names; the
/// tests of chunked samples fail if a new version changes them.
/// </summary>
internal sealed class Hdf5Internals(IH5Dataset dataset)
{
    private const BindingFlags Any =
        BindingFlags.Instance | BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>PureHDF's own array, not a copy.</summary>
    public ulong[] GreatestSizes => (ulong[])Get(dataset, "InternalDataspace", "MaxDimensions")!;

    public bool IsBigEndian =>
        dataset.Type.Class is H5DataTypeClass.FixedPoint or H5DataTypeClass.FloatingPoint
        && Get(dataset, "InternalDataType", "BitField", "ByteOrder")!.ToString() == "BigEndian";

    /// <summary>Whether the chunks are listed in an array, laid out for the greatest sizes, and not in a tree.</summary>
    public bool ListsChunks =>
        Get(dataset, "InternalDataLayout") is { } layout
        && layout.GetType().Name == "DataLayoutMessage4"
        && !Get(layout, "Properties", "IndexingInformation")!
            .GetType()
            .Name.StartsWith("BTree", StringComparison.Ordinal);

    public (ushort Id, string Name, uint[] Parameters)[] Filters =>
        Get(dataset, "InternalFilterPipeline", "FilterDescriptions") is Array filters
            ?
            [
                .. filters
                    .Cast<object>()
                    .Select(filter =>
                        (
                            (ushort)Get(filter, "Identifier")!,
                            (string)Get(filter, "Name")!,
                            (uint[])Get(filter, "ClientData")!
                        )
                    ),
            ]
            : [];

    /// <summary>Opens the index of the chunks: where in the file each lies, if it was written, and which filters it skipped.</summary>
    public Func<ulong, (long Offset, ulong Bytes, uint Skipped)?> OpenIndex()
    {
        static Type Named(string name) => Array.Find(typeof(H5File).Assembly.GetTypes(), type => type.Name == name)!;

        string[] parts = ["Dataspace", "DataType", "DataLayout", "FillValue", "FilterPipeline", "ExternalFileList"];
        object context = Get(dataset, "Context")!;
        object info = Activator.CreateInstance(
            Named("DatasetInfo"),
            Array.ConvertAll(parts, part => Get(dataset, "Internal" + part))
        )!;
        var chunked = Named("H5D_Chunk");
        object index = Call(chunked.GetMethod("Create", Any), null, context, null, info, null, null)!;
        Call(chunked.GetMethod("Initialize", Any), index);
        if ((bool)chunked.GetField("_readingChunkIndexAddressIsUndefined", Any)!.GetValue(index)!)
            return _ => null;
        var (superblock, find) = (Get(context, "Superblock")!, chunked.GetMethod("GetReadChunkInfo", Any));
        var isUndefined = superblock.GetType().GetMethod("IsUndefinedAddress", Any);
        ulong start = (ulong)Get(context, "Driver", "BaseAddress")!;
        return number =>
            Call(find, index, number) is var chunk
            && (ulong)Get(chunk, "Address")! is var address
            && (bool)Call(isUndefined, superblock, address)!
                ? null
                : (checked((long)(start + address)), (ulong)Get(chunk, "Size")!, (uint)Get(chunk, "FilterMask")!);
    }

    private static object? Call(MethodInfo? method, object? target, params object?[] arguments) =>
        method!.Invoke(target, BindingFlags.DoNotWrapExceptions, null, arguments, null);

    private static object? Get(object? owner, params ReadOnlySpan<string> path)
    {
        foreach (string name in path)
            owner = owner?.GetType().GetProperty(name, Any)!.GetValue(owner);
        return owner;
    }
}
