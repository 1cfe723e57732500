using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>
/// Numbers labels in order of appearance. All their characters lie in one array and a slot says where, so a look-up
/// touches two cache lines where a dictionary of strings touches three or more.
/// </summary>
internal sealed class LabelIndex
{
    private readonly ulong seed = (ulong)HashCode.Combine(0);
    private Slot[] slots = new Slot[64];
    private char[] letters = new char[256];
    private int used;

    public List<string> Labels { get; } = [];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int NumberOf(ReadOnlySpan<char> label)
    {
        int hash = HashOf(label);
        for (int at = hash; ; at++)
        {
            ref var slot = ref slots[at & (slots.Length - 1)];
            if (slot.Hash == hash && letters.AsSpan(slot.Start, slot.Length).SequenceEqual(label))
                return slot.Number;
            if (slot.Hash == 0)
                return Add(ref slot, hash, label);
        }
    }

    /// <summary>Mixes in four characters at a time. The hash is never 0, which marks a free slot.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int HashOf(ReadOnlySpan<char> label)
    {
        static ulong Mix(ulong state, ulong word) => Math.BigMul(state ^ word, 0x9E3779B97F4A7C15, out ulong low) ^ low;

        var bytes = MemoryMarshal.AsBytes(label);
        ulong state = Mix(seed, (uint)label.Length);
        for (int at = 0; at + sizeof(ulong) < bytes.Length; at += sizeof(ulong))
            state = Mix(state, MemoryMarshal.Read<ulong>(bytes[at..]));
        ulong last =
            label.Length >= 4 ? MemoryMarshal.Read<ulong>(bytes[^sizeof(ulong)..])
            : label.IsEmpty ? 0
            : label[0] | ((ulong)label[label.Length / 2] << 16) | ((ulong)label[^1] << 32);
        return (int)Mix(state, last) | int.MinValue;
    }

    private int Add(ref Slot free, int hash, ReadOnlySpan<char> label)
    {
        if (label.Length > letters.Length - used)
            Array.Resize(
                ref letters,
                Limits.Allocatable(2L * (used + (long)label.Length), sizeof(char), "characters of labels")
            );
        label.CopyTo(letters.AsSpan(used));
        free = new Slot(hash, used, label.Length, Labels.Count);
        used += label.Length;
        Labels.Add(label.ToString());
        if (Labels.Count > slots.Length / 2)
            Grow();
        return Labels.Count - 1;
    }

    private void Grow()
    {
        var old = slots;
        slots = new Slot[Limits.Allocatable(2L * old.Length, Unsafe.SizeOf<Slot>(), "places for labels")];
        foreach (var slot in old)
        {
            int at = slot.Hash;
            while (slot.Hash != 0 && slots[at & (slots.Length - 1)].Hash != 0)
                at++;
            if (slot.Hash != 0)
                slots[at & (slots.Length - 1)] = slot;
        }
    }

    private readonly record struct Slot(int Hash, int Start, int Length, int Number);
}
