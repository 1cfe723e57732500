using System.Globalization;
using System.Text;
using ExcelDataReader;

namespace ITableSmd;

/// <summary>Excel workbooks, .xlsx and .xls, for <see cref="ReadOptions.Formats"/>. A sheet reads as the same table would in text.</summary>
public sealed class ExcelFormat : TableFormat
{
    internal override FileKind Kind => FileKind.Workbook;

    internal override DataTensor Read(InputFile input, Reading reading)
    {
        reading.Recognise("excel");
        // ExcelDataReader asks the runtime for Windows-1252 by number, whatever the workbook holds.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        var sheet = InputFile.Guarded("Excel", () =>
        {
            using var book = ExcelReaderFactory.CreateReader(
                input.Rewind(),
                new ExcelReaderConfiguration { LeaveOpen = true }
            );
            MoveToSheet(book, reading.Options.Sheet);
            reading.Variable = book.Name;
            var text = new SheetText(book, reading.Options.DecimalMark);
            if (input.Head[0] == 'P')
                ValuelessCells.Warn(input.Rewind(), book.Name, reading);
            return text;
        });
        reading.Options = reading.Options with
        {
            Separator = '\t',
            DecimalMark = reading.Options.DecimalMark ?? (sheet.HasFractions ? '.' : null),
        };
        return TextTable.Read(() => new StringReader(sheet.Text), sheet.Rows, reading);
    }

    /// <summary>Moves to the sheet that was named, or else to the only visible one that holds a table.</summary>
    private static void MoveToSheet(IExcelDataReader book, string? wanted)
    {
        var sheets = new List<(string Name, int Rows, int Columns, bool IsVisible)>();
        do sheets.Add((book.Name, book.RowCount, book.FieldCount, book.VisibleState is null or "visible"));
        while (book.NextResult());
        int[] tables =
        [
            .. Enumerable.Range(0, sheets.Count).Where(i => sheets[i] is { IsVisible: true, Rows: > 0, Columns: > 1 }),
        ];
        int chosen =
            wanted is null ? (tables is [var only] ? only : -1)
            : sheets.FindIndex(sheet => wanted.Equals(sheet.Name, StringComparison.OrdinalIgnoreCase))
                is >= 0
                    and int named
                ? named
            : int.TryParse(wanted, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            && number <= sheets.Count
                ? number - 1
            : -1;
        if (chosen < 0)
            throw new TensorInputException(
                (
                    wanted is not null ? $"There is no sheet '{wanted}'."
                    : tables.Length == 0 ? "No visible sheet holds a table."
                    : "Several sheets could be meant."
                )
                    + $" Choose with --sheet: {Limits.List(sheets.Select(sheet => $"{Limits.Quote(sheet.Name)} ({sheet.Rows}×{sheet.Columns})"))}."
            );
        book.Reset();
        for (int i = 0; i < chosen; i++)
            book.NextResult();
    }
}
