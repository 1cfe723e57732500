using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>The data rows of a table: for each mode the number of the row's label, in order of appearance, and its value.</summary>
internal sealed class TableBody
{
    private readonly TableLayout layout;
    private readonly TableColumns columns;
    private readonly NumberReader numbers;
    private readonly LabelIndex[] known;
    private readonly string[] missing;
    private (long Line, string Text)? note;

    public TableBody(TableLayout layout, TableColumns columns, NumberReader numbers, ReadOptions options, long mostRows)
    {
        (this.layout, this.columns, this.numbers, missing) = (layout, columns, numbers, [.. options.Missing ?? []]);
        int capacity = Limits.Allocatable(mostRows, Coordinates.BytesPerEntry(columns.Modes.Length), "rows");
        Indices = Array.ConvertAll(columns.Modes, _ => GC.AllocateUninitializedArray<int>(capacity));
        Values = GC.AllocateUninitializedArray<double>(capacity);
        known = Array.ConvertAll(columns.Modes, _ => new LabelIndex());
    }

    public int[][] Indices { get; }
    public double[] Values { get; }

    public int Count { get; private set; }

    /// <summary>The line at which a stray quote stopped the reading.</summary>
    public long? StrayQuote { get; private set; }

    /// <summary>Text below the last row, such as a source.</summary>
    public (long Line, string Text)? Footnote => note;

    /// <summary>The labels of a mode by their numbers, with those that were declared missing left empty.</summary>
    public List<string> Labels(int mode) =>
        known[mode].Labels.ConvertAll(label => IsDeclaredMissing(label) ? "" : label);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public TableBody Read(TextReader text)
    {
        using var rows = new TableRows(text, layout.Dialect);
        while (rows.Next())
        {
            if (rows.HasStrayQuote)
            {
                StrayQuote = rows.Line;
                break;
            }
            if (rows.Line < layout.FirstLine || !IsData(rows))
                continue;
            if (Count == Values.Length)
                throw new TensorInputException("The file grew while it was read. Wait until it is complete.");
            for (int n = 0; n < Indices.Length; n++)
                Indices[n][Count] = known[n].NumberOf(rows[columns.Modes[n]]);
            Values[Count++] = columns.Value is { } column ? ValueOf(rows, column) : 1;
        }
        return this;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool IsData(TableRows rows)
    {
        if (rows.Count == layout.Width || (rows.Count > layout.Width && rows.Filled <= layout.Width))
        {
            if (note is { } above)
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
        note ??= (rows.Line, rows[0].ToString());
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

    private bool IsDeclaredMissing(ReadOnlySpan<char> cell)
    {
        // Where -999 is declared, -999.0 is missing too.
        var bare = cell.TrimEnd('0') is [.. var whole, '.' or ','] ? whole : cell;
        foreach (string word in missing)
            if (cell.Equals(word, StringComparison.OrdinalIgnoreCase) || bare.SequenceEqual(word))
                return true;
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double ValueOf(TableRows rows, int column)
    {
        var cell = rows[column];
        if (missing.Length > 0 && IsDeclaredMissing(cell))
            return double.NaN;
        if (numbers.TryShort(cell, out double value) || numbers.TryRead(cell, rows.Line, out value))
            return value;
        return cell.ToString().ToLowerInvariant() switch
        {
            "true" or "yes" => 1,
            "false" or "no" => 0,
            _ => throw rows.Error(
                $"{Limits.Quote(cell)} in column {TableColumns.NameOf(layout, column)} is not a number. Mend it, name it with --missing if it "
                    + "means no value, or check --decimal-mark."
            ),
        };
    }
}
