using System.Numerics;

namespace ITableSmd.Kernels;

/// <summary>
/// Draws the zeros of a sparse tensor where a signed model may be large, each weighted by one over its chance. The chances
/// are a non-negative model of their own. One of its components is uniform, one follows the rows' numbers of entries, and
/// two follow each component of the signed model: its fourth power, and its square times those numbers.
/// </summary>
internal sealed class PeakSampler : IJob
{
    /// <summary>The most of the draws that follow the entries alone, and the model. The uniform rest bounds every weight.</summary>
    private const double PopularShare = 0.15,
        ModelShare = 0.6;

    /// <summary>
    /// Draws that spread over one in so many cells get half their share. Flatter ones leave most of it to the uniform
    /// draws, which are less noisy together.
    /// </summary>
    private const double Concentrated = 100;

    private readonly SparseTensor _data;
    private readonly Team _team;
    private readonly EntryFinder _finder;
    private readonly CellSampler _sampler;
    private readonly int _rank,
        _width;
    private readonly double _share;

    /// <summary>The factors of the chances over the uniform one, by columns; and the same by padded rows.</summary>
    private readonly double[][] _columns,
        _columnSums;
    private readonly float[][] _rows;
    private readonly double[][] _popularity;

    /// <summary>
    /// The weighted sum estimates a share of the sum over all cells, less the sum over the entries' cells. Processes that
    /// divide the entries and the shares between them therefore estimate the sum over the zeros.
    /// </summary>
    public PeakSampler(SparseTensor data, int rank, int count, double share, Team team)
    {
        (_data, _rank, _share, _team) = (data, rank, share, team);
        int components = (2 * rank) + 2;
        _width = Scalar.RoundUp(components, Vector<float>.Count);
        _finder = new EntryFinder(data);
        _sampler = new CellSampler(data.Sizes, components, count, team);
        _columns = Array.ConvertAll(data.Sizes, size => new double[(long)size * components]);
        _columnSums = Array.ConvertAll(data.Sizes, _ => new double[components]);
        _rows = Array.ConvertAll(data.Sizes, size => new float[(long)size * _width]);
        _popularity = Array.ConvertAll(data.Sizes, size => new double[size]);
        for (int n = 0; n < data.Order; n++)
        {
            Array.Fill(_popularity[n], 1);
            foreach (int row in data.EntryIndices[n])
                _popularity[n][row]++;
        }
        Cells = new EntrySource(data.Sizes, _sampler.Cells.Indices, null, new double[count], false);
    }

    public EntrySource Cells { get; }

    public void Draw(double[][] blocks, Rng random)
    {
        double uniform = 1 - SetComponent(1, PopularShare, blocks, 0, 0, byPopularity: true);
        for (int r = 0; r < _rank; r++)
        {
            uniform -= SetComponent((2 * r) + 2, ModelShare / (2 * _rank), blocks, r, 4, byPopularity: false);
            uniform -= SetComponent((2 * r) + 3, ModelShare / (2 * _rank), blocks, r, 2, byPopularity: true);
        }
        for (int n = 0; n < _data.Order; n++)
        {
            _columns[n].AsSpan(0, _data.Sizes[n]).Fill(1);
            Scale(n, 0, n == 0 ? uniform : 1);
        }
        _sampler.DrawFromModel(_columns, _columnSums, random);
        _team.Run(this, _team.PartsFor(8.0 * Cells.Count * _width));
        MatchTotal(Cells.Weights!, (_share * FiberBatch.FiberCount(_data.Sizes, -1)) - _data.EntryCount);
    }

    public void Run(int part, int parts)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var (indices, weights, width, room) = (Cells.Indices, Cells.Weights!, _width, new int[_data.Order]);
        double even = FiberBatch.FiberCount(_data.Sizes, -1) / Cells.Count;
        for (
            int slot = (int)Team.Cut(Cells.Count, part, parts), end = (int)Team.Cut(Cells.Count, part + 1, parts);
            slot < end;
            slot++
        )
        {
            var sum = Vector<float>.Zero;
            for (int r = 0; r < width; r += Vector<float>.Count)
            {
                var product = Vector<float>.One;
                for (int n = 0; n < indices.Length; n++)
                    product *= new Vector<float>(_rows[n], (indices[n][slot] * width) + r);
                sum += product;
            }
            weights[slot] = (_share - (_finder.Find(indices, slot, room) >= 0 ? 1 : 0)) * even / Vector.Sum(sum);
        }
    }

    /// <summary>Makes the sum of a constant exact. The correction goes with a weight's square, and so spares the peaks.</summary>
    private static void MatchTotal(double[] weights, double total)
    {
        double sum = 0,
            squares = 0;
        foreach (double weight in weights)
            (sum, squares) = (sum + weight, squares + (weight * weight));
        double correction = squares > 0 ? (total - sum) / squares : 0;
        foreach (ref double weight in weights.AsSpan())
            weight += correction * weight * weight;
    }

    /// <summary>Makes a component follow a power of the model's component r, and returns the share that it takes.</summary>
    private double SetComponent(int component, double most, double[][] blocks, int r, int power, bool byPopularity)
    {
        double concentration = 1,
            share = 1;
        for (int n = _data.Order - 1; n >= 0; n--)
        {
            int size = _data.Sizes[n];
            Span<double> column = _columns[n].AsSpan(component * size, size),
                source = blocks[n].AsSpan(r * size, size);
            double sum = 0,
                squares = 0;
            for (int i = 0; i < size; i++)
            {
                double square = power == 0 ? 1 : source[i] * source[i];
                sum += column[i] = (power == 4 ? square * square : square) * (byPopularity ? _popularity[n][i] : 1);
            }
            // A column of zeros, or one that overflows, says nothing.
            foreach (ref double entry in column)
            {
                entry = double.IsNormal(sum) ? entry / sum * size : 1;
                squares += entry * entry;
            }
            concentration *= squares / size;
            share = most / (1 + (Concentrated / concentration));
            Scale(n, component, n == 0 ? share : 1);
        }
        return share;
    }

    /// <summary>Scales a column whose mean is 1, and copies it to the rows.</summary>
    private void Scale(int mode, int component, double factor)
    {
        int size = _data.Sizes[mode];
        _columnSums[mode][component] = factor * size;
        for (int i = 0; i < size; i++)
            _rows[mode][(i * _width) + component] = (float)(_columns[mode][(component * size) + i] *= factor);
    }
}
