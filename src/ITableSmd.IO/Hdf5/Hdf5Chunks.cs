using System.IO.Compression;
using PureHDF;
using PureHDF.Filters;
using PureHDF.VOL.Native;

namespace ITableSmd;

/// <summary>
/// Hands PureHDF the chunks of a dataset, in place of its cache. Its own reading looks chunks up by the current sizes
/// where HDF5 lists them by the greatest, skips the wrong filter for a chunk that would not compress, lacks LZF, and
/// unpacks a large chunk again for each of its rows.
/// </summary>
internal sealed class Hdf5Chunks : IReadingChunkCache
{
    private const ushort LzfId = 32000;
    private const ulong Unlimited = ulong.MaxValue;

    /// <summary>Between two filters a chunk may be longer than its cells, by a checksum or a header.</summary>
    private const int FilterRoom = 64;

    /// <summary>Past this place, the list of a dataset that can grow comes in pages, which PureHDF misplaces.</summary>
    private const ulong FirstPagedChunk = 131_060;

    private readonly IH5Dataset dataset;
    private readonly FileStream file;
    private readonly (ushort Id, string Name, uint[] Parameters)[] filters;
    private readonly Func<ulong, (long Offset, ulong Bytes, uint Skipped)?> locate;
    private readonly int chunkBytes;
    private readonly ulong[] counts;
    private readonly ulong[] strides;
    private readonly bool isGrowingList;
    private readonly Dictionary<ulong, Memory<byte>> band = [];
    private readonly ulong bandChunks;
    private ulong bandNumber;
    private byte[]? unwritten;

    private Hdf5Chunks(IH5Dataset dataset, Hdf5Internals internals, ulong[] greatest, FileStream file)
    {
        (this.dataset, this.file, filters, locate) = (dataset, file, internals.Filters, internals.OpenIndex());
        var chunk = dataset.Layout.Chunks;
        var bytes = Limits.Product(chunk.Select(size => checked((long)size))) * dataset.Type.Size;
        chunkBytes =
            bytes <= Hdf5Values.MostBytes(file.Length)
                ? Limits.Allocatable(bytes + FilterRoom, 1, "bytes of a chunk") - FilterRoom
                : throw Limits.Truncated($"{Limits.Quote(dataset.Name)} claims chunks of {bytes} bytes");
        ulong[] ChunksIn(ulong[] sizes) =>
            [.. sizes.Zip(chunk, (size, each) => size == Unlimited ? Unlimited : ((size - 1) / each) + 1)];
        counts = ChunksIn(dataset.Space.Dimensions);
        bandChunks = counts.Skip(1).Aggregate(1UL, (product, count) => product * count);
        // A list runs in row-major order, but with the dimension that can grow without end as the slowest.
        var listed = internals.ListsChunks ? ChunksIn(greatest) : counts;
        isGrowingList = listed.Contains(Unlimited);
        strides = new ulong[counts.Length];
        ulong stride = 1;
        foreach (int n in Enumerable.Range(0, counts.Length).Reverse().OrderBy(n => listed[n] == Unlimited))
            (strides[n], stride) = (stride, stride * listed[n]);
    }

    public static T Read<T>(NativeDataset dataset, FileStream file)
    {
        if (dataset.Layout.Class != H5DataLayoutClass.Chunked)
            return dataset.Read<T>();
        var internals = new Hdf5Internals(dataset);
        var greatest = dataset.Space.MaxDimensions;
        // PureHDF overflows on sizes without limit, so it is shown a dataset that cannot grow.
        dataset.Space.Dimensions.CopyTo(internals.GreatestSizes, 0);
        try
        {
            return dataset.Read<T>(new H5DatasetAccess(ChunkCache: new Hdf5Chunks(dataset, internals, greatest, file)));
        }
        finally
        {
            greatest.CopyTo(internals.GreatestSizes, 0);
        }
    }

    /// <summary>Cells are asked for in row-major order, so only the chunks of one band of the first dimension are kept.</summary>
    public Memory<byte> GetChunk(ulong chunkIndex, Func<Memory<byte>> chunkReader)
    {
        if (chunkIndex / bandChunks != bandNumber)
            band.Clear();
        bandNumber = chunkIndex / bandChunks;
        return band.TryGetValue(chunkIndex, out var chunk) ? chunk : band[chunkIndex] = Load(chunkIndex);
    }

    private Memory<byte> Load(ulong rowMajor)
    {
        ulong place = 0;
        for (int n = counts.Length - 1; n >= 0; rowMajor /= counts[n--])
            place += rowMajor % counts[n] * strides[n];
        if (isGrowingList && place >= FirstPagedChunk)
            throw new TensorInputException(
                $"{Limits.Quote(dataset.Name)} can grow and has over {FirstPagedChunk} chunks, which cannot be read. Give it larger chunks, as with h5repack -l CHUNK."
            );
        if (locate(place) is not var (offset, bytes, skipped))
            return unwritten ??= Filled();
        if (bytes > (ulong)Math.Max(0, file.Length - offset))
            throw Limits.Truncated($"a chunk of {Limits.Quote(dataset.Name)} lies past its end");
        Memory<byte> chunk = new byte[bytes];
        for (int done = 0; done < chunk.Length; )
            done += RandomAccess.Read(file.SafeFileHandle, chunk.Span[done..], offset + done) is > 0 and int read
                ? read
                : throw new EndOfStreamException();
        for (int i = filters.Length - 1; i >= 0; i--)
            if ((skipped >> i & 1) == 0)
                chunk = Undo(filters[i], chunk);
        return chunk.Length == chunkBytes
            ? chunk
            : throw Limits.Truncated($"a chunk of {Limits.Quote(dataset.Name)} has the wrong length");
    }

    private byte[] Filled()
    {
        var chunk = new byte[chunkBytes];
        if (dataset.FillValue.Value is { Length: > 0 } fill)
            for (int at = 0; at < chunk.Length; at += fill.Length)
                fill.CopyTo(chunk, at);
        return chunk;
    }

    private Memory<byte> Undo((ushort Id, string Name, uint[] Parameters) filter, Memory<byte> chunk)
    {
        var info = new FilterInfo(H5FilterFlags.Decompress, filter.Parameters, chunkBytes, chunk);
        return filter.Id switch
        {
            DeflateFilter.Id => Inflated(chunk),
            ShuffleFilter.Id => new ShuffleFilter().Filter(info),
            Fletcher32Filter.Id => new Fletcher32Filter().Filter(info),
            ScaleOffsetFilter.Id => new ScaleOffsetFilter().Filter(info),
            LzfId => Lzf.Unpack(chunk.Span, chunkBytes + FilterRoom),
            _ => throw new TensorInputException(
                $"{Limits.Quote(dataset.Name)} is packed with the HDF5 filter {filter.Id}, {Limits.Quote(filter.Name)}, which is not read. Pack it with gzip, as with h5repack -f GZIP=4."
            ),
        };
    }

    private Memory<byte> Inflated(Memory<byte> chunk)
    {
        using var unpacked = new ZLibStream(new MemoryStream(chunk.ToArray()), CompressionMode.Decompress);
        var result = GC.AllocateUninitializedArray<byte>(chunkBytes + FilterRoom);
        return result.AsMemory(0, unpacked.ReadAtLeast(result, result.Length, throwOnEndOfStream: false));
    }
}
