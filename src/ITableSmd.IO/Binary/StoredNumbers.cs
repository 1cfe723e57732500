using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>How a binary file holds numbers: NumPy's kind (b, i, u or f), the width and the byte order.</summary>
internal readonly record struct StoredNumbers(char Kind, int Bytes, bool BigEndian = false)
{
    private const int ChunkLength = 1 << 16;

    public bool IsKnown =>
        (Kind, Bytes) is ('b', 1) or ('i' or 'u', 1 or 2 or 4 or 8) or ('f', 2 or 4 or 8 or 12 or 16);

    /// <summary>The cell type that has these very bytes, if there is one.</summary>
    public CellType? Native =>
        (Kind, Bytes) switch
        {
            _ when Swapped => null,
            ('b' or 'u', 1) => CellType.UInt8,
            ('i', 1) => CellType.Int8,
            ('u', 2) => CellType.UInt16,
            ('i', 2) => CellType.Int16,
            ('i', 4) => CellType.Int32,
            ('f', 4) => CellType.Float32,
            ('f', 8) => CellType.Float64,
            _ => null,
        };

    /// <summary>NumPy's name for the type, such as &lt;f8.</summary>
    public string Descriptor => $"{(Bytes == 1 ? '|' : BigEndian ? '>' : '<')}{Kind}{Bytes}";

    /// <summary>At most how many bytes a number takes once it is read.</summary>
    public int LoadedBytes =>
        (this with { BigEndian = !BitConverter.IsLittleEndian }).Native is null ? sizeof(double) : Bytes;

    private bool Swapped => Bytes > 1 && BigEndian == BitConverter.IsLittleEndian;

    public static StoredNumbers Of(CellType type) =>
        new(
            type switch
            {
                CellType.UInt8 or CellType.UInt16 => 'u',
                CellType.Float32 or CellType.Float64 => 'f',
                _ => 'i',
            },
            CellStore.BytesOf(type),
            !BitConverter.IsLittleEndian
        );

    public static double[] AsDoubles(Array values)
    {
        if (values is double[] doubles)
            return doubles;
        doubles = new double[Limits.Allocatable(values.Length, sizeof(double), "numbers")];
        new CellStore(values).Read(0, doubles);
        return doubles;
    }

    public static double[] Widened<T>(T[] numbers, Reading reading)
        where T : INumber<T>
    {
        var values = new double[Limits.Allocatable(numbers.Length, sizeof(double), "numbers")];
        WarnOfRounding(Convert<T, double>(numbers, values), reading);
        return values;
    }

    public static void Write<T>(Stream stream, ReadOnlySpan<T> values)
        where T : unmanaged
    {
        for (; !values.IsEmpty; values = values[Math.Min(ChunkLength, values.Length)..])
            stream.Write(MemoryMarshal.AsBytes(values[..Math.Min(ChunkLength, values.Length)]));
    }

    /// <summary>Reads numbers into an array that a <see cref="CellStore"/> takes, in their own type where it can.</summary>
    public Array Read(Stream stream, BigInteger total, Reading reading)
    {
        int count = Limits.Allocatable(total, LoadedBytes, "numbers");
        return (Kind, Bytes) switch
        {
            ('b' or 'u', 1) => Read<byte>(stream, count),
            ('i', 1) => Read<sbyte>(stream, count),
            ('u', 2) => Read<ushort>(stream, count),
            ('i', 2) => Read<short>(stream, count),
            ('i', 4) => Read<int>(stream, count),
            ('f', 4) => Read<float>(stream, count),
            ('f', 8) => Read<double>(stream, count),
            ('f', 2) => Widen<Half, float>(stream, count, reading),
            ('u', 4) => Widen<uint, double>(stream, count, reading),
            ('i', 8) => Widen<long, double>(stream, count, reading),
            ('u', 8) => Widen<ulong, double>(stream, count, reading),
            _ => ReadExtended(stream, count, reading),
        };
    }

    private T[] Read<T>(Stream stream, int count)
        where T : unmanaged
    {
        var values = GC.AllocateUninitializedArray<T>(count);
        for (var rest = values.AsSpan(); !rest.IsEmpty; rest = rest[Math.Min(ChunkLength, rest.Length)..])
            Fill(stream, MemoryMarshal.AsBytes(rest[..Math.Min(ChunkLength, rest.Length)]));
        return values;
    }

    private void Fill(Stream stream, Span<byte> bytes)
    {
        stream.ReadExactly(bytes);
        if (Swapped)
            for (int at = 0; at < bytes.Length; at += Bytes)
                bytes.Slice(at, Bytes).Reverse();
    }

    private TWide[] Widen<T, TWide>(Stream stream, int count, Reading reading)
        where T : unmanaged, INumber<T>
        where TWide : unmanaged, INumber<TWide>
    {
        var values = GC.AllocateUninitializedArray<TWide>(count);
        var chunk = new T[Math.Min(count, ChunkLength)];
        long rounded = 0;
        for (int at = 0; at < count; )
        {
            var part = chunk.AsSpan(0, Math.Min(chunk.Length, count - at));
            Fill(stream, MemoryMarshal.AsBytes(part));
            rounded += Convert<T, TWide>(part, values.AsSpan(at));
            at += part.Length;
        }
        WarnOfRounding(rounded, reading);
        return values;
    }

    /// <summary>Converts numbers, and counts those that changed.</summary>
    private static int Convert<T, TWide>(ReadOnlySpan<T> numbers, Span<TWide> into)
        where T : INumber<T>
        where TWide : INumber<TWide>
    {
        int rounded = 0;
        for (int i = 0; i < numbers.Length; i++)
        {
            double wide = double.CreateTruncating(into[i] = TWide.CreateTruncating(numbers[i]));
            if (Math.Abs(wide) >= 1L << 53 && Int128.CreateTruncating(wide) != Int128.CreateTruncating(numbers[i]))
                rounded++;
        }
        return rounded;
    }

    private static void WarnOfRounding(long rounded, Reading reading)
    {
        if (rounded > 0)
            reading.Warn($"{rounded} of the 64-bit integers have more digits than a double holds, and were rounded.");
    }

    /// <summary>The x87 long double: a 64-bit significand with its leading bit, a 15-bit exponent, a sign, padding.</summary>
    private double[] ReadExtended(Stream stream, int count, Reading reading)
    {
        var values = new double[count];
        Span<byte> bytes = stackalloc byte[Bytes];
        bool rounded = false;
        for (int i = 0; i < count; i++)
        {
            Fill(stream, bytes);
            ulong significand = BinaryPrimitives.ReadUInt64LittleEndian(bytes);
            int top = BinaryPrimitives.ReadUInt16LittleEndian(bytes[8..]);
            int exponent = top & 0x7fff;
            // An IEEE quadruple has the same name and width, and shows by a wrong leading bit or by its exponent.
            bool quadruple = Bytes == 16 && significand == 0 && (bytes[15] & 0x7f) is 0x3f or 0x40;
            if (quadruple || (exponent != 0) != (significand >> 63 == 1))
                throw new TensorInputException(
                    "Its long doubles are not those of x86. Save the array with astype('float64')."
                );
            double size =
                exponent < 0x7fff ? Math.ScaleB((double)significand, exponent - 16446)
                : significand << 1 == 0 ? double.PositiveInfinity
                : double.NaN;
            rounded |= exponent < 0x7fff && significand != 0 && ((significand & 0x7ff) != 0 || !double.IsNormal(size));
            values[i] = top > 0x7fff ? -size : size;
        }
        if (rounded)
            reading.Warn("The long doubles have more digits or range than a double holds, and were rounded.");
        return values;
    }
}
