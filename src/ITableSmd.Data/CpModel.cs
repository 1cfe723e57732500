using System.Runtime.CompilerServices;
using MathNet.Numerics.LinearAlgebra;

namespace ITableSmd;

/// <summary>An immutable CP model: cell (i, j, …) is the sum over r of weight r × A₁(i, r) × A₂(j, r) × ….</summary>
[TypeFormatterSource]
public sealed class CpModel
{
    /// <summary>Copies one factor matrix for each mode, with a column for each component. Weights default to 1.</summary>
    public CpModel(IEnumerable<Matrix<double>> factors, IEnumerable<double>? weights = null)
        : this(Unpack(NoneNull(factors), weights)) { }

    /// <summary>Copies one factor matrix for each mode, with a column for each component. Weights default to 1.</summary>
    public CpModel(IEnumerable<double[,]> factors, IEnumerable<double>? weights = null)
        : this(NoneNull(factors).Select(Matrix<double>.Build.DenseOfArray), weights) { }

    /// <summary>Takes ownership of column-major factors and of the weights.</summary>
    internal CpModel(TensorMode[] modes, double[][] blocks, double[] weights)
    {
        (Modes, Sizes, Blocks, Lambda) = (Array.AsReadOnly(modes), Shapes.SizesOf(modes), blocks, weights);
        if (Rank is < 1 or > Shapes.MaxRank)
            throw new TensorInputException($"A model needs 1 to {Shapes.MaxRank} components, but has {Rank}.");
        for (int n = 0; n < modes.Length; n++)
            if (blocks[n].Length != (long)Sizes[n] * Rank)
                throw new TensorInputException($"Factor {n + 1} needs {Rank} columns, one for each weight.");
    }

    private CpModel((TensorMode[] Modes, double[][] Blocks, double[] Weights) parts)
        : this(parts.Modes, parts.Blocks, parts.Weights) { }

    /// <summary>Each mode's size, name and labels.</summary>
    public IReadOnlyList<TensorMode> Modes { get; }

    /// <summary>The size of each mode.</summary>
    public IReadOnlyList<int> Shape => Array.AsReadOnly(Sizes);

    /// <summary>The number of modes.</summary>
    public int Order => Sizes.Length;

    /// <summary>The number of components.</summary>
    public int Rank => Lambda.Length;

    /// <summary>The weight of each component.</summary>
    public IReadOnlyList<double> Weights => Array.AsReadOnly(Lambda);

    internal int[] Sizes { get; }

    /// <summary>The factors, column-major: entry (i, r) of mode n is at [n][r × size + i].</summary>
    internal double[][] Blocks { get; }

    internal double[] Lambda { get; }

    /// <summary>The model's value at a cell, before any link function.</summary>
    public double this[params int[] index]
    {
        get
        {
            ArgumentNullException.ThrowIfNull(index);
            Shapes.CheckIndex(Sizes, index);
            double sum = 0;
            for (int r = 0; r < Rank; r++)
            {
                double product = Lambda[r];
                for (int n = 0; n < index.Length; n++)
                    product *= Blocks[n][(r * Sizes[n]) + index[n]];
                sum += product;
            }
            return sum;
        }
    }

    /// <summary>A copy of one mode's factor matrix, without the weights.</summary>
    public Matrix<double> Factor(int mode) => Matrix<double>.Build.Dense(Sizes[mode], Rank, [.. Blocks[mode]]);

    /// <summary>The same model with other names and labels.</summary>
    public CpModel WithModes(IEnumerable<TensorMode> modes) =>
        new(Shapes.Relabelled(Sizes, NoneNull(modes)), Blocks, Lambda);

    /// <summary>
    /// The same tensor with columns of unit length and weights that are non-negative and descending.
    /// A component with a zero column gets weight 0.
    /// </summary>
    public CpModel Normalize()
    {
        var norms = new double[Order, Rank];
        double[] scales = [.. Lambda];
        for (int n = 0; n < Order; n++)
        for (int r = 0; r < Rank; r++)
            scales[r] *= norms[n, r] = Length(Column(n, r));
        // Plain loops: every fit ends here, and generic helpers would have to be compiled first.
        var order = new int[Rank];
        for (int r = 0; r < Rank; r++)
        {
            int place = r;
            for (; place > 0 && Math.Abs(scales[order[place - 1]]) < Math.Abs(scales[r]); place--)
                order[place] = order[place - 1];
            order[place] = r;
        }
        var blocks = Array.ConvertAll(Blocks, block => new double[block.Length]);
        var weights = new double[Rank];
        for (int place = 0; place < Rank; place++)
        {
            int r = order[place];
            weights[place] = Math.Abs(scales[r]);
            for (int n = 0; n < Order; n++)
            {
                double divisor = (norms[n, r] == 0 ? 1 : norms[n, r]) * (n == 0 && scales[r] < 0 ? -1 : 1);
                int at = place * Sizes[n];
                foreach (double entry in Column(n, r))
                    blocks[n][at++] = entry / divisor;
            }
        }
        return new CpModel([.. Modes], blocks, weights);
    }

    private static T[] NoneNull<T>(IEnumerable<T> items, [CallerArgumentExpression(nameof(items))] string? name = null)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(items, name);
        T[] copy = [.. items];
        foreach (var item in copy)
            ArgumentNullException.ThrowIfNull(item, name);
        return copy;
    }

    private static double Length(ReadOnlySpan<double> column)
    {
        double squares = 0;
        foreach (double entry in column)
            squares += entry * entry;
        return Math.Sqrt(squares);
    }

    internal ReadOnlySpan<double> Column(int mode, int component) =>
        Blocks[mode].AsSpan(component * Sizes[mode], Sizes[mode]);

    private static (TensorMode[], double[][], double[]) Unpack(
        Matrix<double>[] factors,
        IEnumerable<double>? weights
    ) =>
        (
            Shapes.ModesOf(Array.ConvertAll(factors, factor => factor.RowCount)),
            Array.ConvertAll(factors, factor => factor.ToColumnMajorArray()),
            [.. weights ?? Enumerable.Repeat(1.0, factors[0].ColumnCount)]
        );
}
