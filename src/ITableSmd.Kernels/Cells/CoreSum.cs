using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>
/// A tensor multiplied in every mode by a matrix of <c>rank</c> columns, from its cells in storage order. Cells that
/// share their slower indices are summed before those are multiplied in, so most cost only <c>rank</c> operations.
/// </summary>
internal sealed class CoreSum
{
    private readonly double[][] _matrices,
        _partial;
    private readonly int[] _modes,
        _rows;
    private readonly int _rank;

    /// <summary>Takes a row-major matrix for each mode, and the modes from the slowest.</summary>
    public CoreSum(double[][] matrices, int rank, int[] slowestFirst)
    {
        (_matrices, _rank, _modes, _rows) = (matrices, rank, slowestFirst, new int[matrices.Length]);
        _partial =
        [
            .. Enumerable.Range(0, matrices.Length).Select(k => new double[(int)Math.Pow(rank, matrices.Length - k)]),
        ];
    }

    /// <summary>Adds a cursor's batch, with these values for its cells.</summary>
    public void Add(CellCursor cells, double[] values)
    {
        int last = _modes.Length - 1;
        for (int k = 0; k < cells.Count; k++)
        {
            int shared = 0;
            while (shared < last && cells.Rows[_modes[shared]][k] == _rows[shared])
                shared++;
            CarryUpTo(shared);
            for (int level = shared; level <= last; level++)
                _rows[level] = cells.Rows[_modes[level]][k];
            TensorPrimitives.MultiplyAdd(Row(last), values[k], _partial[last], _partial[last]);
        }
    }

    /// <summary>Adds to the core a multiple of the outer product of one vector for each mode.</summary>
    public void AddOuterProduct(double[][] vectors, double scale)
    {
        double[] product = [scale];
        foreach (int mode in _modes)
        {
            var longer = new double[product.Length * _rank];
            for (int at = 0; at < product.Length; at++)
                TensorPrimitives.Multiply(vectors[mode], product[at], longer.AsSpan(at * _rank, _rank));
            product = longer;
        }
        TensorPrimitives.Add<double>(_partial[0], product, _partial[0]);
    }

    /// <summary>The core's sum of squares.</summary>
    public double SquaredNorm()
    {
        CarryUpTo(0);
        return TensorPrimitives.SumOfSquares<double>(_partial[0]);
    }

    private ReadOnlySpan<double> Row(int level) => _matrices[_modes[level]].AsSpan(_rows[level] * _rank, _rank);

    private void CarryUpTo(int top)
    {
        for (int level = _modes.Length - 2; level >= top; level--)
        {
            double[] inner = _partial[level + 1];
            var row = Row(level);
            for (int r = 0; r < _rank; r++)
            {
                var target = _partial[level].AsSpan(r * inner.Length, inner.Length);
                TensorPrimitives.MultiplyAdd(inner, row[r], target, target);
            }
            Array.Clear(inner);
        }
    }
}
