namespace ITableSmd;

/// <summary>A plain array of real numbers in a file of variables, not yet loaded.</summary>
internal sealed record NamedArray(string Name, long[] Shape, Func<MatValue.Numbers> Load)
{
    /// <summary>Makes the tensor, where the file gives the array labels or a scale.</summary>
    public Func<DataTensor>? AsTensor { get; init; }

    public bool IsVector => Shape.Count(size => size != 1) <= 1;
}

/// <summary>Finds the tensor among the variables of a file: the one that was named, or the only one that could be meant.</summary>
internal sealed class VariableChoice(Reading reading, int usualBase)
{
    private static readonly string[] CoordinateWords =
    [
        "coordinates",
        "coords",
        "indices",
        "indexes",
        "index",
        "subs",
        "inds",
        "idx",
    ];
    private static readonly string[] ValueWords = ["values", "vals", "value", "data", "counts", "count"];
    private static readonly string[] ShapeWords = ["shape", "size", "dims", "sz"];
    private readonly List<NamedArray> arrays = [];
    private readonly List<Candidate> candidates = [];
    private readonly List<(string Name, string Description)> others = [];

    public void Add(NamedArray array) => arrays.Add(array);

    public void Add(string name, string description, Func<DataTensor> load) =>
        candidates.Add(new(name, description, load));

    public void AddUnusable(string name, string description) => others.Add((name, description));

    /// <summary>Reads the variable that the caller named, or else the format's usual one, or else the only one.</summary>
    public DataTensor Read(string? usual = null)
    {
        string? wanted = reading.Options.Variable ?? usual;
        var paired = arrays.SelectMany(PairByName).ToHashSet();
        foreach (
            var array in arrays.Where(array => !paired.Contains(array) && !array.IsVector && !array.Shape.Contains(0))
        )
        {
            Add(array.Name, string.Join('×', array.Shape), array.AsTensor ?? (() => Dense(array.Load())));
            if (
                array.Shape is [var rows, <= Shapes.MaxOrder and var columns]
                && rows > columns
                && arrays.Find(other => other.IsVector && Limits.Product(other.Shape) == rows) is { } values
            )
                AddPair(array, values, "");
        }
        if (candidates.Count == 0 && arrays is [{ Shape.Length: > 1 } lone] && !lone.Shape.Contains(0))
            wanted ??= lone.Name;
        var chosen = wanted is null ? (candidates is [var only] ? only : null) : Named(wanted);
        if (chosen is null)
            throw new TensorInputException(Refusal(wanted));
        reading.Variable = chosen.Name;
        if (reading.Options.Variable is null && candidates.Count > 1)
            reading.Warn(
                $"The variable {Limits.Quote(chosen.Name)} was read. --variable chooses another: "
                    + $"{Limits.List(candidates.Where(other => other != chosen).Select(other => $"{Limits.Quote(other.Name)} ({other.Description})"))}."
            );
        return chosen.Load();
    }

    public static DenseTensor Dense(MatValue.Numbers array) =>
        new(Limits.ModesOf(array.Shape), new CellStore(array.Values), array.ColumnMajor);

    public static TensorMode[] ModesOf(MatValue.Numbers sizes) =>
        Limits.ModesOf(
            Array.ConvertAll(StoredNumbers.AsDoubles(sizes.Values), size => size == Math.Floor(size) ? (long)size : 0)
        );

    /// <summary>Entries from a matrix with a row, or else a column, of indices for each value.</summary>
    public static Coordinates Entries(
        MatValue.Numbers indices,
        MatValue.Numbers values,
        TensorMode[]? modes,
        Reading reading,
        MatrixOrder ifSquare = MatrixOrder.Rows
    )
    {
        int count = values.Values.Length;
        if (count == 0 && indices.Values.Length == 0 && modes is not null)
            return new Coordinates(reading, modes.Length, 0, "Entry");
        if (indices.Shape is not [var rows, var columns] || (rows != count && columns != count))
            throw new TensorInputException(
                $"Coordinates of shape {string.Join('×', indices.Shape)} do not go with {count} values."
            );
        bool byRow = rows == count && (columns != count || ifSquare == MatrixOrder.Rows);
        var entries = new Coordinates(reading, (int)Math.Min(byRow ? columns : rows, int.MaxValue), count, "Entry");
        var (written, numbers) = (StoredNumbers.AsDoubles(indices.Values), StoredNumbers.AsDoubles(values.Values));
        var (entryStride, modeStride) = byRow == indices.ColumnMajor ? (1, count) : (entries.Order, 1);
        var index = new int[entries.Order];
        for (int e = 0; e < count; e++)
        {
            for (int n = 0; n < index.Length; n++)
                index[n] = entries.IndexFrom(written[(e * entryStride) + (n * modeStride)], e + 1, n);
            entries.Add(index, numbers[e], e + 1);
        }
        return entries;
    }

    /// <summary>A matrix whose entries are grouped along one mode, as in MATLAB and SciPy.</summary>
    public static SparseTensor Compressed(MatValue.Sparse matrix, int groupedMode, Reading reading)
    {
        var (modes, starts) = (Limits.ModesOf(matrix.Shape), matrix.Starts);
        if (
            modes.Length != 2
            || starts.Length - 1 != modes[groupedMode].Size
            || starts[0] != 0
            || !(starts[^1] <= Math.Min(matrix.Rows.Length, matrix.Values.Length))
            || starts.Zip(starts.Skip(1)).Any(pair => !(pair.First <= pair.Second))
        )
            throw Limits.Truncated("the parts of a sparse matrix do not agree");
        var entries = new Coordinates(reading, 2, (long)starts[^1], "Entry");
        var index = new int[2];
        for (int group = 0; group < starts.Length - 1; group++)
        for (int e = (int)starts[group]; e < (int)starts[group + 1]; e++)
        {
            (index[groupedMode], index[1 - groupedMode]) = (
                group,
                entries.IndexFrom(matrix.Rows[e], e + 1, 1 - groupedMode)
            );
            entries.Add(index, matrix.Values[e], e + 1);
        }
        return entries.ToTensor(modes, statedBase: 0);
    }

    private NamedArray? Find(string prefix, string[] words) =>
        words
            .Select(word => arrays.Find(array => array.Name.Equals(prefix + word, StringComparison.OrdinalIgnoreCase)))
            .FirstOrDefault(array => array is not null);

    private static string? PrefixOf(NamedArray array) =>
        Array.Find(CoordinateWords, word => array.Name.EndsWith(word, StringComparison.OrdinalIgnoreCase)) is { } word
            ? array.Name[..^word.Length]
            : null;

    /// <summary>Joins arrays whose names say that they belong together, such as train_coords and train_count.</summary>
    private NamedArray[] PairByName(NamedArray indices)
    {
        if (
            indices.Shape.Length != 2
            || PrefixOf(indices) is not { } prefix
            || Find(prefix, ValueWords) is not { IsVector: true } values
        )
            return [];
        AddPair(indices, values, prefix);
        return [indices, values];
    }

    private Candidate AddPair(NamedArray indices, NamedArray values, string prefix)
    {
        SparseTensor Load()
        {
            if (Find(prefix, ["fill_value"]) is { } fill && StoredNumbers.AsDoubles(fill.Load().Values) is not [0])
                throw new TensorInputException(
                    "Its fill_value is not 0. Save the array with zero as its fill value, and use --absent."
                );
            var modes = (Find(prefix, ShapeWords) ?? Find("", ShapeWords)) is { } shape ? ModesOf(shape.Load()) : null;
            // The sparse package of Python, which alone saves a fill_value, has a column for each entry.
            var order = reading.Options.MatrixOrder
                ?? (Find(prefix, ["fill_value"]) is null ? null : MatrixOrder.Columns);
            if (order is null && indices.Shape is [var rows, var columns] && rows == columns)
                reading.Warn(
                    $"{Limits.Quote(indices.Name)} is square, and each row was taken for an entry. If each column is one, give --matrix-order columns."
                );
            return Entries(indices.Load(), values.Load(), modes, reading, order ?? MatrixOrder.Rows)
                .ToTensor(modes, usualBase: usualBase);
        }

        candidates.Add(
            new(
                $"{indices.Name},{values.Name}",
                $"{Limits.Product(values.Shape)} coordinates and values",
                Load,
                prefix.TrimEnd('_', '.', '-')
            )
        );
        return candidates[^1];
    }

    private Candidate? Named(string wanted)
    {
        var names = wanted.Split(',', StringSplitOptions.TrimEntries);
        NamedArray? ArrayNamed(string name) => arrays.Find(array => array.Name == name);
        if (wanted.Contains('/', StringComparison.Ordinal) && reading.Format is not ("npz" or "mat"))
            return Named(string.Join(',', names.Select(name => name.Trim('/').Replace('/', '.'))));
        if (names is [var first, var second] && ArrayNamed(first) is { } indices && ArrayNamed(second) is { } values)
            return AddPair(indices, values, PrefixOf(indices) ?? "");
        return candidates.Find(candidate => candidate.Name == wanted)
            ?? candidates.Find(candidate => candidate.Prefix == wanted || candidate.Name.Split(',').Contains(wanted))
            ?? (
                ArrayNamed(wanted) is { } array ? new(wanted, "", array.AsTensor ?? (() => Dense(array.Load()))) : null
            );
    }

    private string Refusal(string? wanted)
    {
        static string Listed(IEnumerable<(string Name, string Description)> items) =>
            Limits.List(items.Select(item => $"{Limits.Quote(item.Name)} ({item.Description})"));

        string usable = Listed(candidates.Select(candidate => (candidate.Name, candidate.Description)));
        string unusable = Listed(
            arrays
                .Select(array => (array.Name, array.Shape.Length == 0 ? "a number" : string.Join('×', array.Shape)))
                .Concat(others)
        );
        string fault =
            wanted is null ? (candidates.Count > 0 ? "Several variables could be meant." : "It holds no tensor.")
            : others.Find(other => other.Name == wanted).Description is { } kind
                ? $"The variable '{wanted}' is {kind}, not a real tensor."
            : $"There is no tensor named '{wanted}'.";
        return candidates.Count > 0
            ? $"{fault} Choose with --variable: {usable}."
            : $"{fault} Its variables: {(unusable.Length > 0 ? unusable : "none")}.";
    }

    private sealed record Candidate(string Name, string Description, Func<DataTensor> Load, string? Prefix = null);
}
