namespace ITableSmd.Kernels;

/// <summary>A number as a type argument, which gives each tile size code of its own.</summary>
internal interface IConstant
{
    static abstract int Value { get; }
}

internal struct One : IConstant
{
    public static int Value => 1;
}

internal struct Two : IConstant
{
    public static int Value => 2;
}

internal struct Three : IConstant
{
    public static int Value => 3;
}

internal struct Four : IConstant
{
    public static int Value => 4;
}

internal struct Five : IConstant
{
    public static int Value => 5;
}

internal struct Six : IConstant
{
    public static int Value => 6;
}
