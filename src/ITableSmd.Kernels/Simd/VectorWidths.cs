using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace ITableSmd.Kernels;

/// <summary>The vector paths that this processor can run.</summary>
internal static class VectorWidths
{
    /// <summary>The widest path, in bits. It is not inlined, so that precompiled callers suit any processor.</summary>
    [MethodImpl(NoInlining)]
    public static int Widest() =>
        Avx512F.IsSupported && HasCodeFor512 ? 512
        : Avx2.IsSupported && Fma.IsSupported ? 256
        : 128;

    /// <summary>Native AOT finds AVX-512 as it runs, but emulates 512-bit vectors unless it was built for them.</summary>
    private static bool HasCodeFor512 => RuntimeFeature.IsDynamicCodeCompiled || Vector512.IsHardwareAccelerated;
}
