using System.Buffers;
using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>The types in which dense cells are held, in the machine's byte order.</summary>
internal enum CellType
{
    UInt8,
    Int8,
    UInt16,
    Int16,
    Int32,
    Float32,
    Float64,
}

/// <summary>A run of cells in their stored type: an array, or part of a memory-mapped file.</summary>
internal sealed class CellStore
{
    /// <summary>Takes ownership of an array of byte, sbyte, ushort, short, int, float or double.</summary>
    public CellStore(Array values)
    {
        Array = values;
        Length = values.LongLength;
        Type = System.Type.GetTypeCode(values.GetType().GetElementType()) switch
        {
            TypeCode.Byte => CellType.UInt8,
            TypeCode.SByte => CellType.Int8,
            TypeCode.UInt16 => CellType.UInt16,
            TypeCode.Int16 => CellType.Int16,
            TypeCode.Int32 => CellType.Int32,
            TypeCode.Single => CellType.Float32,
            TypeCode.Double => CellType.Float64,
            _ => throw new ArgumentException("Cells cannot be held in this type.", nameof(values)),
        };
    }

    /// <summary>Reads from a mapped view, which stays open until it is disposed or the store is collected.</summary>
    public CellStore(SafeBuffer view, long byteOffset, long length, CellType type)
    {
        (View, ByteOffset, Length, Type) = (view, byteOffset, length, type);
        if (byteOffset < 0 || length < 0 || (ulong)checked(byteOffset + (length * CellBytes)) > view.ByteLength)
            throw new ArgumentOutOfRangeException(nameof(length), "The cells reach past the end of the view.");
    }

    public Array? Array { get; }
    public SafeBuffer? View { get; }
    public long ByteOffset { get; }
    public long Length { get; }
    public CellType Type { get; }
    public int CellBytes => BytesOf(Type);

    public static int BytesOf(CellType type) =>
        type switch
        {
            CellType.UInt8 or CellType.Int8 => 1,
            CellType.UInt16 or CellType.Int16 => 2,
            CellType.Int32 or CellType.Float32 => 4,
            _ => 8,
        };

    /// <summary>Converts the cells from <paramref name="start"/> on to doubles.</summary>
    public void Read(long start, Span<double> into)
    {
        switch (Type)
        {
            case CellType.UInt8:
                Read<byte>(start, into);
                break;
            case CellType.Int8:
                Read<sbyte>(start, into);
                break;
            case CellType.UInt16:
                Read<ushort>(start, into);
                break;
            case CellType.Int16:
                Read<short>(start, into);
                break;
            case CellType.Int32:
                Read<int>(start, into);
                break;
            case CellType.Float32:
                Read<float>(start, into);
                break;
            default:
                Read<double>(start, into);
                break;
        }
    }

    private void Read<T>(long start, Span<double> into)
        where T : unmanaged, INumberBase<T>
    {
        if (View is null)
        {
            TensorPrimitives.ConvertTruncating<T, double>(((T[])Array!).AsSpan((int)start, into.Length), into);
            return;
        }
        var buffer = ArrayPool<T>.Shared.Rent(into.Length);
        var cells = buffer.AsSpan(0, into.Length);
        View.ReadSpan((ulong)(ByteOffset + (start * CellBytes)), cells);
        TensorPrimitives.ConvertTruncating<T, double>(cells, into);
        ArrayPool<T>.Shared.Return(buffer);
    }
}
