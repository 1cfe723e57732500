using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>
/// The angles between a model's slices along one mode. The slices of rows a and b have the inner product aᵀGb, where G is
/// the entrywise product of λλᵀ and the other factors' Gram matrices.
/// </summary>
internal sealed class SliceGeometry
{
    private readonly double[] _block,
        _gram,
        _lengths;
    private readonly int _rank;

    public SliceGeometry(CpModel model, int mode)
    {
        (_block, _rank) = (model.Blocks[mode], model.Rank);
        _gram = [.. model.Lambda.SelectMany(first => model.Lambda.Select(second => first * second))];
        for (int n = 0; n < model.Order; n++)
        for (int at = 0; n != mode && at < _gram.Length; at++)
            _gram[at] *= TensorPrimitives.Dot(model.Column(n, at / _rank), model.Column(n, at % _rank));
        _lengths = new double[model.Sizes[mode]];
        var mixed = new double[_lengths.Length];
        for (int r = 0; r < _rank; r++)
        {
            RowScores.Combine(_block, _gram[(r * _rank)..((r + 1) * _rank)], mixed);
            TensorPrimitives.MultiplyAdd(model.Column(mode, r), mixed, _lengths, _lengths);
        }
        foreach (ref double length in _lengths.AsSpan())
            length = Math.Sqrt(Math.Max(0, length));
    }

    /// <summary>The cosine of every slice with one row's; 0 where either is all zeros.</summary>
    public void Cosines(int row, double[] cosines)
    {
        int rows = _lengths.Length;
        var mixed = new double[_rank];
        for (int at = 0; at < _gram.Length; at++)
            mixed[at / _rank] += _gram[at] * _block[(at % _rank * rows) + row];
        RowScores.Combine(_block, mixed, cosines);
        for (int i = 0; i < rows; i++)
            cosines[i] =
                _lengths[i] > 0 && _lengths[row] > 0 ? Math.Clamp(cosines[i] / _lengths[i] / _lengths[row], -1, 1) : 0;
    }
}
