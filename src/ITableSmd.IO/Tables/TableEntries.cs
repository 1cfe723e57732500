using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>The rows of a long table: for each mode the key of the row's cell, and its value.</summary>
internal sealed class TableEntries
{
    private double[] values;

    public TableEntries(Table table, TableColumns columns, RowCursor rows, Reading reading)
    {
        Keys = Array.ConvertAll(columns.Modes, ModeKeys (mode) =>
            mode.Unit is { } unit
                ? new BinKeys(mode.Name, table.NameOf(mode.Column), unit, rows, reading)
                : new LabelKeys(table, mode.Column, reading)
        );
        int capacity = Limits.Allocatable(table.ExpectedRows, Coordinates.BytesPerEntry(Keys.Length), "rows");
        Indices = Array.ConvertAll(Keys, _ => GC.AllocateUninitializedArray<int>(capacity));
        values = GC.AllocateUninitializedArray<double>(capacity);
        Read(rows, Array.ConvertAll(columns.Modes, mode => mode.Column), columns.Value);
    }

    public ModeKeys[] Keys { get; }
    public int[][] Indices { get; }
    public double[] Values => values;
    public int Count { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Read(RowCursor rows, int[] modes, int? value)
    {
        while (rows.Next())
        {
            if (Count == values.Length)
                Grow();
            for (int n = 0; n < modes.Length; n++)
                Indices[n][Count] = rows.Key(modes[n], Keys[n]);
            values[Count++] = value is { } column ? rows.Value(column) : 1;
        }
    }

    private void Grow()
    {
        int capacity = Limits.Allocatable(Count + (Count / 2L) + 16, Coordinates.BytesPerEntry(Keys.Length), "rows");
        for (int n = 0; n < Indices.Length; n++)
            Array.Resize(ref Indices[n], capacity);
        Array.Resize(ref values, capacity);
    }
}
