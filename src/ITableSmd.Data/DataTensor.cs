using System.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace ITableSmd;

/// <summary>Counts over a tensor's cells.</summary>
/// <param name="Nonzeros">Observed cells that are not zero.</param>
/// <param name="Missing">Cells that are not observed.</param>
/// <param name="Sum">The sum of the observed cells.</param>
/// <param name="Minimum">The least observed value; NaN when nothing is observed.</param>
/// <param name="Maximum">The greatest observed value; NaN when nothing is observed.</param>
/// <param name="AllIntegers">Whether every observed value is a whole number.</param>
public sealed record TensorSummary(
    long Nonzeros,
    BigInteger Missing,
    double Sum,
    double Minimum,
    double Maximum,
    bool AllIntegers
);

/// <summary>An immutable tensor of order 2 or more. Indices count from 0, and NaN marks a missing cell.</summary>
[TypeFormatterSource]
public abstract class DataTensor
{
    private protected DataTensor(TensorMode[] modes)
    {
        Modes = Array.AsReadOnly(modes);
        Sizes = Shapes.SizesOf(modes);
    }

    /// <summary>Each mode's size, name and labels.</summary>
    public IReadOnlyList<TensorMode> Modes { get; }

    /// <summary>The size of each mode.</summary>
    public IReadOnlyList<int> Shape => Array.AsReadOnly(Sizes);

    /// <summary>The number of modes.</summary>
    public int Order => Sizes.Length;

    /// <summary>The number of cells, stored or not.</summary>
    public BigInteger CellCount => Shapes.CellCount(Sizes);

    internal int[] Sizes { get; }

    /// <summary>The entries of a sparse tensor, or the cells of a dense one that are not plain zeros. Made once.</summary>
    internal EntryIndex Listed => field ??= new(this as SparseTensor ?? ((DenseTensor)this).ToSparse());

    /// <summary>The value of one cell; NaN when it is missing.</summary>
    public double this[params int[] index]
    {
        get
        {
            Shapes.CheckIndex(Sizes, index);
            return ValueAt(index);
        }
    }

    /// <summary>Copies a matrix of Math.NET: a dense one as a <see cref="DenseTensor"/>, any other as a <see cref="SparseTensor"/>.</summary>
    public static DataTensor FromMatrix(Matrix<double> matrix)
    {
        ArgumentNullException.ThrowIfNull(matrix);
        var modes = Shapes.ModesOf([matrix.RowCount, matrix.ColumnCount]);
        if (matrix.Storage.IsDense)
            return new DenseTensor(modes, new CellStore(matrix.ToColumnMajorArray()), columnMajor: true);
        var (rows, columns, values) = (new List<int>(), new List<int>(), new List<double>());
        foreach (var (row, column, value) in matrix.EnumerateIndexed(Zeros.AllowSkip))
        {
            rows.Add(row);
            columns.Add(column);
            values.Add(value);
        }
        return new SparseTensor(
            modes,
            new EntryList(
                [
                    [.. rows],
                    [.. columns],
                ],
                [.. values]
            ).Canonical(DuplicatePolicy.Sum),
            AbsentCells.Zero
        );
    }

    /// <summary>
    /// Lets go of the file that the cells are mapped from, which Windows needs before the file is replaced. A running fit
    /// keeps the file until it ends; any later use, also through a tensor that shares these cells, throws
    /// <see cref="ObjectDisposedException"/>. A tensor that is held in memory is not affected.
    /// </summary>
    public void Release() => (this as DenseTensor)?.Cells.View?.Dispose();

    /// <summary>The same cells with other names and labels.</summary>
    public abstract DataTensor WithModes(IEnumerable<TensorMode> modes);

    /// <summary>
    /// The same cells, each counting in a fit by its weight; weight 0 hides a cell, so a mask is a tensor of 0 and 1.
    /// For sparse data only the weights of the stored entries are read, and absent zeros weigh 1.
    /// </summary>
    public abstract DataTensor WithWeights(DataTensor weights);

    /// <summary>Counts the nonzero and the missing cells, and sums the observed ones.</summary>
    public TensorSummary Summarize()
    {
        var (nonzeros, stored, missing, sum) = (0L, 0L, 0L, 0.0);
        var (least, greatest, whole) = (double.PositiveInfinity, double.NegativeInfinity, true);
        foreach (var chunk in StoredValues())
        {
            stored += chunk.Length;
            double part = 0;
            foreach (double x in chunk.Span)
            {
                if (double.IsNaN(x))
                {
                    missing++;
                    continue;
                }
                nonzeros += x != 0 ? 1 : 0;
                part += x;
                least = x < least ? x : least;
                greatest = x > greatest ? x : greatest;
                whole &= x == Math.Floor(x);
            }
            sum += part;
        }
        var absent = CellCount - stored;
        if (this is SparseTensor { Absent: AbsentCells.Zero } && absent > 0)
            (least, greatest, absent) = (Math.Min(least, 0), Math.Max(greatest, 0), 0);
        if (least > greatest)
            least = greatest = double.NaN;
        return new TensorSummary(nonzeros, absent + missing, sum, least, greatest, whole);
    }

    /// <summary>The stored values in storage order. A chunk is valid until the next one is asked for.</summary>
    internal abstract IEnumerable<ReadOnlyMemory<double>> StoredValues();

    /// <summary>The index of the value at a position of <see cref="StoredValues"/>.</summary>
    internal abstract int[] IndexOf(long position);

    private protected abstract double ValueAt(int[] index);

    private protected double CheckedWeight(double weight, Func<int[]> cell) =>
        double.IsFinite(weight) && weight >= 0
            ? weight
            : throw new TensorInputException(
                FormattableString.Invariant(
                    $"The weight of cell {Shapes.DescribeCell(Modes, cell())} is {weight}. Use finite weights of 0 or more."
                )
            );

    private protected void CheckSameShape(DataTensor weights)
    {
        ArgumentNullException.ThrowIfNull(weights);
        if (!Shapes.Same(weights.Sizes, Sizes))
            throw new TensorInputException(
                $"The weights have shape {Shapes.Describe(weights.Sizes)}, but the data has {Shapes.Describe(Sizes)}."
            );
    }
}
