using System.Diagnostics;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>
/// The few MPI calls that a fit needs. MPICH's handles are fixed integers and Open MPI's are addresses of exported
/// objects; either travels in a register, so one signature serves both.
/// </summary>
internal sealed class MpiWorld
{
    /// <summary>Longer sums are sent in pieces of this many values.</summary>
    private const int Piece = 1 << 19;

    /// <summary>MPI_THREAD_SERIALIZED: any thread may call, one at a time.</summary>
    private const int Serialized = 2;

    private readonly nint _library,
        _world,
        _double,
        _sum,
        _inPlace;
    private readonly IAllReduce _reduce;
    private readonly Test _test;

    // MPI keeps using these after a call has returned, so they must not move.
    private readonly double[] _buffer = GC.AllocateUninitializedArray<double>(Piece, pinned: true);
    private readonly long[] _status = GC.AllocateArray<long>(8, pinned: true);
    private readonly nint[] _request = GC.AllocateArray<nint>(1, pinned: true);

    public MpiWorld(nint library)
    {
        _library = library;
        if (NativeLibrary.TryGetExport(library, "ompi_mpi_comm_world", out _world))
            (_double, _sum, _inPlace) = (Export("ompi_mpi_double"), Export("ompi_mpi_op_sum"), 1);
        else
            (_world, _double, _sum, _inPlace) = (0x44000000, 0x4c00080b, 0x58000003, -1);
        _reduce = Function<IAllReduce>("MPI_Iallreduce");
        _test = Function<Test>("MPI_Test");
        Check(Function<InitThread>("MPI_Init_thread")(0, 0, Serialized, out _));
        Check(Function<Query>("MPI_Comm_rank")(_world, out int index));
        Check(Function<Query>("MPI_Comm_size")(_world, out int count));
        (Index, Count) = (index, count);
    }

    private delegate int InitThread(nint argc, nint argv, int required, out int provided);
    private delegate int Query(nint communicator, out int value);
    private delegate int IAllReduce(nint from, nint to, int count, nint type, nint op, nint communicator, nint request);
    private delegate int Test(nint request, out int done, nint status);
    private delegate int Close();

    public int Index { get; }
    public int Count { get; }

    public void Sum(Span<double> values)
    {
        for (int at = 0; at < values.Length; at += Piece)
        {
            var piece = values.Slice(at, Math.Min(Piece, values.Length - at));
            piece.CopyTo(_buffer);
            Check(_reduce(_inPlace, AddressOf(_buffer), piece.Length, _double, _sum, _world, AddressOf(_request)));
            Wait();
            _buffer.AsSpan(0, piece.Length).CopyTo(piece);
        }
    }

    public void Finish() => Check(Function<Close>("MPI_Finalize")());

    private static nint AddressOf<T>(T[] pinned) => Marshal.UnsafeAddrOfPinnedArrayElement(pinned, 0);

    private static void Check(int code)
    {
        if (code != 0)
            throw new InvalidOperationException($"An MPI call failed with code {code}.");
    }

    /// <summary>MPI's own waits spin, which starves the awaited process if the two share a processor.</summary>
    private void Wait()
    {
        for (long began = Stopwatch.GetTimestamp(); ; )
        {
            Check(_test(AddressOf(_request), out int done, AddressOf(_status)));
            if (done != 0)
                return;
            double waited = Stopwatch.GetElapsedTime(began).TotalMilliseconds;
            if (waited > 100)
                Thread.Sleep(1);
            else if (waited > 0.02)
                Thread.Yield();
        }
    }

    private nint Export(string name) => NativeLibrary.GetExport(_library, name);

    private T Function<T>(string name) => Marshal.GetDelegateForFunctionPointer<T>(Export(name));
}
