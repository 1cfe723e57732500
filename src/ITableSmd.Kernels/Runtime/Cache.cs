using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

internal static unsafe class Cache
{
    public const int Line = 64;

    /// <summary>
    /// Asks for memory that will soon be used, at any address. A processor does not foresee what follows when many short
    /// pieces are read in turns, such as a few rows of each column.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static void Fetch(void* first, nint bytes)
    {
        for (nint at = 0; Sse.IsSupported && at < bytes; at += Line)
            Sse.Prefetch1((byte*)first + at);
    }
}
