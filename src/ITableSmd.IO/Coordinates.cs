using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>
/// Collects the entries of a coordinate list with their indices as written, keeping only the caller's share, and
/// settles the index base and the shape from all of them.
/// </summary>
internal sealed class Coordinates
{
    private readonly Reading reading;
    private readonly string unit;
    private readonly EntryShare share;
    private readonly int[][] indices;
    private readonly int[] greatest;
    private readonly long[] greatestAt;
    private double[] values;
    private int kept;
    private (long Place, int Mode)? firstZero;

    /// <summary>Makes room for the expected entries. Errors name a place by its unit: "Line" or "Entry".</summary>
    public Coordinates(Reading reading, int order, long expected, string unit)
    {
        if (order is < 2 or > Shapes.MaxOrder)
            throw new TensorInputException(
                $"A tensor needs 2 to {Shapes.MaxOrder} modes, but the entries have {order}."
            );
        (this.reading, this.unit, share) = (reading, unit, reading.Options.Share ?? new EntryShare(0, 1));
        long mine = share.Parts == 1 ? expected : (expected / share.Parts) + (8 * (long)Math.Sqrt(expected));
        int capacity = Limits.Allocatable(mine, BytesPerEntry(order), "entries");
        indices = new int[order][];
        for (int n = 0; n < order; n++)
            indices[n] = GC.AllocateUninitializedArray<int>(capacity);
        values = GC.AllocateUninitializedArray<double>(capacity);
        (greatest, greatestAt) = (new int[order], new long[order]);
    }

    /// <summary>The entries of the whole file, whether kept or not.</summary>
    public long Count { get; private set; }
    public int Order => indices.Length;

    /// <summary>An entry's indices and value, and the room that sorting takes.</summary>
    public static int BytesPerEntry(int order) => (4 * order) + 20;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(ReadOnlySpan<int> index, double value, long place)
    {
        Count++;
        for (int n = 0; n < index.Length; n++)
            if (index[n] > greatest[n])
                (greatest[n], greatestAt[n]) = (index[n], place);
            else if (index[n] == 0)
                firstZero ??= (place, n);
        if (share.Parts > 1 && PartOf(index, share.Parts) != share.Part)
            return;
        if (kept == values.Length)
            Grow();
        for (int n = 0; n < index.Length; n++)
            indices[n][kept] = index[n];
        values[kept++] = value;
    }

    /// <summary>An index that a file holds as a number of any type.</summary>
    public int IndexFrom(double written, long place, int mode) =>
        written is >= 0 and <= int.MaxValue && written == Math.Floor(written)
            ? (int)written
            : throw new TensorInputException(
                FormattableString.Invariant(
                    $"{unit} {place}: the index {written} of mode {mode + 1} is not a whole number from 0 to {int.MaxValue}."
                )
                    + " Renumber the indices; or read a table with --modes, which takes them as labels, or a grid of values with --wide."
            );

    /// <summary>Makes the tensor. Null arguments are detected; the caller's options come before the file's word.</summary>
    public SparseTensor ToTensor(
        TensorMode[]? declared,
        int? statedBase = null,
        AbsentCells? statedAbsent = null,
        int usualBase = 1
    )
    {
        var modes = declared ?? (reading.Options.Shape is { } shape ? Shapes.ModesOf(shape) : null);
        if (modes is not null && modes.Length != Order)
            throw new TensorInputException(
                $"The shape has {modes.Length} modes, but the entries have {Order} indices."
            );
        if (modes is null && Count == 0)
            throw new TensorInputException("There are no entries, so the shape is not known. Give it with --shape.");
        int origin = reading.Options.IndexBase ?? statedBase ?? DetectBase(modes, usualBase);
        reading.IndexBase = origin;
        modes ??= Limits.ModesOf(Array.ConvertAll(greatest, index => Math.Max(1, index + 1L - origin)));
        CheckRange(modes, origin);
        if (origin != 0)
            foreach (var column in indices)
                System.Numerics.Tensors.TensorPrimitives.Subtract<int>(
                    column.AsSpan(0, kept),
                    origin,
                    column.AsSpan(0, kept)
                );
        var entries = Merge(modes);
        return new SparseTensor(modes, entries, reading.Options.Absent ?? statedAbsent ?? UsualAbsent(modes));
    }

    /// <summary>The share of a tensor that was read whole.</summary>
    public static SparseTensor ShareOf(SparseTensor whole, EntryShare share)
    {
        var mine = new List<int>();
        var index = new int[whole.Order];
        for (int e = 0; e < whole.EntryCount; e++)
        {
            for (int n = 0; n < index.Length; n++)
                index[n] = whole.EntryIndices[n][e];
            if (PartOf(index, share.Parts) == share.Part)
                mine.Add(e);
        }
        T[] Mine<T>(T[] items) => [.. mine.Select(e => items[e])];
        var entries = new EntryList(Array.ConvertAll(whole.EntryIndices, Mine), Mine(whole.EntryValues));
        return new SparseTensor(
            [.. whole.Modes],
            entries,
            whole.Absent,
            whole.Weights is null ? null : Mine(whole.Weights)
        );
    }

    /// <summary>A hash of the coordinate that is the same in every process, scaled to the parts.</summary>
    private static int PartOf(ReadOnlySpan<int> index, int parts)
    {
        ulong hash = 0;
        foreach (int i in index)
        {
            hash = (hash + (uint)i + 1) * 0x9E3779B97F4A7C15;
            hash ^= hash >> 29;
        }
        return (int)((((hash * 0xBF58476D1CE4E5B9) >> 32) * (uint)parts) >> 32);
    }

    private EntryList Merge(TensorMode[] modes)
    {
        var all = values;
        values = [];
        var entries = EntryList.Canonical(indices, all, kept, reading.Options.Duplicates ?? DuplicatePolicy.Sum, modes);
        WarnOfRepeats(reading, entries);
        return entries;
    }

    public static void WarnOfRepeats(Reading reading, EntryList entries)
    {
        if (entries.Merged > 0 && reading.Options.Duplicates is null)
            reading.Warn(
                $"{entries.Merged} {(entries.Merged == 1 ? "entry repeats" : "entries repeat")} an earlier coordinate; repeats were summed. "
                    + "--duplicates mean, first, last, max or error chooses otherwise."
            );
    }

    private AbsentCells UsualAbsent(TensorMode[] modes)
    {
        if (!reading.Options.ExcludesZero)
            return AbsentCells.Zero;
        if (Shapes.CellCount(Shapes.SizesOf(modes)) > Count)
            reading.Warn(
                "The loss admits no zeros, so cells that the file leaves out are taken as unobserved (--absent)."
            );
        return AbsentCells.Unobserved;
    }

    /// <summary>An index of 0 anywhere shows base 0, and an index equal to a stated size shows base 1.</summary>
    private int DetectBase(TensorMode[]? modes, int usualBase)
    {
        if (firstZero is not null)
            return 0;
        for (int n = 0; n < modes?.Length; n++)
            if (greatest[n] == modes[n].Size)
                return 1;
        if (Count > 0 && (modes is not null || usualBase == 0))
            reading.Warn(
                $"Nothing shows whether the indices count from 0 or 1; {usualBase} was assumed (--index-base)."
            );
        return usualBase;
    }

    private void CheckRange(TensorMode[] modes, int origin)
    {
        if (origin == 1 && firstZero is { } zero)
            throw new TensorInputException(
                $"{unit} {zero.Place}: mode {zero.Mode + 1} has index 0, but indices count from 1. Mend it, or use --index-base 0."
            );
        for (int n = 0; n < Order; n++)
            if (greatest[n] - origin >= modes[n].Size)
                throw new TensorInputException(
                    $"{unit} {greatestAt[n]}: index {greatest[n]} of mode {n + 1} is outside {origin}..{modes[n].Size - 1 + origin}"
                        + (
                            firstZero is { } first
                                ? $" ({unit.ToLowerInvariant()} {first.Place} has an index 0, so they count from 0)"
                                : ""
                        )
                        + ". Mend the index or the shape."
                );
    }

    private void Grow()
    {
        int capacity = Limits.Allocatable(kept + (kept / 4L) + 16, BytesPerEntry(Order), "entries");
        for (int n = 0; n < Order; n++)
            Array.Resize(ref indices[n], capacity);
        Array.Resize(ref values, capacity);
    }
}
