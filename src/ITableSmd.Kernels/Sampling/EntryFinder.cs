namespace ITableSmd.Kernels;

/// <summary>Finds sampled cells among a sparse tensor's entries.</summary>
internal sealed class EntryFinder
{
    private readonly SparseTensor _data;

    /// <summary>A bit for each hash of an entry's index, so that most absent cells need no search.</summary>
    private readonly ulong[] _stored;

    public EntryFinder(SparseTensor data)
    {
        _data = data;
        _stored = new ulong[1 + (data.EntryCount / 2)];
        for (int entry = 0; entry < data.EntryCount; entry++)
        {
            ulong bit = BitOf(data.EntryIndices, entry);
            _stored[bit / 64] |= 1UL << (int)bit;
        }
    }

    /// <summary>The entry at the index in one slot of some lists, or -1. The room has a number for each mode.</summary>
    public int Find(int[][] indices, int slot, int[] room)
    {
        ulong bit = BitOf(indices, slot);
        if ((_stored[bit / 64] & (1UL << (int)bit)) == 0)
            return -1;
        for (int n = 0; n < room.Length; n++)
            room[n] = indices[n][slot];
        return _data.Find(room);
    }

    private ulong BitOf(int[][] indices, int position)
    {
        ulong hash = 0;
        foreach (var mode in indices)
            hash = (hash + (uint)mode[position]) * 0x9E3779B97F4A7C15;
        return Math.BigMul(Rng.Mix(hash), 64UL * (ulong)_stored.Length, out _);
    }
}
