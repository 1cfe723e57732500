using System.Globalization;

namespace ITableSmd;

/// <summary>Rows and columns, from text, a workbook, Parquet or memory, and their way to a tensor.</summary>
internal abstract class Table
{
    /// <summary>How many rows are looked at to find out what the columns hold.</summary>
    public const int SampleRows = 1000;

    /// <summary>The column names; null without a header.</summary>
    public abstract string[]? Header { get; }

    /// <summary>The number of columns.</summary>
    public abstract int Width { get; }

    /// <summary>How many rows to make room for.</summary>
    public abstract long ExpectedRows { get; }

    /// <summary>A column's first cells that are not missing, as text.</summary>
    public abstract IEnumerable<string> Sample(int column);

    /// <summary>Runs a reader over the rows; again, if the first run took numbers by the wrong decimal mark.</summary>
    public abstract T Scan<T>(Func<RowCursor, T> read);

    public bool IsNumeric(int column) =>
        Sample(column).Any() && Sample(column).All(cell => NumberReader.IsNumber(cell));

    /// <summary>The header of a column, or null.</summary>
    public string? TitleOf(int column) =>
        Header?[column] is { Length: > 0 } title ? CsvWriter.Unguarded(title).ToString() : null;

    /// <summary>A column as messages name it.</summary>
    public string NameOf(int column) =>
        TitleOf(column) is { } title ? Limits.Quote(title) : (column + 1).ToString(CultureInfo.InvariantCulture);

    public DataTensor ToTensor(Reading reading) =>
        reading.Options.Wide ?? WideTable.IsPlain(this, reading.Options)
            ? new WideTable(this, reading).Read()
            : new LongTable(this, reading).Read();
}
