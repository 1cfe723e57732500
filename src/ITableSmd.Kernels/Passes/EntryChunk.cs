namespace ITableSmd.Kernels;

/// <summary>Turns the model's values at some consecutive entries into slopes and losses. One thread uses one.</summary>
internal sealed unsafe class EntryChunk<TV, T>(Arena arena)
    where TV : unmanaged, ISimd<TV, T>
{
    public const int Capacity = 512;

    private readonly CellEvaluator<TV, T> _evaluator = new(arena);
    private readonly T* _x = arena.TakeZeroed<T>(Capacity);
    private readonly T* _values = arena.TakeZeroed<T>(Capacity);
    private readonly T* _weights = arena.TakeZeroed<T>(Capacity);

    /// <summary>The model's values, and then the slopes. The values are written four at a time, so there is room to spare.</summary>
    public T* Slopes { get; } = arena.TakeZeroed<T>(Capacity + 4 + TV.Count);

    /// <summary>Takes the entries' own values as their slopes.</summary>
    public void ReadSlopes(EntrySource entries, int start, int count) => Read(entries.Values, start, count, Slopes);

    /// <summary>Writes the slopes, and returns the sum of the values if the pass wants it.</summary>
    public double Evaluate(EntrySource entries, in Pass pass, int start, int count)
    {
        int padded = Scalar.RoundUp(count, TV.Count);
        Read(entries.Values, start, count, _x);
        if (entries.Weights is not null)
            Read(entries.Weights, start, count, _weights);
        if (pass.Function.HasCalls)
            CellConversion.Fill(_x + count, padded - count, double.NaN);
        _evaluator.Apply(pass.Function, _x, Slopes, pass.WantValue ? _values : null, padded);
        if (entries.HasMissing || entries.Weights is not null)
        {
            CellEvaluator<TV, T>.Weigh(_x, entries.Weights is null ? null : _weights, Slopes, padded);
            CellEvaluator<TV, T>.Weigh(_x, entries.Weights is null ? null : _weights, _values, padded);
        }
        if (!pass.WantValue)
            return 0;
        CellConversion.Fill(_values + count, padded - count, 0);
        return VectorMath<TV, T>.Total(_values, padded);
    }

    private static void Read(double[]? source, int start, int count, T* target)
    {
        if (source is null)
            new Span<T>(target, count).Clear();
        else
            fixed (double* values = source)
                CellConversion.Convert((byte*)values, CellType.Float64, start, 1, target, count);
    }
}
