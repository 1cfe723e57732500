using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>
/// The fused pass over one panel of fibers: model values, loss, slopes, and their product with the Khatri-Rao rows,
/// a few vectors of lanes at a time so that nothing leaves the first cache. One thread uses one panel.
/// </summary>
internal sealed unsafe class Panel<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    public const int Capacity = 48;

    private readonly FactorSet<T> _factors;
    private readonly Arena _arena;
    private readonly CellEvaluator<TV, T> _evaluator;
    private readonly T* _x,
        _m,
        _values,
        _weights;
    private long _sumsLength;
    private int _columns;

    public Panel(FactorSet<T> factors, Arena arena)
    {
        _factors = factors;
        _arena = arena;
        _evaluator = new CellEvaluator<TV, T>(arena);
        int cells = Capacity * TV.TileWidth * TV.Count;
        _x = arena.TakeZeroed<T>(4 * cells);
        _m = _x + cells;
        _values = _m + cells;
        _weights = _values + cells;
        ModelRows = arena.Take<T>(((2 * Capacity) + 1) * factors.Width);
        SumRows = ModelRows + (Capacity * factors.Width);
        SpareRow = SumRows + (Capacity * factors.Width);
        Starts = arena.Take<long>(2 * Capacity);
        Ends = Starts + Capacity;
    }

    /// <summary>Each fiber's Khatri-Rao row, which with the lane factor gives its model values.</summary>
    public T* ModelRows { get; }

    /// <summary>The row that each fiber's slopes are multiplied by.</summary>
    public T* SumRows { get; }
    public T* SpareRow { get; }

    /// <summary>Each fiber's offset in a dense view, or its first position in a sparse one.</summary>
    public long* Starts { get; }
    public long* Ends { get; }

    /// <summary>Columns × padded lanes: the sum over fibers of slope × sum row.</summary>
    public T* LaneSums { get; private set; }

    /// <summary>Whether <see cref="LaneSums"/> holds anything; if not, the next panel overwrites it.</summary>
    public bool HasSums { get; set; }
    public double Value { get; set; }

    public void Begin(int laneMode, in Pass pass)
    {
        _columns = pass.Columns(_factors.Rank);
        long length = (long)_factors.Height(laneMode) * _columns;
        if (length > _sumsLength)
            LaneSums = _arena.Take<T>(_sumsLength = length);
        HasSums = false;
        Value = 0;
    }

    /// <summary>Adds <see cref="LaneSums"/> to a column-major block of the lane mode.</summary>
    public void AddLaneSums(int laneMode, double scale, double[] sums)
    {
        int size = _factors.Sizes[laneMode],
            height = _factors.Height(laneMode);
        fixed (double* block = sums)
            for (long r = 0; r < _columns && HasSums; r++)
                CellConversion.AddScaled(LaneSums + (r * height), scale, block + (r * size), size);
    }

    /// <summary>Runs the first <paramref name="count"/> fibers. Unless null, <paramref name="slopes"/> gets count × size slopes.</summary>
    public void Run(FiberSource source, in Pass pass, int count, double* slopes)
    {
        int size = _factors.Sizes[source.LaneMode],
            height = _factors.Height(source.LaneMode);
        T* columns = _factors.Columns(source.LaneMode);
        var dense = source as DenseView;
        for (int first = 0, stride; first < size; first += stride)
        {
            int vectors = Tiles<TV, T>.NextVectors((height - first) / TV.Count);
            stride = vectors * TV.Count;
            int lanes = Math.Min(stride, size - first);
            if (
                dense is not null
                && (first + lanes <= dense.Begin(dense.LaneMode) || first >= dense.End(dense.LaneMode))
            )
            {
                // These lanes lie in other processes' slabs.
                for (long r = 0; r < _columns && !HasSums; r++)
                    CellConversion.Fill(LaneSums + (r * height) + first, stride, 0);
                continue;
            }
            ModelValues(pass.Function.ReadsData ? dense : null, columns + first, height, count, first, vectors);
            T* values = pass.WantValue ? _values : null;
            if (
                pass.Function.Fused != FusedLoss.None
                && dense is { IsPacked: true, HasMissing: false, HasWeights: false }
            )
                FusedLosses<TV, T>.Apply(pass.Function, (T*)dense.Cells + first, Starts, count, stride, _m, values);
            else
            {
                if (pass.Function.ReadsData || source.HasMissing || source.HasWeights)
                    Read(source, count, first, lanes, stride);
                for (int f = 0; f < count && pass.Function.HasCalls; f++)
                    CellConversion.Fill(_x + (f * stride) + lanes, stride - lanes, double.NaN);
                _evaluator.Apply(pass.Function, _x, _m, values, count * stride);
            }
            if (pass.WantValue)
            {
                KeepObserved(source, _values, count, lanes, stride);
                Value += VectorMath<TV, T>.Total(_values, count * stride);
            }
            if (pass.Sums is null)
                continue;
            KeepObserved(source, _m, count, lanes, stride);
            if (pass.Form == RowForm.Pairs)
                SumPairs(LaneSums + first, height, count, vectors);
            else
                SumSlopes(_m, _factors.Rank, LaneSums + first, height, count, vectors);
            for (int f = 0; f < count && slopes != null; f++)
            for (int lane = 0; lane < lanes; lane++)
                slopes[((long)f * size) + first + lane] = Scalar.ToDouble(_m[(f * stride) + lane]);
        }
        HasSums = pass.Sums is not null;
    }

    private void Read(FiberSource source, int count, int first, int lanes, int stride)
    {
        if (source is not DenseView dense)
        {
            FiberReader<TV, T>.Read((SparseFibers)source, Starts, Ends, count, first, stride, _x, _weights);
            return;
        }
        FiberReader<TV, T>.Read(dense, Starts, count, first, lanes, stride, _x);
        if (dense.Weights is { } weights)
            FiberReader<TV, T>.Read(weights, Starts, count, first, lanes, stride, _weights);
    }

    /// <summary>Computes the model values while the same fibers' data is on its way from memory.</summary>
    private void ModelValues(DenseView? view, T* columns, int height, int count, int first, int vectors)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var product = new TileProduct<T>
        {
            S = ModelRows,
            SRowStride = _factors.Width,
            SDepthStride = 1,
            Depth = _factors.Rank,
            B = columns,
            BStride = height,
            C = _m,
            CStride = vectors * TV.Count,
        };
        bool prefetch = Sse.IsSupported && view is not null && view.Cells != null && view.Strides[view.LaneMode] == 1;
        int cellBytes = prefetch ? CellStore.BytesOf(view!.Type) : 0;
        byte* cells = prefetch ? view!.Cells + ((long)first * cellBytes) : null;
        int bytes = vectors * TV.Count * cellBytes;
        for (int f = 0, rows; f < count; f += rows)
        {
            rows = Tiles<TV, T>.NextRows(count - f);
            if (prefetch)
                for (long* start = Starts + f, end = start + rows; start < end; start++)
                    Prefetch(cells + (*start * cellBytes), bytes);
            Tiles<TV, T>.Multiply(&product, rows, vectors);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void Prefetch(byte* cells, int bytes)
    {
        Sse.Prefetch0(cells);
        if (bytes > 64)
            Sse.Prefetch0(cells + 64);
        if (bytes > 128)
            Sse.Prefetch0(cells + 128);
        for (int at = 192; at < bytes; at += 64)
            Sse.Prefetch0(cells + at);
    }

    /// <summary>Row r of the triangle is the plain sum of the slopes times hᵣ.</summary>
    private void SumPairs(T* sums, int height, int count, int vectors)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int r = 0; r < _factors.Rank; sums += (long)++r * height)
        {
            TV* slopes = (TV*)_m,
                scaled = (TV*)_values;
            for (T* h = SumRows + r, end = h + (count * _factors.Width); h < end; h += _factors.Width)
            for (int v = 0; v < vectors; v++)
                *scaled++ = *slopes++ * TV.Broadcast(*h);
            SumSlopes(_values, r + 1, sums, height, count, vectors);
        }
    }

    private void SumSlopes(T* slopes, int columns, T* sums, int height, int count, int vectors)
    {
        var product = new TileProduct<T>
        {
            S = SumRows,
            SRowStride = 1,
            SDepthStride = _factors.Width,
            Depth = count,
            B = slopes,
            BStride = vectors * TV.Count,
            C = sums,
            CStride = height,
            Accumulate = HasSums,
        };
        Tiles<TV, T>.Multiply(product, columns, vectors);
    }

    /// <summary>Weighs the results, and zeroes those of missing cells and of the padding.</summary>
    private void KeepObserved(FiberSource source, T* results, int count, int lanes, int stride)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        if (source.HasMissing || source.HasWeights)
            CellEvaluator<TV, T>.Weigh(_x, source.HasWeights ? _weights : null, results, count * stride);
        if (lanes == stride)
            return;
        TV real = VectorMath<TV, T>.FirstLanes(lanes - stride + TV.Count);
        for (T* last = results + stride - TV.Count; count > 0; count--, last += stride)
            TV.Store(TV.Load(last) & real, last);
    }
}
