namespace ITableSmd;

/// <summary>The history of a fit as CSV.</summary>
public static class HistoryFile
{
    /// <summary>Writes the columns seconds, passes and objective, whole or not at all.</summary>
    public static void Write(string path, IEnumerable<HistoryPoint> history)
    {
        ArgumentNullException.ThrowIfNull(history);
        CsvWriter.Write(path, csv =>
        {
            csv.Row(["seconds", "passes", "objective"]);
            foreach (var point in history)
                csv.Row([], point.Seconds, point.Passes, point.Objective);
        });
    }
}
