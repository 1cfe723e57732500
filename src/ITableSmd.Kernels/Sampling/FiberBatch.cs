namespace ITableSmd.Kernels;

/// <summary>Fibers of one mode. They are numbered in row-major order of the other modes' indices.</summary>
internal sealed class FiberBatch(int[] sizes, int capacity)
{
    /// <summary>Above this, fibers are not numbered but drawn index by index; a repeat is then all but impossible.</summary>
    private const double MostNumbered = 1e18;

    private readonly HashSet<long> _drawn = new(capacity);

    public int[] Sizes => sizes;
    public int Mode { get; private set; }
    public int Count { get; private set; }

    /// <summary>Count × order indices; the index of the fibers' own mode is 0.</summary>
    public int[] Coordinates { get; } = new int[checked(capacity * sizes.Length)];
    public long[] Numbers { get; } = new long[capacity];

    public static double FiberCount(int[] sizes, int mode)
    {
        double count = 1;
        for (int n = 0; n < sizes.Length; n++)
            count *= n == mode ? 1 : sizes[n];
        return count;
    }

    /// <summary>Draws without replacement, by Floyd's method. Asking for more fibers than exist gives them all.</summary>
    public void Draw(int mode, int count, Rng random)
    {
        double fibers = FiberCount(sizes, mode);
        Mode = mode;
        Count = (int)Math.Min(count, fibers);
        if (fibers > MostNumbered)
        {
            for (int at = 0; at < Count * sizes.Length; at++)
                Coordinates[at] = at % sizes.Length == mode ? 0 : (int)random.NextBelow(sizes[at % sizes.Length]);
            return;
        }
        _drawn.Clear();
        for (int slot = 0; slot < Count; slot++)
        {
            long last = (long)fibers - Count + slot,
                number = random.NextBelow(last + 1);
            if (!_drawn.Add(number))
                _drawn.Add(number = last);
            Place(slot, number);
        }
    }

    /// <summary>Takes the given fibers.</summary>
    public void Set(int mode, long[] numbers)
    {
        Mode = mode;
        Count = numbers.Length;
        for (int slot = 0; slot < Count; slot++)
            Place(slot, numbers[slot]);
    }

    /// <summary>Takes consecutive fibers.</summary>
    public void SetRange(int mode, long first, int count)
    {
        Mode = mode;
        Count = count;
        for (int slot = 0; slot < count; slot++)
            Place(slot, first + slot);
    }

    private void Place(int slot, long number)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(number);
        Numbers[slot] = number;
        for (int n = sizes.Length - 1; n >= 0; n--)
        {
            long rest = n == Mode ? number : number / sizes[n];
            Coordinates[(slot * sizes.Length) + n] = n == Mode ? 0 : (int)(number - (rest * sizes[n]));
            number = rest;
        }
    }
}
