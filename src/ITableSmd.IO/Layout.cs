namespace ITableSmd;

/// <summary>Moves cells between the layouts that formats ask for.</summary>
internal static class Layout
{
    /// <summary>A row-major matrix as column-major.</summary>
    public static double[] Transposed(double[] values, int rows, int columns)
    {
        var result = new double[values.Length];
        for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            result[(j * rows) + i] = values[(i * columns) + j];
        return result;
    }

    public static double[] ColumnMajor(DenseTensor tensor)
    {
        Limits.Allocatable(tensor.CellCount, 2 * sizeof(double), "cells");
        return tensor.ToArray(columnMajor: true);
    }

    public static DenseTensor AsDense(DataTensor tensor)
    {
        if (tensor is not SparseTensor sparse)
            return (DenseTensor)tensor;
        var cells = new double[Limits.Allocatable(tensor.CellCount, sizeof(double), "cells")];
        if (sparse.Absent == AbsentCells.Unobserved)
            Array.Fill(cells, double.NaN);
        for (int e = 0; e < sparse.EntryCount; e++)
        {
            int offset = 0;
            for (int n = 0; n < sparse.Order; n++)
                offset = (offset * sparse.Sizes[n]) + sparse.EntryIndices[n][e];
            cells[offset] = sparse.EntryValues[e];
        }
        return new DenseTensor([.. tensor.Modes], new CellStore(cells));
    }

    /// <summary>The cells that are not zero, missing ones included, as entries.</summary>
    public static SparseTensor AsSparse(DataTensor tensor)
    {
        if (tensor is not DenseTensor dense)
            return (SparseTensor)tensor;
        long listed = dense.StoredValues().Sum(chunk => (long)chunk.Length - chunk.Span.Count(0.0));
        var values = new double[Limits.Allocatable(listed, Coordinates.BytesPerEntry(dense.Order), "entries")];
        var indices = Array.ConvertAll(dense.Sizes, _ => new int[values.Length]);
        var (position, e) = (0L, 0);
        foreach (var chunk in dense.StoredValues())
        foreach (double value in chunk.Span)
        {
            if (value != 0)
            {
                for (int n = 0; n < indices.Length; n++)
                    indices[n][e] = (int)(position / dense.Strides[n] % dense.Sizes[n]);
                values[e++] = value;
            }
            position++;
        }
        return new SparseTensor(
            [.. dense.Modes],
            new EntryList(indices, values).Canonical(DuplicatePolicy.Sum),
            AbsentCells.Zero
        );
    }

    /// <summary>Every cell of a model.</summary>
    public static DenseTensor Full(CpModel model)
    {
        var cells = new double[
            Limits.Allocatable(Shapes.CellCount(model.Sizes), 2 * sizeof(double), "cells of the model")
        ];
        var term = new double[cells.Length];
        for (int r = 0; r < model.Rank; r++)
        {
            term[0] = model.Lambda[r];
            for (int n = 0, length = 1; n < model.Order; length *= model.Sizes[n++])
            for (int i = model.Sizes[n] - 1; i >= 0; i--)
                System.Numerics.Tensors.TensorPrimitives.Multiply<double>(
                    term.AsSpan(0, length),
                    model.Column(n, r)[i],
                    term.AsSpan(i * length, length)
                );
            System.Numerics.Tensors.TensorPrimitives.Add<double>(cells, term, cells);
        }
        return new DenseTensor([.. model.Modes], new CellStore(cells), columnMajor: true);
    }
}
