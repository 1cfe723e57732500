namespace ITableSmd.Cli;

/// <summary>One line on a terminal's standard error that follows a fit. Quick fits never show it.</summary>
internal sealed class ProgressBar(FitOptions options) : IDisposable
{
    private const int Width = 20;
    private const int Marker = 4;
    private const double Interval = 0.1;

    private double _nextDraw = 0.3;
    private int _drawnLength;

    /// <summary>The callback for a fit; null when standard error is not a terminal.</summary>
    public Action<FitProgress>? Callback => Console.IsErrorRedirected ? null : Draw;

    public void Dispose()
    {
        if (_drawnLength > 0)
            Console.Error.Write($"\r{new string(' ', _drawnLength)}\r");
    }

    /// <summary>The bar fills towards a given limit; without one the end is unknown, and a marker travels.</summary>
    private void Draw(FitProgress progress)
    {
        if (progress.Seconds < _nextDraw)
            return;
        _nextDraw = progress.Seconds + Interval;
        double share = Math.Max(progress.Seconds / options.MaxSeconds ?? -1, progress.Passes / options.MaxPasses ?? -1);
        string bar =
            share >= 0
                ? new string('=', (int)(Math.Min(share, 1) * Width))
                : new string('=', Marker).PadLeft(Marker + ((int)(progress.Seconds / Interval) % (Width - Marker + 1)));
        string line =
            $"[{bar.PadRight(Width)}] {progress.Seconds:F1} s  {progress.Passes:0.#} passes  {(progress.Stage.Length > 0 ? progress.Stage : $"objective {progress.Objective:G8}")}";
        Console.Error.Write("\r" + line.PadRight(_drawnLength));
        _drawnLength = Math.Max(_drawnLength, line.Length);
    }
}
