using Microsoft.Data.Analysis;

namespace ITableSmd;

/// <summary>Makes a labelled tensor of a data frame, by the rules and options for a table in a file.</summary>
public static class DataFrameTable
{
    /// <summary>Reads the frame's rows. A null is a missing label or value.</summary>
    /// <exception cref="TensorInputException">The rows or the options do not make a tensor.</exception>
    public static LoadedTensor Load(DataFrame frame, ReadOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(frame);
        return ObjectTable.Load(
            [.. frame.Columns.Select(column => column.Name)],
            frame.Rows.Select(row => row.ToArray<object?>()),
            options
        );
    }
}
