namespace ITableSmd;

/// <summary>Gives the cells of a column numbers as they come, and in the end makes a mode of them.</summary>
internal abstract class ModeKeys
{
    /// <summary>The key of a text; an empty one is a missing cell.</summary>
    public abstract int Of(ReadOnlySpan<char> text);

    public abstract int Of(long number);

    public abstract int Of(double number);

    public abstract int Of(DateTime moment);

    /// <summary>The mode that stands at place n, and each key's index in it; -1 for a missing cell.</summary>
    public abstract (TensorMode Mode, int[] Places) Arrange(int n);
}
