namespace ITableSmd.Kernels;

internal static class Jit
{
    /// <summary>
    /// Called with <c>stackalloc byte[1]</c> by a hot method that has a loop. The runtime cannot replace such a method
    /// while it runs, so it optimises it at once, in place of running it a hundred times slower for the first second.
    /// The attribute that says this would also keep the method from being precompiled.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static void OptimizeAtOnce(Span<byte> stack) => _ = stack;
}
