using System.Numerics;

namespace ITableSmd.Kernels;

/// <summary>Counts, sums and extremes of stored cells, which a fit needs before its first step.</summary>
internal sealed unsafe class CellScan : IJob
{
    private const int Chunk = 1024;

    private readonly byte* _cells;
    private readonly CellType _type;
    private readonly long _first,
        _count;
    private readonly CellTotals[] _parts;

    private CellScan(byte* cells, CellType type, long first, long count, int parts)
    {
        _cells = cells;
        _type = type;
        _first = first;
        _count = count;
        _parts = new CellTotals[parts];
    }

    public static CellTotals Run(CellStore store, long first, long count, Team team)
    {
        if (first < 0 || count < 0 || first + count > store.Length)
            throw new ArgumentOutOfRangeException(nameof(count));
        using var arena = new Arena();
        var scan = new CellScan(arena.Pin(store), store.Type, first, count, team.PartsFor(4.0 * count));
        team.Run(scan, scan._parts.Length);
        var totals = scan._parts[0];
        for (int part = 1; part < scan._parts.Length; part++)
            totals = totals.Plus(scan._parts[part]);
        return totals;
    }

    public void Run(int part, int parts)
    {
        double* buffer = stackalloc double[Chunk];
        Vector<double> observed = default,
            fractions = default,
            sum = default,
            squares = default;
        Vector<double> least = new(double.PositiveInfinity),
            greatest = new(double.NegativeInfinity),
            one = new(1.0);
        long end = _first + Team.Cut(_count, part + 1, parts);
        for (long start = _first + Team.Cut(_count, part, parts); start < end; start += Chunk)
        {
            double* values = (double*)_cells + start;
            if (_type != CellType.Float64 || end - start < Chunk)
            {
                int length = (int)Math.Min(Chunk, end - start);
                CellConversion.Convert(_cells, _type, start, 1, values = buffer, length);
                CellConversion.Fill(buffer + length, Chunk - length, double.NaN);
            }
            for (int at = 0; at < Chunk; at += Vector<double>.Count)
            {
                var x = Vector.Load(values + at);
                var present = Vector.Equals<double>(x, x);
                least = Vector.ConditionalSelect(Vector.LessThan<double>(x, least), x, least);
                greatest = Vector.ConditionalSelect(Vector.LessThan<double>(greatest, x), x, greatest);
                x &= present;
                observed += one & present;
                fractions |= x - Vector.Floor(x);
                sum += x;
                squares += x * x;
            }
        }
        var (low, high) = (double.PositiveInfinity, double.NegativeInfinity);
        for (int lane = 0; lane < Vector<double>.Count; lane++)
            (low, high) = (Math.Min(low, least[lane]), Math.Max(high, greatest[lane]));
        _parts[part] = new(Vector.Sum(observed), Vector.Sum(sum), Vector.Sum(squares), low, high, fractions == default);
    }
}

/// <summary>Totals over the cells that are not NaN.</summary>
internal sealed record CellTotals(
    double Observed,
    double Sum,
    double Squares,
    double Least,
    double Greatest,
    bool Whole
)
{
    public CellTotals Plus(CellTotals other) =>
        new(
            Observed + other.Observed,
            Sum + other.Sum,
            Squares + other.Squares,
            Math.Min(Least, other.Least),
            Math.Max(Greatest, other.Greatest),
            Whole && other.Whole
        );
}
