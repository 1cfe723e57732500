using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>The vector paths that this processor can run.</summary>
internal static class VectorWidths
{
    /// <summary>The widest path, in bits. It is not inlined, so that precompiled callers suit any processor.</summary>
    [MethodImpl(NoInlining)]
    public static int Widest() =>
        Avx512F.IsSupported ? 512
        : Avx2.IsSupported && Fma.IsSupported ? 256
        : 128;
}
