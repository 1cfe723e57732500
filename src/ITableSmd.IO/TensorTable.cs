using System.Data;

namespace ITableSmd;

/// <summary>Makes a labelled tensor of a table in memory, by the rules and options for a table in a file.</summary>
public static class TensorTable
{
    /// <summary>Reads the remaining rows of a query's result, and leaves the reader open.</summary>
    /// <exception cref="TensorInputException">The rows or the options do not make a tensor.</exception>
    public static LoadedTensor Load(IDataReader reader, ReadOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(reader);
        return ObjectTable.Load(
            [.. Enumerable.Range(0, reader.FieldCount).Select(reader.GetName)],
            RowsOf(reader),
            options
        );
    }

    /// <summary>Starts a table of records, whose modes and value are then named with selectors.</summary>
    public static RecordTable<T> Of<T>(IEnumerable<T> records)
    {
        ArgumentNullException.ThrowIfNull(records);
        return new RecordTable<T>(records, [], null);
    }

    private static IEnumerable<object?[]> RowsOf(IDataReader reader)
    {
        while (reader.Read())
        {
            var row = new object[reader.FieldCount];
            reader.GetValues(row);
            yield return row;
        }
    }
}

/// <summary>Records, and which of their parts are the modes and the value. Each call returns a new table.</summary>
/// <typeparam name="T">The type of a record.</typeparam>
public sealed class RecordTable<T>
{
    private readonly IEnumerable<T> records;
    private readonly (string Name, Func<T, object?> Select)[] modes;
    private readonly (string Name, Func<T, object?> Select)? value;

    internal RecordTable(
        IEnumerable<T> records,
        (string, Func<T, object?>)[] modes,
        (string, Func<T, object?>)? value
    ) => (this.records, this.modes, this.value) = (records, modes, value);

    /// <summary>Adds a mode, whose labels are what the selector gives: text, numbers, dates or enums.</summary>
    public RecordTable<T> Mode<TLabel>(string name, Func<T, TLabel> selector) =>
        new(records, [.. modes, Column(name, selector)], value);

    /// <summary>Names the value; NaN is a missing one. Without a value, records are counted.</summary>
    public RecordTable<T> Value(string name, Func<T, double> selector) => new(records, modes, Column(name, selector));

    /// <summary>Walks the records once, and makes the tensor.</summary>
    /// <param name="options">Bins, and what repeats and absent cells mean. The selectors stand for Modes and Value.</param>
    /// <exception cref="TensorInputException">The records or the options do not make a tensor.</exception>
    public LoadedTensor Load(ReadOptions? options = null)
    {
        if (options is { Modes: not null } or { Value: not null } or { Wide: true })
            throw new TensorInputException(
                "The selectors name the modes and the value, so leave Modes, Value and Wide unset."
            );
        var columns = value is { } last ? [.. modes, last] : modes;
        return ObjectTable.Load(
            Array.ConvertAll(columns, column => column.Name),
            records.Select(record => Array.ConvertAll(columns, column => column.Select(record))),
            (options ?? new ReadOptions()) with
            {
                Modes = Array.ConvertAll(modes, mode => mode.Name),
                Value = value?.Name,
            }
        );
    }

    private static (string, Func<T, object?>) Column<TCell>(string name, Func<T, TCell> selector)
    {
        ArgumentNullException.ThrowIfNull(name);
        ArgumentNullException.ThrowIfNull(selector);
        return (name, record => selector(record));
    }
}
