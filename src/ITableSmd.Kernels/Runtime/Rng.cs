namespace ITableSmd.Kernels;

/// <summary>
/// SplitMix64. A generator is made afresh from a seed, a purpose and a counter, so a fit has no random state to save,
/// and its draws do not change with the runtime's version.
/// </summary>
internal sealed class Rng
{
    private const ulong Golden = 0x9E3779B97F4A7C15;
    private ulong _state;

    public Rng(long seed, long purpose) => Reset(seed, purpose, 0);

    [MethodImpl(AggressiveInlining)]
    public static ulong Mix(ulong bits)
    {
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31);
    }

    public void Reset(long seed, long purpose, long counter) =>
        _state = Mix(Mix(Mix((ulong)seed + Golden) + (ulong)purpose) + (ulong)counter);

    public ulong NextBits() => Mix(_state += Golden);

    /// <summary>Uniform on (0, 1).</summary>
    public double NextDouble() => ((long)(NextBits() >> 12) + 0.5) / (1L << 52);

    /// <summary>Uniform on 0 … bound − 1.</summary>
    public long NextBelow(long bound) => (long)Math.BigMul(NextBits(), (ulong)bound, out _);
}
