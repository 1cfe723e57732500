namespace ITableSmd.Kernels;

/// <summary>Solves a <see cref="MetricProblem"/> a run of rows at a time, with one row in each vector lane.</summary>
internal sealed unsafe class MetricRows<TV>(Team team) : IJob
    where TV : unmanaged, ISimd<TV, double>
{
    private const double Tiny = 1e-300;
    private const int BalancingRounds = 3;
    private const int Vectors = RowSystems<TV>.Vectors;

    /// <summary>The runs of room that a step needs.</summary>
    private const int Runs = 11;

    private readonly double[]?[] _rooms = new double[team.Size][];
    private MetricProblem _problem = null!;

    private bool Factorises =>
        _problem.Hessians is not null
        || _problem is { Ridges: not null, Inverse: not null, Rank: <= MetricProblem.MostFactorised };

    /// <summary>The vectors in a run.</summary>
    private int Length => _problem.Rank * Vectors;

    public void Run(MetricProblem problem)
    {
        _problem = problem;
        team.Run(this, team.PartsFor(12.0 * problem.Rows * problem.Rank * (problem.Rank + 16)));
    }

    public void Run(int part, int parts)
    {
        var problem = _problem;
        int runs = (problem.Rows + (Vectors * TV.Count) - 1) / (Vectors * TV.Count);
        long vectors = (Runs * Length) + (Factorises ? Vectors * SquareMatrices.Pairs(problem.Rank) : 0);
        fixed (double* room = RowRun<TV>.Room(ref _rooms[part], vectors))
        {
            TV* gradient = RowRun<TV>.Aligned(room),
                scales = gradient + Length,
                work = scales + Length;
            for (long run = Team.Cut(runs, part, parts), end = Team.Cut(runs, part + 1, parts); run < end; run++)
            {
                int first = (int)run * Vectors * TV.Count;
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

    private void MatchDiagonal(int first, TV* scales)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        int rank = _problem.Rank;
        Read(_problem.Curvature, first, scales);
        for (int r = 0; r < rank; r++, scales += Vectors)
        {
            TV inverse = TV.Of(1 / (_problem.Gram[r * (rank + 1)] + Tiny));
            for (nint v = 0; v < Vectors; v++)
                scales[v] = TV.Sqrt(VectorMath<TV, double>.Max(scales[v], default) * inverse);
        }
    }

    /// <summary>Symmetric Sinkhorn iteration for d ∘ W(d ∘ a) = c.</summary>
    private void MatchRowSums(int first, TV* gradient, TV* scales, TV* work)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        nint length = Length;
        TV* point = work,
            sums = point + length,
            scaled = sums + length,
            linked = scaled + length;
        Read(_problem.Point, first, point);
        Read(_problem.Curvature, first, sums);
        for (nint at = 0; at < length; at++)
        {
            sums[at] =
                VectorMath<TV, double>.Max(sums[at], default)
                - (TV.Of(_problem.Caution) * VectorMath<TV, double>.Min(gradient[at], default));
            scaled[at] = point[at] = VectorMath<TV, double>.Max(point[at], TV.Of(_problem.Floors[at / Vectors]));
            scales[at] = TV.Of(1);
        }
        for (int round = 0; round < BalancingRounds; round++)
        {
            Multiply(_problem.Gram, scaled, linked);
            for (nint at = 0; at < length; at++)
            {
                scales[at] = TV.Sqrt(scales[at] * sums[at] / (linked[at] + TV.Of(Tiny)));
                scaled[at] = scales[at] * point[at];
            }
        }
    }

    /// <summary>In the variables u = d ∘ Δ every row has the same matrix. An entry without curvature stays at its centre.</summary>
    private void Solve(int first, TV* gradient, TV* scales, TV* work)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var problem = _problem;
        nint length = Length;
        TV* centre = work,
            moves = centre + length,
            slopes = moves + length,
            least = slopes + length,
            most = least + length,
            shares = most + length,
            room = shares + length;
        TV upper = TV.Of(problem.Upper),
            step = TV.Of(-problem.Step);
        double keep = problem.Keep;
        var brakes = problem.Brakes;
        Read(problem.Centre, first, centre);
        if (problem.Ridges is null && brakes is null)
            shares = null;
        else
            AddCurvatures(first, gradient, slopes, scales, shares, room);
        for (nint r = 0, at = 0; at < length; r++)
        for (TV lower = TV.Of(problem.Floors[r]); at < (r + 1) * Vectors; at++)
        {
            TV scale = scales[at],
                curved = TV.Less(default, scale);
            least[at] = (scale * (Floor(lower, keep, centre[at]) - centre[at])) & curved;
            most[at] = (scale * (upper - centre[at])) & curved;
            scales[at] = (TV.Of(1) / scale) & curved;
            gradient[at] *= scales[at] * step;
        }
        if (Factorises)
            Factorise(first, shares, gradient, moves, room);
        else
            FindMoves(shares, gradient, least, most, moves, room);
        if (brakes is not null)
        {
            for (nint at = 0; at < length; at++)
                slopes[at] &= TV.Less(slopes[at] * moves[at], default);
            Write(slopes, first, brakes.Slopes);
        }
        for (nint r = 0, at = 0; at < length; r++)
        for (TV lower = TV.Of(problem.Floors[r]); at < (r + 1) * Vectors; at++)
        {
            TV floor = Floor(lower, keep, centre[at]);
            TV next = VectorMath<TV, double>.Max(TV.Fma(moves[at], scales[at], centre[at]), floor);
            // A move that ended on its bound lands on it exactly.
            next = TV.Select(TV.Equal(moves[at], least[at]) & TV.Less(default, scales[at]), floor, next);
            centre[at] = VectorMath<TV, double>.Min(next, upper);
        }
        Write(centre, first, problem.Next!);
    }

    private void Factorise(int first, TV* shares, TV* pulls, TV* moves, TV* triangles)
    {
        int rank = _problem.Rank;
        fixed (
            double* gram = _problem.Gram,
                damped = _problem.Damped
        )
        {
            if (_problem.Hessians is { } own)
            {
                RowRun<TV>.Read(own, _problem.Rows, SquareMatrices.Pairs(rank), first, Vectors, triangles);
                RowTriangles<TV>.Normalise(gram, rank, triangles, moves);
            }
            else
                RowTriangles<TV>.Spread(gram, rank, triangles);
            if (shares != null)
                RowTriangles<TV>.Scale(rank, shares, triangles);
            RowTriangles<TV>.Solve(damped, rank, triangles, pulls, moves);
        }
    }

    private void FindMoves(TV* shares, TV* pulls, TV* least, TV* most, TV* moves, TV* room)
    {
        var problem = _problem;
        fixed (double* damped = problem.Damped)
            if (shares == null && problem.Inverse is not null)
                Multiply(problem.Inverse, pulls, moves);
            else
                RowSystems<TV>.Descend(damped, problem.Rank, problem.Sweeps, shares, pulls, least, most, moves, room);
    }

    /// <summary>Widens the scales to take in the brakes and the ridges, and writes the share of each that it had before.</summary>
    private void AddCurvatures(int first, TV* gradient, TV* slopes, TV* scales, TV* shares, TV* room)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        var (brakes, ridges, rank) = (_problem.Brakes, _problem.Ridges, _problem.Rank);
        if (brakes is not null)
            UpdateBrakes(brakes, first, gradient, slopes, room);
        if (ridges is not null)
            Read(ridges, first, shares);
        for (nint at = 0, length = Length; at < length; at++)
        {
            TV square = scales[at] * scales[at];
            if (brakes is not null)
                square = TV.Fma(square, room[at], square);
            if (ridges is not null)
                square += shares[at] / TV.Of(_problem.Damped[at / Vectors * (rank + 1)]);
            TV whole = TV.Sqrt(square);
            shares[at] = (scales[at] / whole) & TV.Less(default, whole);
            scales[at] = whole;
        }
    }

    /// <summary>Shows the brakes the gradient, of which the slopes get a copy, and hands out their excess.</summary>
    private void UpdateBrakes(Brakes brakes, int first, TV* gradient, TV* slopes, TV* excess)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        Read(brakes.Slopes, first, slopes);
        Read(brakes.Excess, first, excess);
        for (nint at = 0, length = Length; at < length; at++)
        {
            excess[at] = brakes.Rule.Next(excess[at] + TV.Of(1), slopes[at], gradient[at]) - TV.Of(1);
            slopes[at] = gradient[at];
        }
        Write(excess, first, brakes.Excess);
    }

    [MethodImpl(AggressiveInlining)]
    private static TV Floor(TV lower, double keep, TV centre) =>
        keep > 0 ? VectorMath<TV, double>.Max(centre * TV.Of(keep), lower) : lower;

    private void Multiply(double[] matrix, TV* source, TV* target)
    {
        fixed (double* entries = matrix)
            RowRun<TV>.Multiply(entries, _problem.Rank, _problem.Rank, source, Vectors, target, accumulate: false);
    }

    private void Read(double[] block, int first, TV* target) =>
        RowRun<TV>.Read(block, _problem.Rows, _problem.Rank, first, Vectors, target);

    private void Write(TV* values, int first, double[] block) =>
        RowRun<TV>.Write(values, _problem.Rows, _problem.Rank, first, Vectors, block);
}
