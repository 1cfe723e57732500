namespace ITableSmd.Kernels;

/// <summary>Solves a <see cref="MetricProblem"/>, with one row in each vector lane.</summary>
internal sealed unsafe class MetricRows<TV>(Team team) : IJob
    where TV : unmanaged, ISimd<TV, double>
{
    private const double Tiny = 1e-300;
    private const int BalancingRounds = 3;
    private const int Arrays = 8;

    private readonly double[]?[] _scratch = new double[team.Size][];
    private MetricProblem _problem = null!;

    private bool Factorises =>
        _problem is { Ridges: not null, Inverse: not null, Rank: <= RidgedRows<TV>.MostFactorised };

    public void Run(MetricProblem problem)
    {
        _problem = problem;
        team.Run(this, team.PartsFor(24.0 * problem.Rows * problem.Rank * (problem.Rank + 8)));
    }

    public void Run(int part, int parts)
    {
        var problem = _problem;
        int rank = problem.Rank,
            vectors = (problem.Rows + TV.Count - 1) / TV.Count;
        int length = ((Arrays * rank) + (Factorises ? rank * (rank + 1) / 2 : 0) + 1) * TV.Count;
        if (!(_scratch[part]?.Length >= length))
            _scratch[part] = new double[length];
        fixed (double* scratch = _scratch[part])
        {
            var gradient = (TV*)(((nint)scratch + sizeof(TV) - 1) & -sizeof(TV));
            TV* scales = gradient + rank,
                work = scales + rank;
            for (long v = Team.Cut(vectors, part, parts); v < Team.Cut(vectors, part + 1, parts); v++)
            {
                int first = (int)v * TV.Count;
                Read(problem.Gradient, first, gradient);
                if (problem.MatchRowSums)
                    MatchRowSums(first, gradient, scales, work);
                else
                    MatchDiagonal(first, scales);
                if (problem.Scales is not null)
                    Write(scales, first, problem.Scales);
                if (problem.Next is not null)
                    Solve(first, gradient, scales, work);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static TV Times(double* matrixRow, TV* values, int rank)
    {
        TV even = default,
            odd = default;
        int s = 0;
        for (; s + 1 < rank; s += 2)
        {
            even = TV.Fma(TV.Broadcast(matrixRow[s]), values[s], even);
            odd = TV.Fma(TV.Broadcast(matrixRow[s + 1]), values[s + 1], odd);
        }
        return s < rank ? TV.Fma(TV.Broadcast(matrixRow[s]), values[s], even + odd) : even + odd;
    }

    private void MatchDiagonal(int first, TV* scales)
    {
        int rank = _problem.Rank;
        Read(_problem.Curvature, first, scales);
        for (int r = 0; r < rank; r++)
            scales[r] = TV.Sqrt(
                VectorMath<TV, double>.Max(scales[r], default) / TV.Of(_problem.Gram[r * (rank + 1)] + Tiny)
            );
    }

    /// <summary>Symmetric Sinkhorn iteration for d ∘ W(d ∘ a) = c.</summary>
    private void MatchRowSums(int first, TV* gradient, TV* scales, TV* work)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int rank = _problem.Rank;
        TV* point = work,
            sums = point + rank,
            scaled = sums + rank;
        Read(_problem.Point, first, point);
        Read(_problem.Curvature, first, sums);
        for (int r = 0; r < rank; r++)
        {
            sums[r] =
                VectorMath<TV, double>.Max(sums[r], default)
                - (TV.Of(_problem.Caution) * VectorMath<TV, double>.Min(gradient[r], default));
            point[r] = VectorMath<TV, double>.Max(point[r], TV.Of(_problem.Floors[r]));
            scales[r] = TV.Of(1);
        }
        fixed (double* gram = _problem.Gram)
            for (int round = 0; round < BalancingRounds; round++)
            {
                for (int r = 0; r < rank; r++)
                    scaled[r] = scales[r] * point[r];
                for (int r = 0; r < rank; r++)
                    scales[r] = TV.Sqrt(scales[r] * sums[r] / (Times(gram + (r * rank), scaled, rank) + TV.Of(Tiny)));
            }
    }

    /// <summary>In the variables u = d ∘ Δ every row has the same matrix. An entry without curvature stays at its centre.</summary>
    private void Solve(int first, TV* gradient, TV* scales, TV* work)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var problem = _problem;
        int rank = problem.Rank;
        TV* centre = work,
            moves = centre + rank,
            least = moves + rank,
            most = least + rank,
            shares = most + rank;
        Read(problem.Centre, first, centre);
        if (problem.Ridges is not null)
            AddRidges(first, scales, shares);
        for (int r = 0; r < rank; r++)
        {
            TV scale = scales[r],
                curved = TV.Less(default, scale);
            least[r] = (scale * (Floor(r, centre[r]) - centre[r])) & curved;
            most[r] = (scale * (TV.Of(problem.Upper) - centre[r])) & curved;
            scales[r] = (TV.Of(1) / scale) & curved;
            gradient[r] *= scales[r] * TV.Of(-problem.Step);
            moves[r] = default;
        }
        if (problem.Ridges is not null)
            fixed (double* damped = problem.Damped)
            {
                if (Factorises)
                    RidgedRows<TV>.Solve(damped, rank, shares, gradient, moves, shares + rank);
                else
                    RidgedRows<TV>.Descend(
                        damped,
                        rank,
                        problem.Sweeps,
                        shares,
                        gradient,
                        least,
                        most,
                        moves,
                        shares + rank
                    );
            }
        else if (problem.Inverse is null)
            Descend(gradient, least, most, moves);
        else
            fixed (double* inverse = problem.Inverse)
                for (int r = 0; r < rank; r++)
                    moves[r] = Times(inverse + (r * rank), gradient, rank);
        for (int r = 0; r < rank; r++)
        {
            TV floor = Floor(r, centre[r]);
            TV next = VectorMath<TV, double>.Max(TV.Fma(moves[r], scales[r], centre[r]), floor);
            // A move that ended on its bound lands on it exactly.
            next = TV.Select(TV.Equal(moves[r], least[r]) & TV.Less(default, scales[r]), floor, next);
            centre[r] = VectorMath<TV, double>.Min(next, TV.Of(problem.Upper));
        }
        Write(centre, first, problem.Next!);
    }

    /// <summary>Widens the scales to take in the ridges, and writes the share of each that it had before.</summary>
    private void AddRidges(int first, TV* scales, TV* shares)
    {
        int rank = _problem.Rank;
        Read(_problem.Ridges!, first, shares);
        for (int r = 0; r < rank; r++)
        {
            TV whole = TV.Sqrt(TV.Fma(scales[r], scales[r], shares[r] / TV.Of(_problem.Damped[r * (rank + 1)])));
            shares[r] = (scales[r] / whole) & TV.Less(default, whole);
            scales[r] = whole;
        }
    }

    /// <summary>Coordinate descent on ½ uᵀ W u − residual · u within bounds.</summary>
    private void Descend(TV* residual, TV* least, TV* most, TV* moves)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int rank = _problem.Rank;
        fixed (double* damped = _problem.Damped)
            for (int sweep = 0; sweep < _problem.Sweeps; sweep++)
            for (int r = 0; r < rank; r++)
            {
                double* row = damped + (r * rank);
                TV move = TV.Fma(residual[r], TV.Of(1 / row[r]), moves[r]);
                move = VectorMath<TV, double>.Min(VectorMath<TV, double>.Max(move, least[r]), most[r]);
                TV back = moves[r] - move;
                moves[r] = move;
                for (nint s = 0; s < rank; s++)
                    residual[s] = TV.Fma(TV.Broadcast(row[s]), back, residual[s]);
            }
    }

    [MethodImpl(AggressiveInlining)]
    private TV Floor(int r, TV centre) =>
        _problem.Keep > 0
            ? VectorMath<TV, double>.Max(centre * TV.Of(_problem.Keep), TV.Of(_problem.Floors[r]))
            : TV.Of(_problem.Floors[r]);

    private void Read(double[] block, int first, TV* target)
    {
        int rows = _problem.Rows,
            rank = _problem.Rank;
        fixed (double* source = &block[first])
            for (long r = 0; r < rank; r++)
                target[r] = VectorMath<TV, double>.LoadSome(source + (r * rows), rows - first);
    }

    private void Write(TV* values, int first, double[] block)
    {
        int rows = _problem.Rows,
            rank = _problem.Rank;
        fixed (double* target = &block[first])
            for (long r = 0; r < rank; r++)
                VectorMath<TV, double>.StoreSome(values[r], target + (r * rows), rows - first);
    }
}
