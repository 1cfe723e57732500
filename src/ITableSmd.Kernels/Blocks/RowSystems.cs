namespace ITableSmd.Kernels;

/// <summary>
/// Minimises ½ uᵀ M u − b · u for a run of rows, one in each vector lane. M has W's diagonal, and qᵣ Wᵣₛ qₛ off it: q² is the
/// share of an entry's curvature that comes from the data, and the rest is a ridge of its own.
/// </summary>
internal static unsafe class RowSystems<TV>
    where TV : unmanaged, ISimd<TV, double>
{
    /// <summary>The vectors of rows in a run. Entry r of vector v stands at r × Vectors + v.</summary>
    public const int Vectors = 4;

    /// <summary>
    /// By coordinate descent from u = 0, within bounds; null shares are ones. A few coordinates at a time get their links
    /// W(q ∘ u) from one matrix product, and then tell only each other of their moves. The room is for two runs.
    /// </summary>
    public static void Descend(double* w, int rank, int sweeps, TV* shares, TV* b, TV* least, TV* most, TV* u, TV* room)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        TV* links = room,
            shared = shares == null ? u : room + (rank * Vectors);
        for (int at = 0; at < rank * Vectors; at++)
            u[at] = shared[at] = default;
        for (int sweep = 0; sweep < sweeps; sweep++)
        for (int first = 0, count; first < rank; first += count)
        {
            count = Tiles<TV, double>.NextRows(rank - first);
            RowRun<TV>.Multiply(w + (first * rank), count, rank, shared, Vectors, links, accumulate: false);
            for (int k = 0; k < count; k++)
            {
                double* row = w + ((first + k) * (rank + 1));
                TV diagonal = TV.Broadcast(*row),
                    inverse = TV.Of(1 / *row);
                for (nint v = 0, at = (first + k) * Vectors; v < Vectors; v++, at++)
                {
                    TV* link = links + (k * Vectors) + v;
                    TV share = shares == null ? TV.Of(1) : shares[at],
                        before = shared[at];
                    TV move = (b[at] - (share * (*link - (diagonal * before)))) * inverse;
                    u[at] = move = VectorMath<TV, double>.Min(VectorMath<TV, double>.Max(move, least[at]), most[at]);
                    TV change = (shared[at] = share * move) - before;
                    for (nint later = 1; later < count - k; later++)
                        link[later * Vectors] = TV.Fma(TV.Broadcast(row[later]), change, link[later * Vectors]);
                }
            }
        }
    }
}
