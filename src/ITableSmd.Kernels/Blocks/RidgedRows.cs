namespace ITableSmd.Kernels;

/// <summary>
/// Minimises ½ uᵀ M u − b · u, with one row in each vector lane. M has W's diagonal, and qᵣ Wᵣₛ qₛ off it: q² is the share
/// of an entry's curvature that comes from the data, and the rest is a ridge of its own.
/// </summary>
internal static unsafe class RidgedRows<TV>
    where TV : unmanaged, ISimd<TV, double>
{
    /// <summary>Beyond this rank, factorising a row's matrix costs several times as much as coordinate descent.</summary>
    public const int MostFactorised = 128;

    /// <summary>A pivot that rounding has wiped out is replaced by this share of its diagonal entry.</summary>
    private const double LeastPivot = 1e-14;

    /// <summary>By Cholesky's factorisation, for which <paramref name="lower"/> has room for a triangle.</summary>
    public static void Solve(double* w, int rank, TV* shares, TV* b, TV* u, TV* lower)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV* row = lower;
        for (int r = 0; r < rank; row += ++r)
        {
            TV* above = lower;
            for (int s = 0; s < r; above += ++s)
                row[s] = ((shares[r] * shares[s] * TV.Broadcast(w[(r * rank) + s])) - Dot(row, above, s)) * above[s];
            TV diagonal = TV.Broadcast(w[r * (rank + 1)]);
            // The diagonal holds reciprocals.
            row[r] =
                TV.Of(1)
                / TV.Sqrt(VectorMath<TV, double>.Max(diagonal - Dot(row, row, r), diagonal * TV.Of(LeastPivot)));
            u[r] = (b[r] - Dot(row, u, r)) * row[r];
        }
        for (int r = rank - 1; r >= 0; r--)
        {
            row -= r + 1;
            u[r] *= row[r];
            for (int s = 0; s < r; s++)
                u[s] -= row[s] * u[r];
        }
    }

    /// <summary>By coordinate descent from u = 0, within bounds. <paramref name="links"/> is room for W(q ∘ u).</summary>
    public static void Descend(
        double* w,
        int rank,
        int sweeps,
        TV* shares,
        TV* b,
        TV* least,
        TV* most,
        TV* u,
        TV* links
    )
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int r = 0; r < rank; r++)
            links[r] = default;
        for (int sweep = 0; sweep < sweeps; sweep++)
        for (int r = 0; r < rank; r++)
        {
            double* row = w + (r * rank);
            TV others = links[r] - (TV.Broadcast(row[r]) * shares[r] * u[r]);
            TV move = (b[r] - (shares[r] * others)) * TV.Of(1 / row[r]);
            move = VectorMath<TV, double>.Min(VectorMath<TV, double>.Max(move, least[r]), most[r]);
            TV change = (move - u[r]) * shares[r];
            u[r] = move;
            for (nint s = 0; s < rank; s++)
                links[s] = TV.Fma(TV.Broadcast(row[s]), change, links[s]);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static TV Dot(TV* a, TV* b, int count)
    {
        TV even = default,
            odd = default;
        int s = 0;
        for (; s + 1 < count; s += 2)
        {
            even = TV.Fma(a[s], b[s], even);
            odd = TV.Fma(a[s + 1], b[s + 1], odd);
        }
        return s < count ? TV.Fma(a[s], b[s], even + odd) : even + odd;
    }
}
