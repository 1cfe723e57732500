using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Unicode;
using Parquet;
using Parquet.Schema;

namespace ITableSmd;

/// <summary>One column's cells in one group of rows, in their own type.</summary>
internal abstract class ParquetColumn
{
    public static ParquetColumn Of(DataField field) =>
        field.MaxRepetitionLevel > 0 ? throw Unusable(field, "lists")
        : field is TimeDataField time ? TimesOfDay(time)
        : Type.GetTypeCode(field.ClrType) switch
        {
            TypeCode.SByte => new Integers<sbyte>(field),
            TypeCode.Byte => new Integers<byte>(field),
            TypeCode.Int16 => new Integers<short>(field),
            TypeCode.UInt16 => new Integers<ushort>(field),
            TypeCode.Int32 => new Integers<int>(field),
            TypeCode.UInt32 => new Integers<uint>(field),
            TypeCode.Int64 => new Integers<long>(field),
            TypeCode.UInt64 => new Numbers<ulong>(field),
            TypeCode.Single => new Numbers<float>(field),
            TypeCode.Double => new Numbers<double>(field),
            TypeCode.Decimal => new Numbers<decimal>(field),
            TypeCode.Boolean => new Spelled<bool>(field, value => value ? "true" : "false"),
            TypeCode.DateTime => new Moments(field),
            _ when field.ClrType == typeof(string) || field.ClrType == typeof(ReadOnlyMemory<char>) => new Texts(field),
            // Older writers do not mark their text as such.
            _ when field.ClrType == typeof(ReadOnlyMemory<byte>) => new Spelled<ReadOnlyMemory<byte>>(field, bytes =>
                Utf8.IsValid(bytes.Span) ? Encoding.UTF8.GetString(bytes.Span).Trim() : Convert.ToHexString(bytes.Span)
            ),
            _ when field.ClrType == typeof(Guid) => new Spelled<Guid>(field, value => value.ToString()),
            _ => throw Unusable(field, $"values of type {field.ClrType.Name}"),
        };

    public abstract void Load(ParquetRowGroupReader group);

    /// <summary>A cell as text; empty if it is null.</summary>
    public abstract string Text(int row);

    public virtual int Key(int row, ModeKeys keys) => keys.Of(Text(row));

    public virtual double Value(int row, RowCursor rows, int column) => rows.ValueOf(Text(row), column);

    private static TensorInputException Unusable(DataField field, string content) =>
        new(
            $"Column {Limits.Quote(field.Path.ToString())} holds {content}, which are neither labels nor numbers. Name other columns with --modes and --value."
        );

    private static ParquetColumn TimesOfDay(TimeDataField field)
    {
        static string Clock(long ticks) => TimeSpan.FromTicks(ticks).ToString("c", CultureInfo.InvariantCulture);

        return field.Precision switch
        {
            TimeUnitPrecision.Millis => new Spelled<int>(field, count => Clock(count * TimeSpan.TicksPerMillisecond)),
            TimeUnitPrecision.Micros => new Spelled<long>(field, count => Clock(count * TimeSpan.TicksPerMicrosecond)),
            TimeUnitPrecision.Nanos => new Spelled<long>(field, count => Clock(count / TimeSpan.NanosecondsPerTick)),
        };
    }

    private abstract class Typed<T>(DataField field) : ParquetColumn
        where T : struct
    {
        private readonly int presentLevel = field.MaxDefinitionLevel;
        private int[] levels = [];

        protected T[] Cells { get; private set; } = [];
        protected int Rows { get; private set; }

        public override void Load(ParquetRowGroupReader group)
        {
            int rows = Rows = (int)group.RowCount;
            if (group.GetMetadata(field)?.MetaData?.NumValues != rows)
                throw Limits.Truncated(
                    $"column {Limits.Quote(field.Name)} and its group differ in their number of rows"
                );
            // Parquet.Net decodes runs of booleans with the wrong width.
            if (
                typeof(T) == typeof(bool)
                && !group.GetMetadata(field)!.MetaData!.Encodings.Contains(Parquet.Meta.Encoding.PLAIN)
            )
                throw new TensorInputException(
                    $"Column {Limits.Quote(field.Name)} holds booleans in run-length encoding, which is not read. Save them as integers."
                );
            if (Cells.Length < rows)
                (Cells, levels) = (new T[rows], new int[presentLevel > 0 ? rows : 0]);
            ParquetTable.Wait(async () =>
            {
                await group
                    .ReadRawAsync(
                        field,
                        Cells.AsMemory(0, rows),
                        presentLevel > 0 ? levels.AsMemory(0, rows) : (Memory<int>?)null,
                        null
                    )
                    .ConfigureAwait(false);
                return rows;
            });
            // The values come without gaps for the nulls, and are moved to their rows from the last to the first.
            int present = presentLevel > 0 ? levels.AsSpan(0, rows).Count(presentLevel) : rows;
            for (int row = rows - 1; row >= present; row--)
                if (!IsNull(row))
                    Cells[row] = Cells[--present];
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        protected bool IsNull(int row) => presentLevel > 0 && levels[row] != presentLevel;
    }

    private class Spelled<T>(DataField field, Func<T, string> spell) : Typed<T>(field)
        where T : struct
    {
        public override string Text(int row) => IsNull(row) ? "" : spell(Cells[row]);
    }

    private class Numbers<T>(DataField field)
        : Spelled<T>(field, number => number.ToString(null, CultureInfo.InvariantCulture))
        where T : struct, INumber<T>
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override double Value(int row, RowCursor rows, int column) =>
            IsNull(row) ? double.NaN : rows.ValueOf(double.CreateTruncating(Cells[row]));

        public override int Key(int row, ModeKeys keys) =>
            !IsNull(row) && Cells[row] is double number ? keys.Of(number) : base.Key(row, keys);
    }

    private sealed class Integers<T>(DataField field) : Numbers<T>(field)
        where T : struct, IBinaryInteger<T>
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override int Key(int row, ModeKeys keys) =>
            IsNull(row) ? keys.Of("") : keys.Of(long.CreateTruncating(Cells[row]));
    }

    private sealed class Moments(DataField field) : Spelled<DateTime>(field, LabelDates.Spelled)
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override int Key(int row, ModeKeys keys) => IsNull(row) ? keys.Of("") : keys.Of(Cells[row]);
    }

    private sealed class Texts(DataField field)
        : Spelled<ReadOnlyMemory<char>>(field, text => text.Span.Trim().ToString())
    {
        private int[] labels = [];

        /// <summary>A group's labels are looked up in one run, which keeps this column's tables in the cache.</summary>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public override int Key(int row, ModeKeys keys)
        {
            if (keys is not LabelKeys known)
                return keys.Of(SpanAt(row));
            if (row > 0)
                return labels[row];
            Array.Resize(ref labels, Cells.Length);
            for (int i = 0; i < Rows; i++)
                labels[i] = known.Of(SpanAt(i));
            return labels[0];
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private ReadOnlySpan<char> SpanAt(int row) => IsNull(row) ? "" : Cells[row].Span.Trim();
    }
}
