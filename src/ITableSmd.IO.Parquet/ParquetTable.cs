using System.Buffers.Binary;
using System.Reflection;
using System.Runtime.CompilerServices;
using Parquet;
using Parquet.Schema;

namespace ITableSmd;

/// <summary>A Parquet file, read one group of rows at a time. The fields of a struct are columns named struct.field.</summary>
internal sealed class ParquetTable : Table
{
    /// <summary>What pandas calls an index without a name, which it writes last.</summary>
    private const string PandasIndex = "__index_level_0__";

    private readonly ReadOptions options;
    private readonly ParquetRowGroupReader[] groups;
    private readonly DataField[] fields;
    private readonly string[]?[] samples;

    public ParquetTable(InputFile input, ReadOptions options)
    {
        this.options = options;
        (groups, fields) = Wait(async () =>
        {
            CheckFooter(new MeteredStream(input.File));
            var reader = await ParquetReader.CreateAsync(new MeteredStream(input.File)).ConfigureAwait(false);
            return (
                reader.RowGroups.Where(group => group.RowCount != 0).ToArray(),
                reader.Schema.GetDataFields().OrderBy(field => field.Name != PandasIndex).ToArray()
            );
        });
        if (groups.Length == 0 || fields.Length == 0)
            throw new TensorInputException("The table has no rows of data.");
        foreach (var group in groups)
            Limits.Allocatable(
                group.RowCount > 0 ? group.RowCount : throw Limits.Truncated("a group has a negative number of rows"),
                64,
                "rows of a group"
            );
        Header = Array.ConvertAll(fields, field =>
            field.Name == PandasIndex ? "" : string.Join('.', field.Path.ToList())
        );
        samples = new string[]?[fields.Length];
    }

    public override string[] Header { get; }
    public override int Width => fields.Length;
    public override long ExpectedRows => groups.Sum(group => group.RowCount);

    /// <summary>Parquet.Net only has asynchronous calls. They run on the pool, away from a caller's synchronization context.</summary>
    public static T Wait<T>(Func<Task<T>> call) =>
        InputFile.Guarded("Parquet", () => Task.Run(call).GetAwaiter().GetResult());

    public override IEnumerable<string> Sample(int column)
    {
        if (samples[column] is null)
        {
            var cells = ParquetColumn.Of(fields[column]);
            cells.Load(groups[0]);
            samples[column] =
            [
                .. Enumerable
                    .Range(0, (int)Math.Min(SampleRows, groups[0].RowCount))
                    .Select(cells.Text)
                    .Where(cell => !NumberReader.IsMissing(cell)),
            ];
        }
        return samples[column]!;
    }

    public override T Scan<T>(Func<RowCursor, T> read) =>
        NumberReader.Settle(options.DecimalMark, pointIsDoubtful: false, numbers => read(new Cursor(this, numbers)));

    /// <summary>
    /// Parquet.Net parses the footer from a copy, and never returns if a damaged one leads it past the end. So its parser,
    /// which is private, first runs on a stream whose end is an error.
    /// </summary>
    private static void CheckFooter(Stream file)
    {
        Span<byte> tail = stackalloc byte[8];
        file.Position = Math.Max(0, file.Length - tail.Length);
        file.ReadExactly(tail);
        long start = file.Length - tail.Length - BinaryPrimitives.ReadUInt32LittleEndian(tail);
        if (start < 0 || !tail.EndsWith("PAR1"u8))
            throw Limits.Truncated("it does not end as Parquet does");
        file.Position = start;
        var parse = typeof(Parquet.Meta.FileMetaData).GetMethod("Read", BindingFlags.Static | BindingFlags.NonPublic)!;
        object? thrift = Activator.CreateInstance(parse.GetParameters()[0].ParameterType, file);
        parse.Invoke(null, BindingFlags.DoNotWrapExceptions, null, [thrift], null);
        if (file.Position > file.Length - tail.Length)
            throw Limits.Truncated("its footer is longer than it claims");
    }

    private sealed class Cursor(ParquetTable table, NumberReader numbers) : RowCursor(table, numbers, table.options)
    {
        private readonly ParquetColumn?[] columns = new ParquetColumn?[table.Width];
        private int group = -1;
        private int row;
        private int rows;

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override bool Next()
        {
            Line++;
            if (++row < rows)
                return true;
            if (++group >= table.groups.Length)
            {
                // The buffers are not needed while the entries are sorted.
                Array.Clear(columns);
                return false;
            }
            (row, rows) = (0, (int)table.groups[group].RowCount);
            foreach (var column in columns)
                column?.Load(table.groups[group]);
            return true;
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override int Key(int column, ModeKeys keys) => (columns[column] ?? Open(column)).Key(row, keys);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override double Value(int column) => (columns[column] ?? Open(column)).Value(row, this, column);

        private ParquetColumn Open(int column)
        {
            var cells = columns[column] = ParquetColumn.Of(table.fields[column]);
            cells.Load(table.groups[group]);
            return cells;
        }
    }

    /// <summary>A page that claims a negative length leads Parquet.Net round in a circle; this ends it.</summary>
    private sealed class MeteredStream(FileStream file) : SeekingStream(file)
    {
        /// <summary>A column is read a few times at most, and each of its pages takes many bytes and a few seeks.</summary>
        private long seeksLeft = (2 * file.Length) + 1000;

        public override long Seek(long offset, SeekOrigin origin) =>
            --seeksLeft > 0
                ? base.Seek(offset, origin)
                : throw Limits.Truncated("its pages refer to each other without end");

        /// <summary>Parquet.Net takes the end of the file for the byte 255, and a header of such bytes never ends.</summary>
        public override int ReadByte()
        {
            byte next = 0;
            ReadExactly(new Span<byte>(ref next));
            return next;
        }

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            new(Read(buffer.Span));

        public override Task<int> ReadAsync(
            byte[] buffer,
            int offset,
            int count,
            CancellationToken cancellationToken
        ) => Task.FromResult(Read(buffer, offset, count));
    }
}
