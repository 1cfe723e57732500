using System.IO.MemoryMappedFiles;
using System.Numerics;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>NumPy's .npy: one dense array.</summary>
internal static class NpyFile
{
    private const long MappedAbove = 256_000_000;

    public static DenseTensor Read(InputFile input, Reading reading)
    {
        reading.Recognise("npy");
        var stream = input.Rewind();
        var header = NpyHeader.Read(stream);
        header.CheckNumbers(stream.Length);
        var modes = Limits.ModesOf(header.Shape);
        long spare = stream.Length - header.DataOffset - (long)(header.Count * header.Type.Bytes);
        if (spare > 0)
            reading.Warn($"{spare} bytes follow the array and were not read. The file may hold several arrays.");
        var native = header.DataOffset % header.Type.Bytes == 0 ? header.Type.Native : null;
        if (native is null && reading.Options.MemoryMap is true)
            throw new TensorInputException(
                $"An array of {header.Descriptor} cannot be mapped. Convert it to uint8, int8, uint16, int16, int32, float32 or float64."
            );
        long memory = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        bool shared = reading.Options.Share is { Parts: > 1 };
        if (
            native is { } type
            && (reading.Options.MemoryMap ?? (shared || stream.Length > Math.Min(MappedAbove, memory / 4)))
        )
            return new DenseTensor(
                modes,
                Mapped(input.File, header.DataOffset, (long)header.Count, type),
                header.ColumnMajor
            );
        bool fits = header.Count <= Array.MaxLength && header.Count * header.Type.LoadedBytes <= memory / 2;
        var cells =
            fits || reading.Options.MemoryMap is false
                ? new CellStore(header.Type.Read(stream, header.Count, reading))
                : Converted(stream, header, reading);
        return new DenseTensor(modes, cells, header.ColumnMajor);
    }

    private static CellStore Mapped(FileStream file, long offset, long count, CellType type)
    {
        using var map = MemoryMappedFile.CreateFromFile(
            file,
            null,
            0,
            MemoryMappedFileAccess.Read,
            HandleInheritability.None,
            leaveOpen: true
        );
        return new CellStore(
            map.CreateViewAccessor(0, 0, MemoryMappedFileAccess.Read).SafeMemoryMappedViewHandle,
            offset,
            count,
            type
        );
    }

    /// <summary>An array that can be neither mapped as it is nor loaded is converted into a temporary file, which is mapped.</summary>
    private static CellStore Converted(Stream stream, NpyHeader header, Reading reading)
    {
        const int Piece = 1 << 18;
        using var file = InputFile.Temporary();
        var (count, type, notes) = ((long)header.Count, CellType.Float64, new Reading(reading.Options));
        for (long done = 0; done < count; done += Piece)
        {
            var piece = new CellStore(header.Type.Read(stream, Math.Min(Piece, count - done), notes));
            type = piece.Type;
            file.Write(
                MemoryMarshal.CreateReadOnlySpan(
                    ref MemoryMarshal.GetArrayDataReference(piece.Array!),
                    (int)piece.Length * piece.CellBytes
                )
            );
        }
        file.Flush();
        if (notes.Warnings.Count > 0)
            reading.Warn("Some numbers have more digits or range than a double holds, and were rounded.");
        return Mapped(file, 0, count, type);
    }

    /// <summary>Writes a tensor in its own memory order, and in its own type unless another is given.</summary>
    public static void Write(Stream stream, DenseTensor tensor, CellType? type = null) =>
        Write(stream, tensor.Sizes, tensor.ColumnMajor, type ?? tensor.Cells.Type, tensor.StoredValues());

    public static void Write(
        Stream stream,
        int[] shape,
        bool columnMajor,
        CellType type,
        IEnumerable<ReadOnlyMemory<double>> chunks
    )
    {
        new NpyHeader(
            StoredNumbers.Of(type).Descriptor,
            columnMajor,
            Array.ConvertAll(shape, size => (long)size)
        ).Write(stream);
        long written = type switch
        {
            CellType.UInt8 => WriteCells<byte>(stream, chunks),
            CellType.Int8 => WriteCells<sbyte>(stream, chunks),
            CellType.UInt16 => WriteCells<ushort>(stream, chunks),
            CellType.Int16 => WriteCells<short>(stream, chunks),
            CellType.Int32 => WriteCells<int>(stream, chunks),
            CellType.Float32 => WriteCells<float>(stream, chunks),
            _ => WriteCells<double>(stream, chunks),
        };
        if (written != Shapes.CellCount(shape))
            throw new TensorInputException(
                $"Shape {Shapes.Describe(shape)} has {Shapes.CellCount(shape)} cells, but {written} values were given."
            );
    }

    private static long WriteCells<T>(Stream stream, IEnumerable<ReadOnlyMemory<double>> chunks)
        where T : unmanaged, INumber<T>
    {
        var cells = new T[1 << 16];
        long written = 0;
        foreach (var chunk in chunks)
            for (var rest = chunk.Span; !rest.IsEmpty; )
            {
                int count = Math.Min(cells.Length, rest.Length);
                int misfit = Narrow(rest[..count], cells);
                if (misfit >= 0)
                    throw new TensorInputException(
                        FormattableString.Invariant(
                            $"Value {written + misfit + 1} is {rest[misfit]}, which the type {typeof(T).Name} cannot hold. Choose a wider type."
                        )
                    );
                StoredNumbers.Write<T>(stream, cells.AsSpan(0, count));
                rest = rest[count..];
                written += count;
            }
        return written;
    }

    /// <summary>The position of the first value that the type cannot hold, or -1. Floats may round but not overflow.</summary>
    private static int Narrow<T>(ReadOnlySpan<double> values, T[] cells)
        where T : unmanaged, INumber<T>
    {
        bool real = typeof(T) == typeof(float) || typeof(T) == typeof(double);
        for (int i = 0; i < values.Length; i++)
        {
            var cell = cells[i] = real
                ? T.CreateTruncating(values[i])
                : T.CreateTruncating(double.ConvertToIntegerNative<int>(values[i]));
            if (real ? T.IsInfinity(cell) && double.IsFinite(values[i]) : double.CreateTruncating(cell) != values[i])
                return i;
        }
        return -1;
    }
}
