using System.Runtime.ExceptionServices;

namespace ITableSmd;

/// <summary>
/// The processes that <c>mpiexec</c> started, for <see cref="FitOptions.Processes"/>. A process that throws or leaves
/// makes the others' sums throw, so none waits for ever. Use it from one thread at a time.
/// </summary>
public sealed class MpiGroup : IProcessGroup, IDisposable
{
    // Every exchange begins with a roll call of fixed length, in which each process says what it is doing.
    // A short sum travels in it.
    private const int Ended = 0,
        Left = 1,
        Lengths = 2,
        SquaredLengths = 3,
        Payload = 4;

    private static int _started;

    private readonly MpiWorld _world;
    private readonly double[] _roll = new double[Payload + 4];
    private bool _disposed,
        _isTogether;

    private MpiGroup(MpiWorld world) => _world = world;

    /// <summary>This process's number, from 0.</summary>
    public int Index => _world.Index;

    /// <summary>The number of processes; 1 without a launcher.</summary>
    public int Count => _world.Count;

    /// <summary>
    /// Loads the MPI library that matches the launcher, or the one that the variable
    /// <c>ITABLESMD_MPI_LIBRARY</c> names, and joins the job. MPI allows this once in a process.
    /// </summary>
    /// <exception cref="TensorInputException">MPI is not installed, or the launcher's processes have not joined.</exception>
    public static MpiGroup Start()
    {
        nint library = MpiLibrary.Load();
        if (Interlocked.Exchange(ref _started, 1) == 1)
            throw new InvalidOperationException("MPI starts only once in a process. Keep the group for all fits.");
        var world = new MpiWorld(library);
        return MpiLibrary.Mismatch(world.Count, MpiLibrary.Variable) is { } mismatch
            ? throw mismatch
            : new MpiGroup(world);
    }

    /// <summary>Replaces the values by their sums over all processes, each of which must pass as many.</summary>
    /// <exception cref="InvalidOperationException">Another process has failed or left, or passed another length.</exception>
    public void Sum(Span<double> values)
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        var payload = _roll.AsSpan(Payload);
        // Small enough that the sums of squares are exact.
        double length = values.Length % 65521;
        Array.Clear(_roll);
        (_roll[Lengths], _roll[SquaredLengths]) = (length, length * length);
        bool isShort = values.TryCopyTo(payload);
        _world.Sum(_roll);
        if (_roll[Ended] + _roll[Left] > 0)
            throw new DesertedException();
        if (_roll[Lengths] != Count * length || _roll[SquaredLengths] != Count * length * length)
            throw new InvalidOperationException(
                "The processes are out of step: they sum different things. Each must make the same calls with the same options."
            );
        if (isShort)
            payload[..values.Length].CopyTo(values);
        else
            _world.Sum(values);
    }

    /// <summary>
    /// Runs work that every process does, and returns once all have. If it throws in any process, it throws in all:
    /// the others get that process's number and message, as a <see cref="TensorInputException"/> if it was one and
    /// otherwise as an <see cref="InvalidOperationException"/>. The group can be used again afterwards.
    /// </summary>
    public void Together(Action work)
    {
        ArgumentNullException.ThrowIfNull(work);
        ObjectDisposedException.ThrowIf(_disposed, this);
        if (_isTogether)
            throw new InvalidOperationException("Calls of Together cannot be nested.");
        Exception? failure = null;
        _isTogether = true;
        try
        {
            work();
        }
        catch (Exception error)
        {
            failure = error;
        }
        _isTogether = false;
        do Announce(Ended);
        while (_roll[Ended] + _roll[Left] < Count);
        if ((_roll[Left] > 0 ? failure ?? new DesertedException() : Share(failure)) is { } shared)
            ExceptionDispatchInfo.Throw(shared);
    }

    /// <summary>Leaves the job, once every process has.</summary>
    public void Dispose()
    {
        if (_disposed)
            return;
        _disposed = true;
        do Announce(Left);
        while (_roll[Left] < Count);
        _world.Finish();
    }

    private void Announce(int state)
    {
        Array.Clear(_roll);
        _roll[state] = 1;
        _world.Sum(_roll);
    }

    /// <summary>What this process is to throw: its own failure, or else the first that is not a mere consequence.</summary>
    private Exception? Share(Exception? own)
    {
        var (lengths, causes) = (new double[Count], new double[Count]);
        if (own is not null)
            (lengths[Index], causes[Index]) = (own.Message.Length + 1, own is DesertedException ? 1 : 2);
        _world.Sum(causes);
        if (causes.Max() == 0)
            return null;
        _world.Sum(lengths);
        int culprit = Array.IndexOf(causes, causes.Max());
        var letters = new double[(int)lengths[culprit]];
        if (culprit == Index)
            letters = [own is TensorInputException ? 1 : 0, .. own!.Message.Select(letter => (double)letter)];
        _world.Sum(letters);
        if (own is not (null or DesertedException))
            return own;
        string message = $"Process {culprit}: {string.Concat(letters.Skip(1).Select(code => (char)code))}";
        return letters[0] == 1 ? new TensorInputException(message) : new InvalidOperationException(message);
    }

    private sealed class DesertedException()
        : InvalidOperationException("Another process has failed or left, so the work cannot go on.");
}
