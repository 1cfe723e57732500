using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>A table in text: CSV, TSV and their like.</summary>
internal sealed class TextTable(Func<TextReader> open, TableLayout layout, long lines, Reading reading) : Table
{
    public override string[]? Header => layout.Header;
    public override int Width => layout.Width;
    public override long ExpectedRows => Math.Max(0, lines - layout.FirstLine + 1);

    public static DataTensor Read(InputFile input, Reading reading)
    {
        long lines = LineReader.CountLines(input, reading.Options);
        return TextEncodings.Decode(input, reading, open => Read(open, lines, reading));
    }

    /// <summary>A quote inside a cell, as in 5" disk, makes a second attempt read quotes as plain characters.</summary>
    public static DataTensor Read(Func<TextReader> open, long lines, Reading reading, bool quotes = true)
    {
        try
        {
            return new TextTable(open, TableLayout.Of(open(), reading, quotes), lines, reading).ToTensor(reading);
        }
        catch (StrayQuoteException stray)
        {
            return quotes ? Read(open, lines, reading, quotes: false) : throw new TensorInputException(stray.Message);
        }
    }

    public override IEnumerable<string> Sample(int column) => layout.Sample(column);

    public override T Scan<T>(Func<RowCursor, T> read) =>
        NumberReader.Settle(reading.Options.DecimalMark, pointIsDoubtful: layout.Dialect.Separator == ';', numbers =>
        {
            using var rows = new TableRows(open(), layout.Dialect);
            var cursor = new Cursor(this, rows, layout, numbers, reading.Options);
            var result = read(cursor);
            if (cursor.Footnote is { } note)
                reading.Warn(
                    $"Line {note.Line}, {Limits.Quote(note.Text)}, is not a row of the table and was left out."
                );
            return result;
        });

    private sealed class StrayQuoteException(long line)
        : Exception(
            $"At or after line {line} a quote is not closed. Put the cell in quotes, and double the quotes inside it."
        );

    private sealed class Cursor(
        Table table,
        TableRows rows,
        TableLayout layout,
        NumberReader numbers,
        ReadOptions options
    ) : RowCursor(table, numbers, options)
    {
        /// <summary>Text below the last row, such as a source.</summary>
        public (long Line, string Text)? Footnote { get; private set; }

        protected override string Unit => "Line";

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override bool Next()
        {
            while (rows.Next())
            {
                if (rows.HasStrayQuote)
                    throw new StrayQuoteException(rows.Line);
                if ((Line = rows.Line) >= layout.FirstLine && IsData())
                    return true;
            }
            return false;
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override int Key(int column, ModeKeys keys) => keys.Of(rows[column]);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override double Value(int column) => ValueOf(rows[column], column);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        private bool IsData()
        {
            if (rows.Count == layout.Width || (rows.Count > layout.Width && rows.Filled <= layout.Width))
            {
                if (Footnote is { } above)
                    throw Ragged(above.Line, 1);
                // Files that were joined end to end repeat their header.
                return layout.Header is not { } header
                    || !rows[layout.Width - 1].SequenceEqual(header[^1])
                    || !rows.Cells().Zip(header).All(pair => pair.First.TrimStart('\uFEFF') == pair.Second);
            }
            if (rows[0] is ['#', ..])
                return false;
            if (rows.Filled > 1)
                throw Ragged(rows.Line, rows.Count);
            Footnote ??= (rows.Line, rows[0].ToString());
            return false;
        }

        private TensorInputException Ragged(long line, int cells) =>
            new(
                $"Line {line} has {cells} {(cells == 1 ? "cell" : "cells")}, but the table has {layout.Width} columns. "
                    + (
                        cells > layout.Width
                            ? "Quote cells that hold the separator, or give --separator."
                            : "Complete or remove the row; the file may be cut short."
                    )
            );
    }
}
