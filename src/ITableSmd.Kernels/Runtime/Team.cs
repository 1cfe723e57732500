using System.Diagnostics;
using System.Runtime.ExceptionServices;

namespace ITableSmd.Kernels;

/// <summary>Work in parts whose results do not depend on which thread runs them.</summary>
internal interface IJob
{
    void Run(int part, int parts);
}

/// <summary>
/// The threads of one fit. Steps can be a few microseconds apart, less than a thread pool needs to wake,
/// so idle workers spin for a while before they sleep.
/// </summary>
internal sealed class Team(int size) : IDisposable
{
    /// <summary>The least work worth a thread, in multiply-adds.</summary>
    private const double Grain = 150_000;

    private readonly long _spinTicks = Stopwatch.Frequency / 2000;
    private readonly object _gate = new();
    private IJob? _job;
    private int _parts,
        _unclaimed,
        _unfinished,
        _sleepers,
        _started;
    private volatile bool _disposed;
    private Exception? _failure;

    public int Size => size;

    /// <summary>Where a part's share of <paramref name="count"/> items begins.</summary>
    public static long Cut(long count, int part, int parts) => (count / parts * part) + (count % parts * part / parts);

    public int PartsFor(double work) => (int)Math.Max(1, Math.Min(size, work / Grain));

    public void Run(IJob job, int parts)
    {
        if (parts == 1)
        {
            job.Run(0, 1);
            return;
        }
        (_job, _parts, _unfinished) = (job, parts, parts);
        Interlocked.Exchange(ref _unclaimed, parts - 1);
        for (; _started < parts - 1; _started++)
            new Thread(Work) { IsBackground = true, Name = "ITableSmd" }.Start();
        Wake();
        RunPart(0);
        while (TryRunPart()) { }
        for (int spins = 0; Volatile.Read(ref _unfinished) > 0; spins++)
            if (spins < 4000)
                Thread.SpinWait(1);
            else
                Thread.Yield();
        if (_failure is { } failure)
        {
            _failure = null;
            ExceptionDispatchInfo.Throw(failure);
        }
    }

    public void Dispose()
    {
        _disposed = true;
        Interlocked.MemoryBarrier();
        Wake();
    }

    private void Wake()
    {
        if (Volatile.Read(ref _sleepers) > 0)
            lock (_gate)
                Monitor.PulseAll(_gate);
    }

    private bool TryRunPart()
    {
        int part = Volatile.Read(ref _unclaimed);
        if (part == 0)
            return false;
        if (Interlocked.CompareExchange(ref _unclaimed, part - 1, part) == part)
            RunPart(part);
        return true;
    }

    private void RunPart(int part)
    {
        try
        {
            _job!.Run(part, _parts);
        }
        catch (Exception failure)
        {
            // A user's loss may throw; the caller gets it once no thread touches the buffers.
            _failure = failure;
        }
        Interlocked.Decrement(ref _unfinished);
    }

    private void Work()
    {
        for (long idleSince = Stopwatch.GetTimestamp(); !_disposed; )
        {
            if (TryRunPart())
                idleSince = Stopwatch.GetTimestamp();
            else if (Stopwatch.GetTimestamp() - idleSince < _spinTicks)
                Thread.SpinWait(1);
            else
            {
                Sleep();
                idleSince = Stopwatch.GetTimestamp();
            }
        }
    }

    private void Sleep()
    {
        lock (_gate)
        {
            Interlocked.Increment(ref _sleepers);
            while (Volatile.Read(ref _unclaimed) == 0 && !_disposed)
                Monitor.Wait(_gate);
            Interlocked.Decrement(ref _sleepers);
        }
    }
}
