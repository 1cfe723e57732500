using System.Globalization;
using System.Text;
using ExcelDataReader;

namespace ITableSmd;

/// <summary>A sheet as text with tabs, a line for each row, so that titles, headers and notes are found as in any table.</summary>
internal sealed class SheetText
{
    private const int MostRows = 1 << 20,
        MostColumns = 1 << 14;

    private readonly char decimalMark;

    public SheetText(IExcelDataReader sheet, char? decimalMark)
    {
        this.decimalMark = decimalMark ?? '.';
        if (sheet.RowCount > MostRows || sheet.FieldCount > MostColumns)
            throw Limits.Truncated($"a sheet claims {sheet.RowCount} rows and {sheet.FieldCount} columns");
        Limits.Allocatable((long)sheet.RowCount * sheet.FieldCount, 16, "cells of the sheet");
        var rows = new List<string[]>();
        while (sheet.Read())
        {
            string[] cells =
            [
                .. Enumerable.Range(0, sheet.FieldCount).Select(column => Spelled(sheet.GetValue(column))),
            ];
            rows.Add(cells[..(Array.FindLastIndex(cells, cell => cell != "") + 1)]);
        }
        foreach (var range in sheet.MergeCells ?? [])
            FillDown(rows, range);
        (Rows, Text) = (rows.Count, Joined(rows));
    }

    public int Rows { get; }
    public string Text { get; }

    /// <summary>Whether a number with a decimal mark was written, which settles the mark of numbers that are kept as text.</summary>
    public bool HasFractions { get; private set; }

    /// <summary>A label that is merged over several rows belongs to each.</summary>
    private static void FillDown(List<string[]> rows, CellRange range)
    {
        if (rows.ElementAtOrDefault(range.FromRow)?.ElementAtOrDefault(range.FromColumn) is not { } label)
            return;
        foreach (
            var row in rows.Take(range.ToRow + 1).Skip(range.FromRow).Where(row => row.Length > range.FromColumn + 1)
        )
            row[range.FromColumn] = label;
    }

    /// <summary>Rows are as wide as the table, and notes above and below it, alone in their rows, one cell wide.</summary>
    private static string Joined(List<string[]> rows)
    {
        static bool IsOfTable(string[] row) =>
            row.Count(cell => cell != "") > 1 || (row.Length > 0 && NumberReader.IsNumber(row[^1]));

        var (top, bottom) = (rows.FindIndex(IsOfTable), rows.FindLastIndex(IsOfTable));
        if (top < 0)
            throw new TensorInputException(
                "The sheet has no row of two or more cells. If its rows are text with commas, split them into columns."
            );
        var table = rows[top..(bottom + 1)].FindAll(row => row.Length > 0);
        var (left, right) = (table.Min(row => Array.FindIndex(row, cell => cell != "")), table.Max(row => row.Length));
        var text = new StringBuilder();
        foreach (var (i, row) in rows.Index())
            if (i < top || i > bottom || row.Length == 0)
                text.AppendJoin("", row).Append('\n');
            else
                text.AppendJoin('\t', row.Skip(left)).Append('\t', right - row.Length).Append('\n');
        return text.ToString();
    }

    private string Spelled(object? cell)
    {
        HasFractions |= cell is double real && !double.IsInteger(real);
        return cell switch
        {
            double number => number.ToString(CultureInfo.InvariantCulture).Replace('.', decimalMark),
            // A time of day is a date before Excel's calendar begins.
            DateTime { Year: < 1900 } time => time.ToString("HH:mm:ss", CultureInfo.InvariantCulture),
            string text when text.AsSpan().ContainsAny("\"\t\r\n") =>
                $"\"{text.ReplaceLineEndings(" ").Replace("\"", "\"\"", StringComparison.Ordinal)}\"",
            _ => ObjectTable.Spelled(cell),
        };
    }
}
