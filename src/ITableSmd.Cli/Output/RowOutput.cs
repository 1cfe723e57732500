using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>Rows of a mode with a number each, as CSV and as JSON.</summary>
internal static class RowOutput
{
    public static void Print(string mode, string number, IEnumerable<ScoredRow> rows)
    {
        using var output = new StreamWriter(Console.OpenStandardOutput());
        var csv = new CsvWriter(output);
        Func<string, string> shown = Console.IsOutputRedirected ? label => label : Messages.Printable;
        csv.Row([shown(mode), number]);
        foreach (var row in rows)
            csv.Row([shown(row.Label)], [row.Score]);
    }

    public static void Rows(this Utf8JsonWriter json, string name, string number, IEnumerable<ScoredRow> rows) =>
        json.Objects(name, rows, row =>
        {
            json.WriteString("label", row.Label);
            json.Number(number, row.Score);
        });
}
