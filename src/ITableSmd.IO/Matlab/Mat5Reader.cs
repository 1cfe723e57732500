using System.Buffers.Binary;
using System.IO.Compression;
using System.Runtime.InteropServices;
using System.Text;

namespace ITableSmd;

/// <summary>MAT-files of versions 5 to 7: nested elements, each a type, a length and data, some of them compressed.</summary>
internal sealed class Mat5Reader(Stream source, bool bigEndian, Reading reading) : ForwardStream
{
    private const int FileHeaderBytes = 128;
    private const int TagBytes = 8;
    private const int ComplexFlag = 0x800;
    private const int LogicalFlag = 0x200;
    private long position;

    public static List<MatVariable> Variables(InputFile input, Reading reading)
    {
        bool bigEndian = input.Head[126] == 'M';
        var (file, variables) = (input.File, new List<MatVariable>());
        for (long next = FileHeaderBytes; next < file.Length; )
        {
            long start = file.Position = next;
            var outer = new Mat5Reader(file, bigEndian, reading);
            var (type, bytes) = (outer.Word(), (long)outer.Word());
            next = start + TagBytes + bytes + (type == MatCodes.Compressed ? 0 : -bytes & 7);
            if (start + TagBytes + bytes > file.Length || bytes == 0 || variables.Count == Limits.Variables)
                throw Limits.Truncated(
                    $"the variable at byte {start} claims {bytes} bytes, but {file.Length - start - TagBytes} follow"
                );

            T Visit<T>(Func<Mat5Reader, long, T> visit)
            {
                bool packed = type == MatCodes.Compressed;
                file.Position = packed ? start + TagBytes : start;
                using var unpacked = packed ? new ZLibStream(file, CompressionMode.Decompress, leaveOpen: true) : null;
                using var buffered = packed ? new BufferedStream(unpacked!) : null;
                var reader = new Mat5Reader(buffered ?? (Stream)file, bigEndian, reading);
                return visit(reader, reader.MatrixEnd(packed ? bytes * Limits.DeflateRatio : bytes + TagBytes));
            }

            var header = Visit((reader, end) => reader.ReadHeader(end));
            if (header.Name.Length > 0)
                variables.Add(
                    new(header.Name, header.IsReal ? header.Shape : null, () =>
                        Visit((reader, end) => reader.ReadWhole(end, type == MatCodes.Compressed))
                    )
                );
        }
        return variables;
    }

    public override int Read(Span<byte> buffer)
    {
        int count = source.Read(buffer);
        position += count;
        return count;
    }

    private static TensorInputException Damaged(string what) => Limits.Truncated($"a MATLAB variable has {what}");

    private static StoredNumbers NumbersOf(uint type) =>
        type switch
        {
            1 => new('i', 1),
            2 or 16 => new('u', 1),
            3 => new('i', 2),
            4 or 17 => new('u', 2),
            5 or 18 => new('i', 4),
            6 => new('u', 4),
            7 => new('f', 4),
            9 => new('f', 8),
            12 => new('i', 8),
            13 => new('u', 8),
            _ => throw Damaged($"data of the unknown type {type}"),
        };

    private uint Word()
    {
        Span<byte> bytes = stackalloc byte[4];
        ReadExactly(bytes);
        return bigEndian ? BinaryPrimitives.ReadUInt32BigEndian(bytes) : BinaryPrimitives.ReadUInt32LittleEndian(bytes);
    }

    private long MatrixEnd(long limit)
    {
        var (type, bytes) = (Word(), Word());
        return type == MatCodes.Matrix && position + bytes <= limit
            ? position + bytes
            : throw Damaged("a part that does not fit in it");
    }

    private void SkipTo(long target)
    {
        Span<byte> waste = stackalloc byte[1024];
        while (position < target)
            ReadExactly(waste[..(int)Math.Min(waste.Length, target - position)]);
    }

    /// <summary>Reads one run of numbers. A run of up to four bytes shares its eight with its tag.</summary>
    private (uint Type, Array Values) Element(long end, bool asBytes = false)
    {
        uint first = Word();
        var (type, bytes) = first >> 16 == 0 ? (first, Word()) : (first & 0xffff, first >> 16);
        var numbers = asBytes ? new StoredNumbers('u', 1) : NumbersOf(type) with { BigEndian = bigEndian };
        long start = position;
        if (start + bytes > end || bytes % numbers.Bytes != 0)
            throw Damaged("data that does not fit in it");
        var values = numbers.Read(this, bytes / numbers.Bytes, reading);
        SkipTo(Math.Min(end, first >> 16 == 0 ? start + ((bytes + 7L) & ~7L) : start + 4));
        return (type, values);
    }

    private double[] Doubles(long end) => StoredNumbers.AsDoubles(Element(end).Values);

    private byte[] Bytes(long end) => (byte[])Element(end, asBytes: true).Values;

    private Header ReadHeader(long end)
    {
        end = Math.Min(end, position + Limits.HeaderBytes);
        int flags = Doubles(end) is [var word, _] ? (int)word : throw Damaged("no flags");
        long[] shape = (flags & 0xff) == MatCodes.OpaqueClass ? [] : Array.ConvertAll(Doubles(end), size => (long)size);
        if (shape.Length > 64 || Array.Exists(shape, size => size < 0))
            throw Damaged("an impossible size");
        return new Header(flags, shape, Encoding.UTF8.GetString(Bytes(end)));
    }

    private MatValue ReadWhole(long end, bool packed)
    {
        var value = ReadValue(end, 0);
        // Reading past the last byte makes zlib compare its checksum.
        if (packed)
            ReadByte();
        return value;
    }

    private MatValue ReadValue(long end, int depth)
    {
        if (position == end)
            return new MatValue.Numbers([0, 0], Array.Empty<double>());
        var header = ReadHeader(end);
        var count = Limits.Product(header.Shape);
        MatValue value = header.Class switch
        {
            _ when depth > Limits.Nesting => new MatValue.Other("nested too deeply"),
            _ when (header.Flags & ComplexFlag) != 0 => new MatValue.Other("complex"),
            _ when header.IsReal => Element(end).Values is var values && values.Length == count
                ? new MatValue.Numbers(header.Shape, values)
                : throw Damaged($"{values.Length} values for size {string.Join('×', header.Shape)}"),
            MatCodes.CharClass => ReadText(end),
            MatCodes.SparseClass => ReadSparse(header, end),
            MatCodes.CellClass when count * TagBytes > end - position => throw Damaged("more cells than it can hold"),
            MatCodes.CellClass => new MatValue.Cells([.. Children((long)count, end, depth)]),
            MatCodes.StructClass or MatCodes.ObjectClass when count == 1 => ReadStruct(header, end, depth),
            MatCodes.StructClass or MatCodes.ObjectClass => new MatValue.Other("an array of structs"),
            _ => new MatValue.Other("an object that only MATLAB can read"),
        };
        SkipTo(end);
        return value;
    }

    private IEnumerable<MatValue> Children(long count, long end, int depth)
    {
        Limits.Allocatable(count, 64, "cells");
        for (long i = 0; i < count; i++)
            yield return ReadValue(MatrixEnd(end), depth + 1);
    }

    private MatValue.Text ReadText(long end) =>
        new(
            Element(end) switch
            {
                (MatCodes.Utf8, byte[] bytes) => Encoding.UTF8.GetString(bytes),
                (MatCodes.Utf32, int[] codes) => Encoding.UTF32.GetString(MemoryMarshal.AsBytes(codes.AsSpan())),
                (_, var codes) => new string(Array.ConvertAll(StoredNumbers.AsDoubles(codes), code => (char)code)),
            }
        );

    private MatValue.Sparse ReadSparse(Header header, long end)
    {
        var (rows, starts) = (Doubles(end), Doubles(end));
        // MATLAB tags the bytes of a logical matrix as doubles; all its entries are true anyway.
        var values = (header.Flags & LogicalFlag) != 0 ? Array.ConvertAll(rows, _ => 1.0) : Doubles(end);
        return new MatValue.Sparse(header.Shape, starts, rows, values);
    }

    private MatValue.Struct ReadStruct(Header header, long end, int depth)
    {
        string? className = header.Class == MatCodes.ObjectClass ? Encoding.UTF8.GetString(Bytes(end)) : null;
        int width = Doubles(end) is [>= 0 and <= 4096 and var length]
            ? Math.Max(1, (int)length)
            : throw Damaged("no field names");
        string[] names = [.. Bytes(end).Chunk(width).Select(name => Encoding.UTF8.GetString(name).Split('\0')[0])];
        var fields = new OrderedDictionary<string, MatValue>();
        foreach (var (name, value) in names.Zip(Children(names.Length, end, depth)))
            fields[name] = value;
        return new MatValue.Struct(className, fields);
    }

    private sealed record Header(int Flags, long[] Shape, string Name)
    {
        public int Class => Flags & 0xff;
        public bool IsReal =>
            Class is >= MatCodes.DoubleClass and <= MatCodes.LastNumericClass && (Flags & ComplexFlag) == 0;
    }
}
