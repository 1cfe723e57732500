namespace ITableSmd;

/// <summary>One mode of all the files of a stack: the union of their labels, and where each file's indices lie in it.</summary>
internal sealed class AlignedMode
{
    public AlignedMode(Slice[] slices, int n, Reading reading)
    {
        Sources = Array.ConvertAll(slices, slice => SourceOf(slices[0].Tensor, slice.Tensor, n));
        TensorMode[] own = [.. slices.Select((slice, s) => slice.Tensor.Modes[Sources[s]])];
        Places = new int[]?[slices.Length];
        if (Array.FindIndex(own, mode => mode.Labels is null != own[0].Labels is null) is >= 0 and int odd)
            throw new TensorInputException(
                $"Of {slices[0].Path} and {slices[odd].Path}, only one has labels for mode {n + 1}, so they cannot be aligned. Label both or neither."
            );
        Mode =
            own[0].Labels is not { } labels ? ByPosition(slices, own, n)
            : Array.TrueForAll(own, mode => mode.Labels!.SequenceEqual(labels)) ? own[0]
            : slices.Index().All(slice => slice.Item.Reading.Bins.ContainsKey(Sources[slice.Index]))
                ? ByBin(slices, own)
            : ByLabel(own, n, reading);
    }

    public TensorMode Mode { get; }

    /// <summary>For each file, which of its modes this is.</summary>
    public int[] Sources { get; }

    /// <summary>For each file, where each of its indices lies; null if in its own place.</summary>
    public int[]?[] Places { get; }

    /// <summary>Modes of the same names may stand in another order.</summary>
    private static int SourceOf(DataTensor first, DataTensor other, int n)
    {
        List<string?> names = [.. other.Modes.Select(mode => mode.Name)];
        var wanted = first.Modes.Select(mode => mode.Name).ToHashSet();
        return wanted.Count == first.Order && wanted.SetEquals(names) ? names.IndexOf(first.Modes[n].Name) : n;
    }

    /// <summary>A list of entries may end before the last slices do, but an array without labels must match.</summary>
    private static TensorMode ByPosition(Slice[] slices, TensorMode[] own, int n)
    {
        int widest = Array.IndexOf(own, own.MaxBy(mode => mode.Size));
        for (int s = 0; s < own.Length; s++)
            if (own[s].Size < own[widest].Size && slices[s].Absent is null)
                throw new TensorInputException(
                    $"Mode {n + 1} has size {own[s].Size} in {slices[s].Path} but {own[widest].Size} in {slices[widest].Path}, and no labels to align them by. Label it, or give all one shape."
                );
        return own[widest];
    }

    /// <summary>The bins between the files' times are kept too.</summary>
    private TensorMode ByBin(Slice[] slices, TensorMode[] own)
    {
        var bins = slices.Select((slice, s) => slice.Reading.Bins[Sources[s]]).ToArray();
        long first = bins.Min(bin => bin.First);
        var mode = bins[0].Unit.Mode(own[0].Name, first, bins.Select((bin, s) => bin.First + own[s].Size - 1).Max());
        for (int s = 0; s < own.Length; s++)
            Places[s] = [.. Enumerable.Range((int)(bins[s].First - first), own[s].Size)];
        return mode;
    }

    private TensorMode ByLabel(TensorMode[] own, int n, Reading reading)
    {
        List<string> all = [.. own.SelectMany(mode => mode.Labels!).Distinct()];
        var (mode, places) = new LabelOrder(Limits.Quote(own[0].Name ?? $"mode {n + 1}"), reading).Arrange(
            own[0].Name,
            all
        );
        var placeOf = all.Zip(places).ToDictionary();
        for (int s = 0; s < own.Length; s++)
            Places[s] = [.. own[s].Labels!.Select(label => placeOf[label])];
        // Sorting would merge 7 with 7.0 and drop NA; where one file has such labels, they stay as they are spelled.
        if (Array.TrueForAll(Places, file => !file!.Contains(-1) && file!.Distinct().Count() == file!.Length))
            return mode;
        placeOf = all.Index().ToDictionary(label => label.Item, label => label.Index);
        for (int s = 0; s < own.Length; s++)
            Places[s] = [.. own[s].Labels!.Select(label => placeOf[label])];
        return new TensorMode(own[0].Name, all);
    }
}
