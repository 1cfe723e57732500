using System.Globalization;
using System.Numerics;

namespace ITableSmd;

/// <summary>Checks and wording shared by everything that has a shape.</summary>
internal static class Shapes
{
    public const int MaxOrder = 32;
    public const int MaxRank = 4096;

    public static TensorMode[] ModesOf(IReadOnlyList<int> shape)
    {
        ArgumentNullException.ThrowIfNull(shape);
        if (shape.Count is < 2 or > MaxOrder)
            throw new TensorInputException($"A tensor needs 2 to {MaxOrder} modes, but this one has {shape.Count}.");
        var modes = new TensorMode[shape.Count];
        for (int n = 0; n < modes.Length; n++)
            modes[n] = new TensorMode(shape[n]);
        return modes;
    }

    public static int[] SizesOf(TensorMode[] modes)
    {
        var sizes = new int[modes.Length];
        for (int n = 0; n < sizes.Length; n++)
            sizes[n] = modes[n].Size;
        return sizes;
    }

    public static TensorMode[] Relabelled(int[] sizes, IEnumerable<TensorMode> modes)
    {
        ArgumentNullException.ThrowIfNull(modes);
        TensorMode[] copy = [.. modes];
        foreach (var mode in copy)
            ArgumentNullException.ThrowIfNull(mode, nameof(modes));
        if (!Same(SizesOf(copy), sizes))
            throw new TensorInputException(
                $"The labels are for shape {Describe(SizesOf(copy))}, but the shape is {Describe(sizes)}."
            );
        return copy;
    }

    public static bool Same(int[] first, int[] second) => first.AsSpan().SequenceEqual(second);

    public static BigInteger CellCount(IEnumerable<int> shape) => shape.Aggregate(BigInteger.One, (p, n) => p * n);

    public static void CheckIndex(int[] sizes, int[] index)
    {
        ArgumentNullException.ThrowIfNull(index);
        if (index.Length != sizes.Length)
            throw new ArgumentException($"Give {sizes.Length} indices, not {index.Length}.", nameof(index));
        for (int n = 0; n < sizes.Length; n++)
            if ((uint)index[n] >= (uint)sizes[n])
                throw new ArgumentOutOfRangeException(
                    nameof(index),
                    $"Index {index[n]} of mode {n} is outside 0..{sizes[n] - 1}."
                );
    }

    public static string Describe(IEnumerable<int> shape) =>
        string.Join('×', shape.Select(n => n.ToString(CultureInfo.InvariantCulture)));

    /// <summary>A cell as messages name it: by labels, or by 1-based numbers.</summary>
    public static string DescribeCell(IReadOnlyList<TensorMode> modes, int[] index) =>
        $"({string.Join(", ", index.Select((i, n) => modes[n].LabelOf(i)))})"
        + (modes.Any(mode => mode.Labels is null) ? ", counting from 1," : "");
}
