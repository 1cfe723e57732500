using System.Globalization;

namespace ITableSmd;

/// <summary>Rows in memory, which are walked once. A cell is text, a number, a date, null, or anything that can be spelled.</summary>
internal sealed class ObjectTable : Table
{
    private readonly IEnumerator<object?[]> source;
    private readonly ReadOptions options;
    private readonly List<object?[]> first = [];

    private ObjectTable(string[] header, IEnumerator<object?[]> source, ReadOptions options)
    {
        (Header, this.source, this.options) = (header, source, options);
        while (first.Count < SampleRows && source.MoveNext())
            first.Add(source.Current);
    }

    public override string[] Header { get; }
    public override int Width => Header.Length;
    public override long ExpectedRows => first.Count;

    public static LoadedTensor Load(string[] header, IEnumerable<object?[]> rows, ReadOptions? options) =>
        TensorFile.Load(null, options, reading =>
        {
            reading.Recognise("rows");
            using var source = rows.GetEnumerator();
            var table = new ObjectTable(header, source, reading.Options);
            return table.Width > 0 && table.ExpectedRows > 0
                ? reading.Finish(table.ToTensor(reading))
                : throw new TensorInputException("There are no rows, so there is no tensor.");
        });

    public static string Spelled(object? cell) =>
        cell switch
        {
            null or DBNull => "",
            string text => text.Trim(),
            DateTime moment => LabelDates.Spelled(moment),
            DateOnly or DateTimeOffset or TimeOnly => ((IFormattable)cell).ToString("O", CultureInfo.InvariantCulture),
            _ => Convert.ToString(cell, CultureInfo.InvariantCulture) ?? "",
        };

    public override IEnumerable<string> Sample(int column) =>
        first.Select(row => Spelled(row[column])).Where(cell => !NumberReader.IsMissing(cell));

    public override T Scan<T>(Func<RowCursor, T> read) => read(new Cursor(this));

    private sealed class Cursor(ObjectTable table)
        : RowCursor(table, new NumberReader(table.options.DecimalMark ?? '.'), table.options)
    {
        private object?[] row = [];

        public override bool Next()
        {
            if (Line >= table.first.Count && (Line < SampleRows || !table.source.MoveNext()))
                return false;
            row = Line < table.first.Count ? table.first[(int)Line] : table.source.Current;
            Line++;
            return true;
        }

        public override int Key(int column, ModeKeys keys) =>
            row[column] switch
            {
                int number => keys.Of(number),
                long number => keys.Of(number),
                double number => keys.Of(number),
                DateTime moment => keys.Of(moment),
                var other => keys.Of(Spelled(other)),
            };

        public override double Value(int column) =>
            row[column] is double or float or decimal or int or long
                ? ValueOf(Convert.ToDouble(row[column], CultureInfo.InvariantCulture))
                : ValueOf(Spelled(row[column]), column);
    }
}
