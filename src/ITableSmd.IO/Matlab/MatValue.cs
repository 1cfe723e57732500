namespace ITableSmd;

/// <summary>A MATLAB value, as either version of the file format gives it.</summary>
internal abstract record MatValue
{
    /// <summary>A real array, in a type that <see cref="CellStore"/> takes.</summary>
    public sealed record Numbers(long[] Shape, Array Values, bool ColumnMajor = true) : MatValue;

    public sealed record Text(string Value) : MatValue;

    public sealed record Cells(MatValue[] Items) : MatValue;

    /// <summary>One struct, or one object of the named class.</summary>
    public sealed record Struct(string? ClassName, OrderedDictionary<string, MatValue> Fields) : MatValue;

    /// <summary>A sparse matrix: column j holds the entries from Starts[j] up to Starts[j + 1].</summary>
    public sealed record Sparse(long[] Shape, double[] Starts, double[] Rows, double[] Values) : MatValue;

    /// <summary>Something that cannot be part of a tensor, in words.</summary>
    public sealed record Other(string Description) : MatValue;

    public static Numbers Row(IEnumerable<int> values)
    {
        double[] row = [.. values.Select(value => (double)value)];
        return new Numbers([1, row.Length], row);
    }
}

/// <summary>A variable of a file. A plain real array states its shape, so that it is loaded only if it is wanted.</summary>
internal sealed record MatVariable(string Name, long[]? ArrayShape, Func<MatValue> Load);

/// <summary>The codes of the version 5 format.</summary>
internal static class MatCodes
{
    public const int Int8 = 1,
        Int32 = 5,
        UInt32 = 6,
        Double = 9,
        Matrix = 14,
        Compressed = 15,
        Utf8 = 16,
        Utf16 = 17,
        Utf32 = 18;
    public const int CellClass = 1,
        StructClass = 2,
        ObjectClass = 3,
        CharClass = 4,
        SparseClass = 5,
        DoubleClass = 6;
    public const int LastNumericClass = 15,
        OpaqueClass = 17;
}
