using System.Globalization;
using System.Text.Json.Serialization;

namespace ITableSmd;

/// <summary>One axis of a tensor or model: its size and, when known, its name and the label of each index.</summary>
public sealed class TensorMode
{
    private Dictionary<string, int>? _indices;

    /// <summary>A mode without labels.</summary>
    public TensorMode(int size, string? name = null)
    {
        if (size < 1)
            throw new TensorInputException($"A mode needs at least one index, but its size is {size}.");
        Size = size;
        Name = name;
        IsOrdered = true;
    }

    /// <summary>A mode with one label for each index.</summary>
    /// <exception cref="TensorInputException">A label is null or repeats another, so it would not say which index is meant.</exception>
    public TensorMode(string? name, IEnumerable<string> labels, bool isOrdered = false)
    {
        ArgumentNullException.ThrowIfNull(labels);
        string[] copy = [.. labels];
        if (copy.Length == 0)
            throw new TensorInputException("A mode needs at least one label.");
        CheckDistinct(name, copy);
        Size = copy.Length;
        Name = name;
        Labels = Array.AsReadOnly(copy);
        IsOrdered = isOrdered;
    }

    /// <summary>For System.Text.Json, which hands back what it read from the properties of these names.</summary>
    [JsonConstructor]
    internal TensorMode(int size, string? name, IReadOnlyList<string>? labels, bool isOrdered)
        : this(labels?.Count ?? size, name)
    {
        if (labels is not null)
            (Labels, IsOrdered) = (new TensorMode(name, labels).Labels, isOrdered);
    }

    /// <summary>The number of indices.</summary>
    public int Size { get; }

    /// <summary>The mode's name, such as a table's column header.</summary>
    public string? Name { get; }

    /// <summary>The label of each index, or null.</summary>
    public IReadOnlyList<string>? Labels { get; }

    /// <summary>False for categories; true for numbers, dates and unlabelled indices.</summary>
    public bool IsOrdered { get; }

    /// <summary>The label of a 0-based index, or its 1-based number when there are no labels.</summary>
    public string LabelOf(int index) => Labels?[index] ?? (index + 1).ToString(CultureInfo.InvariantCulture);

    /// <summary>The 0-based index whose <see cref="LabelOf"/> is this label, or -1. Only the first call reads all the labels.</summary>
    public int IndexOf(string label)
    {
        ArgumentNullException.ThrowIfNull(label);
        if (Labels is null)
            return int.TryParse(label, CultureInfo.InvariantCulture, out int number) && number >= 1 && number <= Size
                ? number - 1
                : -1;
        _indices ??= Labels.Index().ToDictionary(each => each.Item, each => each.Index);
        return _indices.GetValueOrDefault(label, -1);
    }

    private static void CheckDistinct(string? name, string[] labels)
    {
        var seen = new HashSet<string>(labels.Length);
        string where = name is null ? "" : $" of mode '{name}'";
        for (int i = 0; i < labels.Length; i++)
            if (labels[i] is null)
                throw new TensorInputException($"Label {i}{where} is null. Give every index a label.");
            else if (!seen.Add(labels[i]))
                throw new TensorInputException(
                    $"Labels {Array.IndexOf(labels, labels[i])} and {i}{where} are both '{labels[i]}'. Give every index a label of its own."
                );
    }
}
