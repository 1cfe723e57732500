using System.Runtime.InteropServices;

namespace ITableSmd.Kernels;

/// <summary>Each thread's own padded rows of one mode's sums, and their addition to a column-major block.</summary>
internal sealed unsafe class RowSums<TV, T>(FactorSet<T> factors, Arena arena, Team team) : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    private readonly T*[] _rows = new T*[team.Size];
    private readonly long[] _lengths = new long[team.Size];
    private Pass _pass;
    private int _filled;

    /// <summary>Where row r of a triangle begins, if each is padded to whole vectors.</summary>
    public static int TriangleStart(int r) =>
        TV.Count * ((r / TV.Count) + 1) * ((TV.Count * (r / TV.Count)) + (2 * (r % TV.Count))) / 2;

    /// <summary>The padded length of a row of the pass's sums.</summary>
    public int Width(in Pass pass) => pass.Form == RowForm.Pairs ? TriangleStart(factors.Rank) : factors.Width;

    /// <summary>A thread pays for clearing and adding its own rows, so it needs more items than there are rows.</summary>
    public int PartsFor(int mode, long items, double work) =>
        (int)Math.Min(team.PartsFor(work), 1 + (items / factors.Sizes[mode]));

    /// <summary>A part's rows, cleared; null if the pass wants no sums.</summary>
    public T* Begin(int part, in Pass pass)
    {
        if (pass.Sums is null)
            return null;
        long length = (long)factors.Sizes[pass.Mode] * Width(pass);
        if (_lengths[part] < length)
            _rows[part] = arena.Take<T>(_lengths[part] = Math.Max(length, (long)factors.MostRows * factors.Width));
        NativeMemory.Clear(_rows[part], (nuint)(length * sizeof(T)));
        return _rows[part];
    }

    /// <summary>Adds the rows of the first <paramref name="parts"/> parts, times the scale, to the pass's sums.</summary>
    public void End(int parts, in Pass pass)
    {
        (_filled, _pass) = (parts, pass);
        if (pass.Sums is not null)
            team.Run(this, team.PartsFor(16.0 * factors.Sizes[pass.Mode] * Width(pass)));
    }

    public void Run(int part, int parts)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        long size = factors.Sizes[_pass.Mode],
            end = Team.Cut(size, part + 1, parts);
        nint width = Width(_pass);
        fixed (double* sums = _pass.Sums)
            for (long first = Team.Cut(size, part, parts); first < end; first += factors.RowsInCache)
            {
                nint count = (nint)Math.Min(factors.RowsInCache, end - first);
                T* rows = _rows[0] + (first * width);
                for (int other = 1; other < _filled; other++)
                {
                    T* more = _rows[other] + (first * width);
                    for (nint at = 0; at < count * width; at += TV.Count)
                        TV.Store(TV.Load(rows + at) + TV.Load(more + at), rows + at);
                }
                if (_pass.Form != RowForm.Pairs)
                    AddColumns(rows, count, width, factors.Rank, sums + first, size);
                for (int r = 0; _pass.Form == RowForm.Pairs && r < factors.Rank; r++)
                    AddColumns(
                        rows + TriangleStart(r),
                        count,
                        width,
                        r + 1,
                        sums + (SquareMatrices.Pairs(r) * size) + first,
                        size
                    );
            }
    }

    private void AddColumns(T* rows, nint count, nint width, int columns, double* target, long size) =>
        Transposition<T>.AddToColumns(rows, width, columns, count, _pass.Scale, target, (nint)size);
}
