using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>Finds the MPI library that belongs to the launcher, by the variables that the launcher sets.</summary>
internal static class MpiLibrary
{
    private const string PathVariable = "ITABLESMD_MPI_LIBRARY";

    private static readonly string[] Mpich = ["libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib"];
    private static readonly string[] OpenMpi = ["libmpi.so.40", "libmpi.40.dylib"];

    /// <summary>The number of processes that the launcher says it started, if it says.</summary>
    public static int? LaunchedCount =>
        int.TryParse(Variable("OMPI_COMM_WORLD_SIZE") ?? Variable("PMI_SIZE"), out int count) ? count : null;

    public static nint Load()
    {
        string[] names =
            Variable(PathVariable) is { } path ? [path]
            : Variable("OMPI_COMM_WORLD_SIZE") is not null ? OpenMpi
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
            $"No MPI library was found as {string.Join(" or ", names)}. Install MPICH or Open MPI (on Debian and Ubuntu, "
                + $"the package mpich or openmpi-bin), or set {PathVariable} to the library's path."
        );
    }

    public static TensorInputException Mismatch(int count) =>
        new(
            $"The launcher started {LaunchedCount} processes, but the MPI library sees {count}, so they belong to different MPIs. "
                + $"Use the library's own mpiexec, or set {PathVariable} to the launcher's library."
        );

    private static string? Variable(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;
}
