using System.Collections;
using System.Globalization;

namespace ITableSmd;

/// <summary>The shape of sequences of sequences, and their numbers in row-major order. Each sequence is walked once.</summary>
internal sealed class NestedCells
{
    private readonly List<int> path = [];
    private int? order;

    public NestedCells(IEnumerable values) => Add(values);

    public List<int> Shape { get; } = [];
    public List<double> Cells { get; } = [];

    private string Place => path.Count == 0 ? "The sequence" : $"The item at [{string.Join("][", path)}]";

    private void Add(object? item)
    {
        bool isNumber = item is null or decimal || (item.GetType().IsPrimitive && item is IConvertible and not char);
        if (!isNumber && item is string or not IEnumerable)
            throw new TensorInputException($"{Place} is a {item!.GetType().Name}. Use numbers or booleans.");
        if (isNumber ? path.Count != (order ??= path.Count) : path.Count >= (order ?? Shapes.MaxOrder))
            throw new TensorInputException(
                $"{Place} is {(item is null ? "null" : "not nested like the first")}. Nest all numbers equally deep."
            );
        if (isNumber)
            Cells.Add(item is null ? double.NaN : Convert.ToDouble(item, CultureInfo.InvariantCulture));
        else if (item is Array { Rank: > 1 } array)
            AddBlock(array, array.GetEnumerator(), 0);
        else
            AddEach(((IEnumerable)item!).Cast<object?>(), Add);
    }

    /// <summary>A rectangular array gives its items as one run, but stands for a mode for each of its dimensions.</summary>
    private void AddBlock(Array array, IEnumerator items, int dimension)
    {
        if (dimension < array.Rank)
            AddEach(Enumerable.Range(0, array.GetLength(dimension)), _ => AddBlock(array, items, dimension + 1));
        else if (items.MoveNext())
            Add(items.Current);
    }

    private void AddEach<T>(IEnumerable<T> items, Action<T> add)
    {
        int depth = path.Count;
        if (Shape.Count == depth)
            Shape.Add(0);
        path.Add(0);
        foreach (var item in items)
        {
            add(item);
            path[depth]++;
        }
        int length = path[depth];
        path.RemoveAt(depth);
        if (length == 0 || (Shape[depth] != 0 && Shape[depth] != length))
            throw new TensorInputException(
                length == 0
                    ? $"{Place} is empty."
                    : $"{Place} has {length} items, but those before it have {Shape[depth]}. Fill short ones with NaN."
            );
        Shape[depth] = length;
    }
}
