using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>Gathers a run of lanes of several fibers into rows that are a given stride apart.</summary>
internal static unsafe class FiberReader<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    public static void Read(DenseView view, long* starts, int count, int first, int lanes, int stride, T* target)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        if (view.Cells == null)
            Fill(target, count * stride, 0);
        else if (view.IsPacked || (lanes == stride && IsContiguous(view) && view.Type == CellConversion.TypeOf<T>()))
        {
            T* cells = (T*)view.Cells + first;
            for (int f = 0; f < count; f++, target += stride)
            {
                T* source = cells + starts[f];
                for (nint at = 0; at < stride; at += TV.Count)
                    TV.Store(TV.Load(source + at), target + at);
            }
        }
        else if (
            IsContiguous(view)
            && stride % 8 == 0
            && CellConversion.CanWiden(view.Type)
            && (lanes == stride || Fits(view, starts, count, first + stride))
        )
        {
            CellConversion.WidenRows(view.Cells, view.Type, first, starts, count, stride, target);
            FetchAhead(view, starts, count, first, stride);
            for (int f = 0; f < count && lanes < stride; f++)
                CellConversion.Fill(target + (f * stride) + lanes, stride - lanes, 0);
        }
        else
            Convert(view, starts, count, first, lanes, stride, target);
    }

    /// <summary>Scatters the stored entries, and moves each fiber's start past them.</summary>
    public static void Read(
        SparseFibers fibers,
        long* starts,
        long* ends,
        int count,
        int first,
        int stride,
        T* x,
        T* weights
    )
    {
        var tensor = fibers.Tensor;
        var lanes = tensor.EntryIndices[fibers.LaneMode];
        Fill(x, count * stride, tensor.Absent == AbsentCells.Zero ? 0 : double.NaN);
        if (fibers.HasWeights)
            Fill(weights, count * stride, 1);
        for (int f = 0; f < count; f++)
        for (; starts[f] < ends[f]; starts[f]++)
        {
            int entry = fibers.Order[starts[f]],
                lane = lanes[entry] - first;
            if (lane >= stride)
                break;
            x[(f * stride) + lane] = Scalar.From<T>(tensor.EntryValues[entry]);
            if (tensor.Weights is { } each)
                weights[(f * stride) + lane] = Scalar.From<T>(each[entry]);
        }
    }

    /// <summary>
    /// A tile of small counts takes a cache line or two from each fiber, in an order that the processor cannot foresee.
    /// A sweep goes on with what follows in memory: the next panel if the fibers adjoin, else the fiber after each.
    /// </summary>
    private static void FetchAhead(DenseView view, long* starts, int count, int first, int stride)
    {
        long size = view.Sizes[view.LaneMode],
            cellBytes = CellStore.BytesOf(view.Type);
        bool adjoin = starts[count - 1] - starts[0] == (count - 1) * size;
        long nextPanel = starts[count - 1] + size + ((long)first * count);
        for (int f = 0; f < count; f++)
        {
            byte* ahead = view.Cells + (cellBytes * (adjoin ? nextPanel + (f * stride) : starts[f] + size + first));
            for (long at = 0; at < stride * cellBytes; at += 64)
                Sse.Prefetch1(ahead + at);
        }
    }

    /// <summary>Whether the padding of a last, short tile can be read from the cells that follow each fiber.</summary>
    private static bool Fits(DenseView view, long* starts, int count, int end)
    {
        long cells = (long)FiberBatch.FiberCount(view.Sizes, -1);
        for (int f = 0; f < count; f++)
            if (starts[f] + end > cells)
                return false;
        return true;
    }

    /// <summary>Whether the lanes are consecutive cells, all of them in the view's slab.</summary>
    private static bool IsContiguous(DenseView view) =>
        view.Strides[view.LaneMode] == 1 && view.Slab.Mode != view.LaneMode;

    /// <summary>Lanes outside the view's slab are not read, and count as missing.</summary>
    private static void Convert(DenseView view, long* starts, int count, int first, int lanes, int stride, T* target)
    {
        int from = Math.Max(first, view.Begin(view.LaneMode)),
            to = Math.Min(first + lanes, view.End(view.LaneMode));
        if (to - from < stride)
            Fill(target, count * stride, view.HasMissing ? double.NaN : 0);
        long step = view.Strides[view.LaneMode];
        for (int f = 0; f < count && from < to; f++, target += stride)
            CellConversion.Convert(
                view.Cells,
                view.Type,
                starts[f] + (from * step),
                step,
                target + from - first,
                to - from
            );
    }

    private static void Fill(T* target, nint count, double value)
    {
        for (nint at = 0; at < count; at += TV.Count)
            TV.Store(TV.Of(value), target + at);
    }
}
