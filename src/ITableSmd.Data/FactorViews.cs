using System.Collections;

namespace ITableSmd;

/// <summary>Read-only lists that look into a column-major factor, and copy nothing.</summary>
internal static class FactorViews
{
    public static IReadOnlyList<IReadOnlyList<double>> Rows(double[] block, int rows) =>
        new Computed<IReadOnlyList<double>>(rows, i => new Computed<double>(block.Length / rows, r =>
            block[(r * rows) + i]
        ));

    public static double[] ToBlock(IReadOnlyList<IReadOnlyList<double>> rows, int rank) =>
        rows.All(row => row?.Count == rank)
            ? [.. Enumerable.Range(0, rank).SelectMany(r => rows.Select(row => row[r]))]
            : throw new TensorInputException($"Every row of a factor needs {rank} numbers, one for each weight.");

    private sealed class Computed<T>(int count, Func<int, T> item) : IReadOnlyList<T>
    {
        public int Count => count;

        public T this[int index] =>
            (uint)index < (uint)count
                ? item(index)
                : throw new ArgumentOutOfRangeException(nameof(index), $"Index {index} is outside 0..{count - 1}.");

        public IEnumerator<T> GetEnumerator() => Enumerable.Range(0, count).Select(item).GetEnumerator();

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
    }
}
