using System.Runtime.InteropServices;

namespace ITableSmd.Kernels;

/// <summary>
/// Asks Linux for pages of 2 MB. In a virtual machine, faulting in small pages can take longer than the fit that uses
/// them. This is only advice: it changes no contents, and a refusal does no harm.
/// </summary>
internal static unsafe class HugePages
{
    public const int Bytes = 2 << 20;

    /// <summary>The runtime lays larger arrays side by side and seldom moves them, so they can share pages.</summary>
    private const int LargeArrayBytes = 85_000;

    private const int AdviseHuge = 14;
    private const int AdviseCollapse = 25;
    private const string Setting = "/sys/kernel/mm/transparent_hugepage/enabled";

    private static readonly delegate* unmanaged<nint, nint, int, int> Madvise = Find();

    /// <summary>Whether memory of this size should have pages of its own: it then wastes no more than it uses.</summary>
    public static bool Suit(long bytes) => bytes >= Bytes / 2 && Madvise != null;

    /// <summary>For aligned memory that has not been touched.</summary>
    public static void Advise(void* memory, long bytes) => _ = Madvise((nint)memory, (nint)bytes, AdviseHuge);

    /// <summary>An array of zeros.</summary>
    public static double[] NewArray(int length)
    {
        var array = new double[length];
        if (length > LargeArrayBytes / sizeof(double) && Madvise != null)
            fixed (double* first = array)
            {
                nint begin = (nint)first & -Bytes,
                    end = ((nint)(first + length) + Bytes - 1) & -Bytes;
                Advise((void*)begin, end - begin);
                // Advice comes too late for a page that holds the array's header, or its neighbours.
                for (; begin < end; begin += Bytes)
                    _ = Madvise(begin, Bytes, AdviseCollapse);
            }
        return array;
    }

    /// <summary>Collapsing ignores the system's setting, so that is read here.</summary>
    private static delegate* unmanaged<nint, nint, int, int> Find()
    {
        try
        {
            return
                OperatingSystem.IsLinux()
                && !File.ReadAllText(Setting).Contains("[never]", StringComparison.Ordinal)
                && NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "madvise", out nint address)
                ? (delegate* unmanaged<nint, nint, int, int>)address
                : null;
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }
}
