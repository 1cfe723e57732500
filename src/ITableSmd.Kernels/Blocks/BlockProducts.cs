namespace ITableSmd.Kernels;

/// <summary>The two products of a block that cost rank² for each row: its Gram matrix, and its product with a small matrix.</summary>
internal sealed unsafe class BlockProducts<TV>(Team team) : IJob
    where TV : unmanaged, ISimd<TV, double>
{
    /// <summary>The rows of a run: enough to repay adding up the lanes of each entry of the Gram matrix.</summary>
    private const int RunRows = 256;

    private readonly double[]?[] _rooms = new double[team.Size][];
    private readonly double[]?[] _grams = new double[team.Size][];
    private double[] _block = [],
        _addend = [],
        _matrix = [];
    private double[]? _weights,
        _sums;
    private double _scale;
    private int _rows,
        _rank;

    public void Gram(double[] block, int rows, int rank, double[]? weights, double[] gram)
    {
        (_weights, _sums) = (weights, null);
        int parts = RunAll(block, rows, rank);
        for (int r = 0; r < rank; r++)
        for (int s = 0; s <= r; s++)
        {
            double sum = 0;
            for (int part = 0; part < parts; part++)
                sum += _grams[part]![(r * rank) + s];
            gram[(r * rank) + s] = gram[(s * rank) + r] = sum;
        }
    }

    public void AddProduct(
        double[] block,
        int rows,
        int rank,
        double[] matrix,
        double scale,
        double[] addend,
        double[] sums
    )
    {
        (_matrix, _scale, _addend, _sums) = (matrix, scale, addend, sums);
        RunAll(block, rows, rank);
    }

    public void Run(int part, int parts)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int all = (_rows + TV.Count - 1) / TV.Count,
            end = (int)Team.Cut(all, part + 1, parts),
            most = Math.Min(all, RunRows / TV.Count);
        double[] gram = RowRun<TV>.Room(ref _grams[part], _sums is null ? (_rank * _rank / TV.Count) + 1 : 0);
        Array.Clear(gram);
        TV scale = TV.Of(_scale);
        fixed (
            double* room = RowRun<TV>.Room(ref _rooms[part], 2L * most * _rank),
                matrix = _matrix
        )
            for (int at = (int)Team.Cut(all, part, parts); at < end; at += most)
            {
                int vectors = Math.Min(most, end - at),
                    first = at * TV.Count;
                TV* run = RowRun<TV>.Aligned(room),
                    other = run + (vectors * _rank);
                RowRun<TV>.Read(_block, _rows, _rank, first, vectors, run);
                if (_sums is null)
                {
                    if (_weights is not null)
                        Weigh(run, first, vectors, other);
                    AddDots(run, vectors, gram);
                    continue;
                }
                for (int v = 0, length = vectors * _rank; v < length; v++)
                    run[v] *= scale;
                RowRun<TV>.Read(_addend, _rows, _rank, first, vectors, other);
                RowRun<TV>.Multiply(matrix, _rank, _rank, run, vectors, other, accumulate: true);
                RowRun<TV>.Write(other, _rows, _rank, first, vectors, _sums);
            }
    }

    private int RunAll(double[] block, int rows, int rank)
    {
        (_block, _rows, _rank) = (block, rows, rank);
        int parts = team.PartsFor((double)rows * rank * (rank + 8));
        team.Run(this, parts);
        return parts;
    }

    /// <summary>Multiplies each row by the root of its weight.</summary>
    private void Weigh(TV* run, int first, int vectors, TV* roots)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        RowRun<TV>.Read(_weights!, _rows, 1, first, vectors, roots);
        for (int v = 0; v < vectors; v++)
            roots[v] = TV.Sqrt(roots[v]);
        for (int r = 0; r < _rank; r++, run += vectors)
        for (int v = 0; v < vectors; v++)
            run[v] *= roots[v];
    }

    /// <summary>Adds the columns' dot products to the lower triangle, three by three. The last column fills a short tile.</summary>
    private void AddDots(TV* run, int vectors, double[] gram)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV* dots = stackalloc TV[9];
        TV** columns = stackalloc TV*[6];
        int rank = _rank;
        for (int r = 0; r < rank; r += 3)
        for (int s = 0; s <= r; s += 3)
        {
            for (int k = 0; k < 3; k++)
            {
                columns[k] = run + (Math.Min(r + k, rank - 1) * vectors);
                columns[3 + k] = run + (Math.Min(s + k, rank - 1) * vectors);
            }
            Dots(columns, vectors, dots);
            for (int j = 0; j < 3 && r + j < rank; j++)
            for (int k = 0; k < 3 && s + k < rank; k++)
                gram[((r + j) * rank) + s + k] += TV.Sum(dots[(3 * j) + k]);
        }
    }

    [MethodImpl(NoInlining)]
    private static void Dots(TV** columns, nint vectors, TV* dots)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        Strip<TV, double, Three> first = default,
            second = default,
            third = default;
        TV* a = columns[0],
            b = columns[1],
            c = columns[2],
            x = columns[3],
            y = columns[4],
            z = columns[5];
        for (nint v = 0; v < vectors; v++)
        {
            var right = Strip<TV, double, Three>.Of(x[v], y[v], z[v]);
            first.Add(a[v], right);
            second.Add(b[v], right);
            third.Add(c[v], right);
        }
        first.Store((double*)dots, accumulate: false);
        second.Store((double*)(dots + 3), accumulate: false);
        third.Store((double*)(dots + 6), accumulate: false);
    }
}
