namespace ITableSmd.Kernels;

/// <summary>
/// Sorted entries cut into runs that agree in their first modes, the head. What the head contributes to an entry is then
/// computed once for a run, and only the last one or two modes, the tail, are looked up for each entry.
/// </summary>
internal sealed class EntryRuns
{
    /// <summary>Shorter runs, on average, lose more to mispredicted branches than they share.</summary>
    private const int LeastMeanLength = 16;

    /// <summary>Longer runs would add too many terms in single precision, and divide unevenly among threads.</summary>
    private const int MostLength = 4096;

    /// <summary>So many pairs of neighbours tell runs that are far too short from the rest.</summary>
    private const int Probes = 256;

    private readonly int[] _heads;

    private EntryRuns(EntrySource entries, int head, int[] starts)
    {
        (Entries, Head, Starts) = (entries, head, starts);
        _heads = new int[Count * head];
        for (int at = 0; at < _heads.Length; at++)
            _heads[at] = entries.Indices[at % head][starts[at / head]];
    }

    public EntrySource Entries { get; }

    /// <summary>The number of modes in the head.</summary>
    public int Head { get; }

    /// <summary>Each run's first entry, and then the number of entries.</summary>
    public int[] Starts { get; }
    public int Count => Starts.Length - 1;

    /// <summary>The runs of sorted entries with the shortest tail that leaves them long enough; null if there is none.</summary>
    public static EntryRuns? Of(EntrySource sorted)
    {
        int order = sorted.Sizes.Length;
        for (int head = order - 1; head >= Math.Max(1, order - 2); head--)
            if (!LooksShort(sorted, head) && Cut(sorted, head) is { } starts)
                return new EntryRuns(sorted, head, starts);
        return null;
    }

    /// <summary>A run's index in a mode of the head.</summary>
    [MethodImpl(AggressiveInlining)]
    public int IndexOf(int run, int mode) => _heads[(run * Head) + mode];

    /// <summary>The first run of a thread's share, which is even in entries.</summary>
    public int FirstOf(int part, int parts)
    {
        int found = Array.BinarySearch(Starts, (int)Team.Cut(Entries.Count, part, parts));
        return found < 0 ? ~found : found;
    }

    /// <summary>Whether a sample shows runs of under half the least mean length, which saves cutting them to find that.</summary>
    private static bool LooksShort(EntrySource sorted, int head)
    {
        int ends = 0;
        for (int probe = 0; probe < Probes && sorted.Count > Probes; probe++)
        {
            int at = (int)(Rng.Mix((ulong)probe) % (ulong)(sorted.Count - 1));
            ends += Agree(sorted.Indices, head, at, at + 1) ? 0 : 1;
        }
        return ends * LeastMeanLength > 2 * Probes;
    }

    private static int[]? Cut(EntrySource sorted, int head)
    {
        var starts = new List<int>();
        for (int start = 0; start < sorted.Count; )
        {
            if (starts.Count >= sorted.Count / LeastMeanLength)
                return null;
            starts.Add(start);
            start = EndOfRun(sorted, head, start);
        }
        starts.Add(sorted.Count);
        return starts.Count > 1 ? [.. starts] : null;
    }

    /// <summary>By doubling a step while the head stays the same, and then halving it.</summary>
    private static int EndOfRun(EntrySource sorted, int head, int start)
    {
        int longest = Math.Min(MostLength, sorted.Count - start),
            last = 0,
            step = 1;
        for (; last + step < longest && Agree(sorted.Indices, head, start, start + last + step); step *= 2)
            last += step;
        for (step /= 2; step > 0; step /= 2)
            if (last + step < longest && Agree(sorted.Indices, head, start, start + last + step))
                last += step;
        return start + last + 1;
    }

    private static bool Agree(int[][] indices, int head, int first, int second)
    {
        for (int n = head - 1; n >= 0; n--)
            if (indices[n][first] != indices[n][second])
                return false;
        return true;
    }
}
