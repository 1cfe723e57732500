namespace ITableSmd.Kernels;

/// <summary>Where the fibers along one mode of a tensor come from.</summary>
internal abstract class FiberSource(int[] sizes, int laneMode, bool hasMissing, bool hasWeights)
{
    public int[] Sizes => sizes;

    /// <summary>The mode that the fibers, and so the vector lanes, run along.</summary>
    public int LaneMode => laneMode;
    public bool HasMissing => hasMissing;
    public bool HasWeights => hasWeights;
}

/// <summary>The rows Begin … End − 1 of one mode: a process's share of a dense tensor.</summary>
internal sealed record Slab(int Mode, int Begin, int End);

/// <summary>Dense cells at any strides. With no cells at all it stands for a tensor of zeros.</summary>
internal sealed unsafe class DenseView : FiberSource
{
    public DenseView(int[] sizes, int laneMode, Slab slab, bool hasMissing, DenseView? weights)
        : base(
            sizes,
            laneMode,
            hasMissing || (slab.Mode == laneMode && slab.End - slab.Begin < sizes[laneMode]),
            weights is not null
        )
    {
        if (slab.Begin < 0 || slab.Begin > slab.End || slab.End > sizes[slab.Mode])
            throw new ArgumentOutOfRangeException(nameof(slab));
        Slab = slab;
        Weights = weights;
        Strides = new long[sizes.Length];
    }

    public byte* Cells { get; init; }
    public CellType Type { get; init; }
    public long[] Strides { get; init; }
    public Slab Slab { get; }

    /// <summary>Weights at the same strides.</summary>
    public DenseView? Weights { get; }

    /// <summary>Whether each fiber is contiguous, in the engine's type, and padded to whole vectors.</summary>
    public bool IsPacked { get; init; }

    /// <summary>Views a tensor where it lies.</summary>
    public static DenseView Of(DenseTensor tensor, int laneMode, Slab slab, bool hasMissing, Arena arena)
    {
        DenseView View(CellStore store, DenseView? weights) =>
            new(tensor.Sizes, laneMode, slab, hasMissing, weights)
            {
                Cells = arena.Pin(store),
                Type = store.Type,
                Strides = tensor.Strides,
            };
        return View(tensor.Cells, tensor.Weights is null ? null : View(new CellStore(tensor.Weights), null));
    }

    public int Begin(int mode) => mode == Slab.Mode ? Slab.Begin : 0;

    public int End(int mode) => mode == Slab.Mode ? Slab.End : Sizes[mode];

    /// <summary>The modes other than the lanes', slowest in memory first.</summary>
    public int[] OuterModes()
    {
        var modes = new int[Sizes.Length - 1];
        for (int n = 0, count = 0; n < Sizes.Length; n++)
        {
            if (n == LaneMode)
                continue;
            int place = count++;
            for (; place > 0 && Strides[modes[place - 1]] < Strides[n]; place--)
                modes[place] = modes[place - 1];
            modes[place] = n;
        }
        return modes;
    }
}

/// <summary>A sparse tensor's entries sorted by fiber, so that any fiber is found with no table of all fibers.</summary>
internal sealed class SparseFibers : FiberSource
{
    public SparseFibers(SparseTensor tensor, int mode, bool hasMissing)
        : base(tensor.Sizes, mode, hasMissing || tensor.Absent == AbsentCells.Unobserved, tensor.Weights is not null)
    {
        Tensor = tensor;
        Order = tensor.Entries.OrderBy([.. Enumerable.Range(0, tensor.Order).Where(n => n != mode), mode]);
    }

    public SparseTensor Tensor { get; }
    public int[] Order { get; }

    /// <summary>The first position in <see cref="Order"/> whose fiber is not before, or is after, the given one.</summary>
    public int Bound(int[] coordinates, int start, bool after)
    {
        var indices = Tensor.EntryIndices;
        int low = 0;
        for (int high = Order.Length; low < high; )
        {
            int middle = low + ((high - low) / 2);
            int difference = 0;
            for (int n = 0; n < indices.Length && difference == 0; n++)
                difference = n == LaneMode ? 0 : indices[n][Order[middle]] - coordinates[start + n];
            if (difference < 0 || (after && difference == 0))
                low = middle + 1;
            else
                high = middle;
        }
        return low;
    }
}
