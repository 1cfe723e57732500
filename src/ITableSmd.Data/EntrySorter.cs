using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>
/// A stable radix sort of entries by coordinate, leading digits first, so that all passes but the first work on runs
/// that fit in the cache. It needs 12 bytes of room for each entry.
/// </summary>
internal sealed class EntrySorter(int[][] indices, double[] values, int count)
{
    private const int MostBits = 10;
    private const int ShortRun = 16;
    private readonly int[] places = GC.AllocateUninitializedArray<int>(count);
    private readonly double[] room = GC.AllocateUninitializedArray<double>(count);

    /// <summary>Sorts a run whose entries agree in the modes before <paramref name="mode"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Sort(int start, int length, int mode)
    {
        if (length <= ShortRun)
        {
            SortShort(start, length, mode);
            return;
        }
        var keys = indices[mode].AsSpan(start, length);
        var (least, greatest) = (keys[0], keys[0]);
        foreach (int key in keys)
            (least, greatest) = (Math.Min(least, key), Math.Max(greatest, key));
        int bits = Math.Min(MostBits, BitOperations.Log2((uint)length));
        int shift = Math.Max(0, BitOperations.Log2((uint)(greatest - least)) + 1 - bits);
        Span<int> ends = stackalloc int[((greatest - least) >> shift) + 2];
        foreach (int key in keys)
            ends[((key - least) >> shift) + 1]++;
        for (int digit = 1; digit < ends.Length; digit++)
            ends[digit] += ends[digit - 1];
        bool moved = false;
        for (int e = 0; e < keys.Length; e++)
            moved |= (places[e] = ends[(keys[e] - least) >> shift]++) != e;
        if (moved)
            Move(start, length, mode);
        int next = shift == 0 ? mode + 1 : mode;
        if (next == indices.Length)
            return;
        for (int digit = 0, from = 0; digit < ends.Length - 1; from = ends[digit++])
            if (ends[digit] - from > 1)
                Sort(start + from, ends[digit] - from, next);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SortShort(int start, int length, int mode)
    {
        for (int e = start + 1; e < start + length; e++)
        for (int at = e; at > start && Precedes(at, at - 1, mode); at--)
        {
            for (int n = mode; n < indices.Length; n++)
            {
                var column = indices[n];
                (column[at], column[at - 1]) = (column[at - 1], column[at]);
            }
            (values[at], values[at - 1]) = (values[at - 1], values[at]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Precedes(int first, int second, int mode)
    {
        for (int n = mode; n < indices.Length; n++)
            if (indices[n][first] != indices[n][second])
                return indices[n][first] < indices[n][second];
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Move(int start, int length, int mode)
    {
        for (int n = mode; n < indices.Length; n++)
            Move(indices[n].AsSpan(start, length), MemoryMarshal.Cast<double, int>(room.AsSpan(0, (length / 2) + 1)));
        Move(values.AsSpan(start, length), room);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Move<T>(Span<T> items, Span<T> spare)
    {
        var to = places.AsSpan(0, items.Length);
        for (int e = 0; e < items.Length; e++)
            spare[to[e]] = items[e];
        spare[..items.Length].CopyTo(items);
    }
}
