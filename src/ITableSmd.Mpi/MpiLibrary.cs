using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>Finds the MPI library that belongs to the launcher, by the variables that the launcher sets.</summary>
internal static class MpiLibrary
{
    private const string PathVariable = "ITABLESMD_MPI_LIBRARY";

    /// <summary>MPICH and those that keep its handles: Intel MPI (libmpi.so.12, impi.dll), Cray's and MS-MPI.</summary>
    private static readonly string[] Mpich = OperatingSystem.IsWindows()
        ? ["msmpi.dll", "impi.dll"]
        : ["libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi.12.dylib"];

    private static readonly string[] IntelMpi = OperatingSystem.IsWindows() ? ["impi.dll"] : ["libmpi.so.12"];
    private static readonly string[] OpenMpi = ["libmpi.so.40", "libmpi.40.dylib"];

    /// <summary>Where MPI's own launchers put the number of processes.</summary>
    private static readonly string[] ExactCounts = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

    /// <summary>
    /// Where the launchers of Slurm, Flux, LSF, MVAPICH and Cray put it. SLURM_NTASKS is not among them: a batch script
    /// has it too, though it starts one process.
    /// </summary>
    private static readonly string[] OtherCounts =
    [
        "SLURM_STEP_NUM_TASKS",
        "FLUX_JOB_SIZE",
        "JSM_NAMESPACE_SIZE",
        "MV2_COMM_WORLD_SIZE",
        "PALS_LOCAL_SIZE",
    ];

    /// <summary>Where launchers that give no count put a process's number, which shows that there are others if it is not 0.</summary>
    private static readonly string[] Ranks = ["PMIX_RANK", "PMI_RANK", "PMI_ID", "ALPS_APP_PE"];

    /// <summary>An error if the launcher started other processes than the library has joined. Each would else fit alone.</summary>
    public static TensorInputException? Mismatch(int joined, Func<string, string?> variable)
    {
        string? Above(int least, string[] names) =>
            Array.Find(names, name => int.TryParse(variable(name), out int number) && number > least);

        string? exact = Above(0, ExactCounts);
        string? witness =
            exact is not null ? (variable(exact) == $"{joined}" ? null : exact)
            : joined > 1 ? null
            : Above(1, OtherCounts) ?? Above(0, Ranks);
        return witness is null
            ? null
            : new TensorInputException(
                $"The launcher started other processes ({witness} is {variable(witness)}), but the MPI library sees {joined}, so they have not joined. "
                    + $"Use the library's own mpiexec; under Slurm, srun --mpi=pmi2 or --mpi=pmix; or set {PathVariable} to the launcher's library."
            );
    }

    private delegate int SetVariable(string name, string value, int overwrite);

    public static nint Load()
    {
        PreventCodePatching();
        string[] names =
            Variable(PathVariable) is { } path ? [path]
            : Variable("OMPI_COMM_WORLD_SIZE") is not null ? OpenMpi
            : Variable("I_MPI_ROOT") is not null && Variable("PMIX_RANK") is null ? [.. IntelMpi.Union(Mpich)]
            : Variable("PMI_SIZE") is not null ? Mpich
            : Variable("PMIX_RANK") is not null ? [.. OpenMpi, .. Mpich]
            : [.. Mpich, .. OpenMpi];
        foreach (string name in names)
            if (
                NativeLibrary.TryLoad(name, out nint library)
                && NativeLibrary.TryGetExport(library, "MPI_Iallreduce", out _)
            )
                return library;
        throw new TensorInputException(
            $"No MPI library was found as {string.Join(" or ", names)}. Install MPICH, Open MPI, Intel MPI or MS-MPI (on Debian and Ubuntu, "
                + $"the package mpich or openmpi-bin), or set {PathVariable} to the library's path."
        );
    }

    public static string? Variable(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;

    /// <summary>
    /// Most MPI libraries load UCX, which by default rewrites the C library's memory functions in place. That crashes
    /// any thread that is inside one, and a .NET process always has other threads. A choice of the user stands.
    /// </summary>
    private static void PreventCodePatching()
    {
        // Environment.SetEnvironmentVariable does not reach native code.
        if (
            OperatingSystem.IsLinux()
            && NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "setenv", out nint set)
        )
            Marshal.GetDelegateForFunctionPointer<SetVariable>(set)("UCX_MEM_EVENTS", "no", overwrite: 0);
    }
}
