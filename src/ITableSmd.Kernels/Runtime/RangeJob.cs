namespace ITableSmd.Kernels;

/// <summary>A loop whose items do not depend on each other.</summary>
internal interface IRangeLoop
{
    void Run(int first, int end);
}

/// <summary>Shares a loop's items out among the team, without allocating.</summary>
internal sealed class RangeJob<TLoop>(Team team) : IJob
    where TLoop : struct, IRangeLoop
{
    /// <summary>Moving a number to or from memory takes as long as so many multiply-adds.</summary>
    private const double MoveCost = 8;

    private TLoop _loop;
    private int _count;

    public void Run(in TLoop loop, int count, double numbersMoved)
    {
        (_loop, _count) = (loop, count);
        team.Run(this, team.PartsFor(MoveCost * numbersMoved));
    }

    public void Run(int part, int parts) =>
        _loop.Run((int)Team.Cut(_count, part, parts), (int)Team.Cut(_count, part + 1, parts));
}
