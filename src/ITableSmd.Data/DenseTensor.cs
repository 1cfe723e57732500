using System.Numerics;
using System.Numerics.Tensors;

namespace ITableSmd;

/// <summary>A tensor that stores every cell.</summary>
public sealed class DenseTensor : DataTensor
{
    private const int ChunkLength = 8192;

    /// <summary>Copies values given in row-major order: the last index runs fastest.</summary>
    public DenseTensor(IReadOnlyList<int> shape, ReadOnlySpan<double> values)
        : this(Shapes.ModesOf(shape), new CellStore(values.ToArray())) { }

    /// <summary>The same from an array, which F# cannot write in place where only a span is taken.</summary>
    public DenseTensor(IReadOnlyList<int> shape, double[] values)
        : this(shape, (values ?? throw new ArgumentNullException(nameof(values))).AsSpan()) { }

    /// <summary>Takes ownership of the cells, and of weights laid out as they are.</summary>
    internal DenseTensor(TensorMode[] modes, CellStore cells, bool columnMajor = false, double[]? weights = null)
        : base(modes)
    {
        if (CellCount != cells.Length)
            throw new TensorInputException(
                $"Shape {Shapes.Describe(Sizes)} has {CellCount} cells, but {cells.Length} values were given."
            );
        (Cells, ColumnMajor, Weights) = (cells, columnMajor, weights);
        Strides = new long[Order];
        long stride = 1;
        for (int k = 0; k < Order; k++)
        {
            int n = columnMajor ? k : Order - 1 - k;
            Strides[n] = stride;
            stride *= Sizes[n];
        }
    }

    internal CellStore Cells { get; }
    internal bool ColumnMajor { get; }
    internal long[] Strides { get; }

    /// <summary>One weight for each cell, in storage order. A cell of weight 0 holds NaN.</summary>
    internal double[]? Weights { get; }

    /// <summary>Copies an array of numbers, such as a <c>double[,,]</c>, an <c>int[,]</c> or a <c>double[][]</c>.</summary>
    public static DenseTensor FromArray(Array values)
    {
        ArgumentNullException.ThrowIfNull(values);
        if (values.Rank == 1 && !values.GetType().GetElementType()!.IsValueType)
            return FromNested(values);
        var modes = Shapes.ModesOf([.. Enumerable.Range(0, values.Rank).Select(values.GetLength)]);
        var element = values.GetType().GetElementType()!;
        if (!element.IsPrimitive || element == typeof(char))
            throw new TensorInputException($"An array of {element.Name} is not a tensor. Use numbers or booleans.");
        var cells = new double[values.Length];
        if (element == typeof(double) && values.Length <= int.MaxValue / sizeof(double))
            Buffer.BlockCopy(values, 0, cells, 0, Buffer.ByteLength(values));
        else
        {
            int position = 0;
            foreach (IConvertible value in values)
                cells[position++] = value.ToDouble(null);
        }
        return new DenseTensor(modes, new CellStore(cells));
    }

    /// <summary>Copies sequences of sequences of numbers, such as jagged arrays or F# lists. A null number is a missing cell.</summary>
    public static DenseTensor FromNested(System.Collections.IEnumerable values)
    {
        ArgumentNullException.ThrowIfNull(values);
        var nested = new NestedCells(values);
        return new DenseTensor(Shapes.ModesOf(nested.Shape), new CellStore(nested.Cells.ToArray()));
    }

    /// <summary>Copies a tensor of System.Numerics.Tensors.</summary>
    public static DenseTensor FromTensor<T>(Tensor<T> values)
        where T : INumberBase<T>
    {
        ArgumentNullException.ThrowIfNull(values);
        var modes = Shapes.ModesOf([.. values.Lengths.ToArray().Select(length => checked((int)length))]);
        var flat = new T[values.FlattenedLength];
        values.FlattenTo(flat);
        return new DenseTensor(modes, new CellStore(Array.ConvertAll(flat, double.CreateTruncating)));
    }

    /// <summary>A copy of the cells in row-major order.</summary>
    public double[] ToArray() => ToArray(columnMajor: false);

    /// <inheritdoc/>
    public override DataTensor WithModes(IEnumerable<TensorMode> modes) =>
        new DenseTensor(Shapes.Relabelled(Sizes, modes), Cells, ColumnMajor, Weights);

    /// <inheritdoc/>
    public override DataTensor WithWeights(DataTensor weights)
    {
        CheckSameShape(weights);
        var values = ToArray(ColumnMajor);
        var each = (weights as DenseTensor)?.ToArray(ColumnMajor) ?? new double[values.Length];
        if (weights is SparseTensor sparse)
            for (int e = 0; e < sparse.EntryCount; e++)
                each[OffsetOf(sparse.IndexOf(e))] = sparse.EntryValues[e];
        int at = 0;
        Func<int[]> cell = () => IndexOf(at);
        for (; at < each.Length; at++)
            if (CheckedWeight(each[at], cell) == 0)
                values[at] = double.NaN;
        bool isMask = Array.TrueForAll(each, weight => weight is 0 or 1);
        return new DenseTensor([.. Modes], new CellStore(values), ColumnMajor, isMask ? null : each);
    }

    internal double[] ToArray(bool columnMajor)
    {
        if (Cells.Length > Array.MaxLength)
            throw new TensorInputException($"{Cells.Length} cells do not fit in one array. Use a part of the tensor.");
        var stored = new double[Cells.Length];
        Cells.Read(0, stored);
        if (columnMajor == ColumnMajor)
            return stored;
        var result = new double[stored.Length];
        var index = new int[Order];
        long offset = 0;
        for (int position = 0; position < result.Length; position++)
        {
            result[position] = stored[offset];
            for (int k = 0; k < Order; k++)
            {
                int n = columnMajor ? k : Order - 1 - k;
                offset += Strides[n];
                if (++index[n] < Sizes[n])
                    break;
                offset -= Strides[n] * Sizes[n];
                index[n] = 0;
            }
        }
        return result;
    }

    /// <summary>The same cells as a list, which leaves out the zeros of weight 1.</summary>
    internal SparseTensor ToSparse()
    {
        var (positions, values, position) = (new List<long>(), new List<double>(), 0L);
        foreach (var chunk in StoredValues())
        foreach (double value in chunk.Span)
        {
            if (value != 0 || (Weights?[position] ?? 1) != 1)
            {
                positions.Add(position);
                values.Add(value);
            }
            position++;
        }
        int[] IndicesOf(IEnumerable<long> cells, int n) => [.. cells.Select(at => (int)(at / Strides[n] % Sizes[n]))];
        var modes = Enumerable.Range(0, Order);
        var order = new EntryList([.. modes.Select(n => IndicesOf(positions, n))], [.. values]).OrderBy(modes);
        var sorted = Array.ConvertAll(order, e => positions[e]);
        return new SparseTensor(
            [.. Modes],
            new EntryList([.. modes.Select(n => IndicesOf(sorted, n))], Array.ConvertAll(order, e => values[e])),
            AbsentCells.Zero,
            Weights is null ? null : Array.ConvertAll(sorted, at => Weights[at])
        );
    }

    internal long OffsetOf(int[] index)
    {
        long offset = 0;
        for (int n = 0; n < index.Length; n++)
            offset += index[n] * Strides[n];
        return offset;
    }

    internal override IEnumerable<ReadOnlyMemory<double>> StoredValues()
    {
        var buffer = new double[ChunkLength];
        for (long start = 0; start < Cells.Length; start += ChunkLength)
        {
            var chunk = buffer.AsMemory(0, (int)Math.Min(ChunkLength, Cells.Length - start));
            Cells.Read(start, chunk.Span);
            yield return chunk;
        }
    }

    internal override int[] IndexOf(long position) =>
        [.. Strides.Select((stride, n) => (int)(position / stride % Sizes[n]))];

    private protected override double ValueAt(int[] index)
    {
        double value = 0;
        Cells.Read(OffsetOf(index), new Span<double>(ref value));
        return value;
    }
}
