using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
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

    /// <summary>For System.Text.Json, which hands back what it read from the properties of these names.</summary>
    [JsonConstructor]
    internal CpModel(
        IReadOnlyList<TensorMode> modes,
        IReadOnlyList<IReadOnlyList<IReadOnlyList<double>>> factors,
        IReadOnlyList<double> weights
    )
        : this(Unpack(modes, factors, weights)) { }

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

    /// <summary>The factors without the weights, as <c>Factors[mode][row][component]</c>. Reading them copies nothing.</summary>
    public IReadOnlyList<IReadOnlyList<IReadOnlyList<double>>> Factors =>
        field ??= Array.AsReadOnly([.. Blocks.Zip(Sizes, FactorViews.Rows)]);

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

    /// <summary>A copy of one mode's factor matrix, without the weights. To read entries in a loop, use <see cref="Factors"/>.</summary>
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

    /// <summary>
    /// The same tensor with weights of 1: the weights are multiplied into one mode's factor, from 0, or by default shared
    /// equally among all. For a matrix, the factors are then the W and Hᵀ of X ≈ WH.
    /// </summary>
    public CpModel AbsorbWeights(int? mode = null) => Scaled(SharesOfWeights(mode));

    /// <summary>For each mode, what its columns are multiplied by when they absorb the weights.</summary>
    internal double[][] SharesOfWeights(int? mode)
    {
        if (mode < 0 || mode >= Order)
            throw new TensorInputException(
                $"The mode to absorb the weights is {mode}, but the modes are 0 to {Order - 1}."
            );
        double Share(int n, double weight) =>
            mode is null ? double.CopySign(Math.Pow(Math.Abs(weight), 1.0 / Order), n == 0 ? weight : 1)
            : n == mode ? weight
            : 1;
        return [.. Enumerable.Range(0, Order).Select(n => Array.ConvertAll(Lambda, weight => Share(n, weight)))];
    }

    /// <summary>The model with every column multiplied by its scale, and weights of 1.</summary>
    internal CpModel Scaled(double[][] scales) =>
        new(
            [.. Modes],
            [.. Blocks.Select((block, n) => block.Select((a, at) => a * scales[n][at / Sizes[n]]).ToArray())],
            [.. Lambda.Select(_ => 1.0)]
        );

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
        IReadOnlyList<TensorMode>? modes,
        IReadOnlyList<IReadOnlyList<IReadOnlyList<double>>>? factors,
        IReadOnlyList<double>? weights
    )
    {
        if (modes is null || factors is null || weights is null)
            throw new TensorInputException("A model in JSON needs its Modes, Factors and Weights.");
        var shape = Shapes.ModesOf(Array.ConvertAll(NoneNull(factors), rows => rows.Count));
        return (
            Shapes.Relabelled(Shapes.SizesOf(shape), modes),
            [.. factors.Select(rows => FactorViews.ToBlock(rows, weights.Count))],
            [.. weights]
        );
    }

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
