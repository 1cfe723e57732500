using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>Walks the data rows of a table, and gives each cell as a mode's key or as a value.</summary>
internal abstract class RowCursor(Table table, NumberReader numbers, ReadOptions options)
{
    public NumberReader Numbers { get; } = numbers;
    public DeclaredMissing Missing { get; } = new(options.Missing);

    /// <summary>The current line of text, or else the current row, from 1.</summary>
    public long Line { get; protected set; }

    protected virtual string Unit => "Row";

    public abstract bool Next();

    /// <summary>Hands a cell to the keys, by the overload for its type.</summary>
    public abstract int Key(int column, ModeKeys keys);

    /// <summary>A cell's value; NaN if it is missing.</summary>
    public abstract double Value(int column);

    public TensorInputException Error(string message) => new($"{Unit} {Line}: {message}");

    public double ValueOf(double number) => Missing.Has(number) ? double.NaN : number;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ValueOf(ReadOnlySpan<char> cell, int column)
    {
        if (Missing.Has(cell))
            return double.NaN;
        if (Numbers.TryShort(cell, out double value) || Numbers.TryRead(cell, Line, out value))
            return value;
        return cell.ToString().ToLowerInvariant() switch
        {
            "true" or "yes" => 1,
            "false" or "no" => 0,
            _ => throw Error(
                $"{Limits.Quote(cell)} in column {table.NameOf(column)} is not a number. Mend it, name it with --missing if it "
                    + "means no value, or check --decimal-mark."
            ),
        };
    }
}
