namespace ITableSmd.Kernels;

/// <summary>The problems of <see cref="RowSystems{TV}"/> where each row of a run has no bounds, and a matrix of its own as a lower triangle.</summary>
internal static unsafe class RowTriangles<TV>
    where TV : unmanaged, ISimd<TV, double>
{
    private const int Vectors = RowSystems<TV>.Vectors;

    /// <summary>A pivot that rounding has wiped out is replaced by this share of its diagonal entry.</summary>
    private const double LeastPivot = 1e-14;

    /// <summary>An entry with less curvature than this has no correlations.</summary>
    private const double LeastOwn = 1e-200;

    /// <summary>Gives every row of a run W's lower triangle.</summary>
    public static void Spread(double* w, int rank, TV* triangles)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int r = 0; r < rank; r++)
        for (int s = 0; s <= r; s++, triangles += Vectors)
        for (int v = 0; v < Vectors; v++)
            triangles[v] = TV.Broadcast(w[(r * rank) + s]);
    }

    /// <summary>Scales each row's own Hessian, which the triangles hold, to W's diagonal. The room is for a run.</summary>
    public static void Normalise(double* w, int rank, TV* triangles, TV* room)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int r = 0; r < rank; r++)
        for (int v = 0; v < Vectors; v++)
        {
            TV* own = triangles + ((SquareMatrices.Pairs(r) + r) * Vectors) + v;
            TV diagonal = TV.Broadcast(w[r * (rank + 1)]);
            room[(r * Vectors) + v] = TV.Sqrt(diagonal / *own) & TV.Less(TV.Of(LeastOwn), *own);
            *own = diagonal;
        }
        Scale(rank, room, triangles);
    }

    /// <summary>Multiplies entry (r, s) below the diagonal by qᵣ qₛ.</summary>
    public static void Scale(int rank, TV* q, TV* triangles)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int r = 0; r < rank; r++, triangles += Vectors)
        for (int s = 0; s < r; s++, triangles += Vectors)
        for (int v = 0; v < Vectors; v++)
            triangles[v] *= q[(r * Vectors) + v] * q[(s * Vectors) + v];
    }

    /// <summary>A run by Cholesky's factorisation, which overwrites the triangles. The diagonal is W's.</summary>
    public static void Solve(double* w, int rank, TV* triangles, TV* b, TV* u)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV* row = triangles;
        for (int r = 0; r < rank; row += ++r * Vectors)
        {
            TV* above = triangles;
            for (int s = 0; s < r; above += ++s * Vectors)
                Eliminate(row + (s * Vectors), row, above, s, above + (s * Vectors), row + (s * Vectors));
            TV diagonal = TV.Broadcast(w[r * (rank + 1)]);
            TV* pivots = row + (r * Vectors);
            for (int v = 0; v < Vectors; v++)
                pivots[v] = diagonal;
            Eliminate(pivots, row, row, r, null, pivots);
            // The diagonal holds reciprocals.
            for (int v = 0; v < Vectors; v++)
                pivots[v] = TV.Of(1) / TV.Sqrt(VectorMath<TV, double>.Max(pivots[v], diagonal * TV.Of(LeastPivot)));
            Eliminate(b + (r * Vectors), row, u, r, pivots, u + (r * Vectors));
        }
        for (int r = rank - 1; r >= 0; r--)
        {
            row -= (r + 1) * Vectors;
            for (int v = 0; v < Vectors; v++)
            {
                TV solved = u[(r * Vectors) + v] *= row[(r * Vectors) + v];
                for (nint at = v; at < r * Vectors; at += Vectors)
                    u[at] -= row[at] * solved;
            }
        }
    }

    /// <summary>target = (from − a · b) × scale for each of a run's vectors; null scales are ones.</summary>
    [MethodImpl(AggressiveInlining)]
    private static void Eliminate(TV* from, TV* a, TV* b, nint count, TV* scales, TV* target)
    {
        TV first = default,
            second = default,
            third = default,
            fourth = default;
        for (TV* end = a + (count * Vectors); a < end; a += Vectors, b += Vectors)
        {
            first = TV.Fma(a[0], b[0], first);
            second = TV.Fma(a[1], b[1], second);
            third = TV.Fma(a[2], b[2], third);
            fourth = TV.Fma(a[3], b[3], fourth);
        }
        target[0] = (from[0] - first) * (scales == null ? TV.Of(1) : scales[0]);
        target[1] = (from[1] - second) * (scales == null ? TV.Of(1) : scales[1]);
        target[2] = (from[2] - third) * (scales == null ? TV.Of(1) : scales[2]);
        target[3] = (from[3] - fourth) * (scales == null ? TV.Of(1) : scales[3]);
    }
}
