namespace ITableSmd;

/// <summary>The type in which a .npy file holds its cells. Each of them can be memory-mapped.</summary>
public enum StoredType
{
    /// <summary>64-bit floating point.</summary>
    Real64,

    /// <summary>32-bit floating point; values are rounded to it.</summary>
    Real32,

    /// <summary>Whole numbers from 0 to 65,535.</summary>
    Count16,

    /// <summary>Whole numbers from 0 to 255.</summary>
    Count8,
}
