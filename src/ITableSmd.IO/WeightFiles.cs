namespace ITableSmd;

/// <summary>Applies a file of weights, or a mask, to the data.</summary>
internal static class WeightFiles
{
    public static DataTensor Apply(DataTensor data, Reading reading)
    {
        bool isMask = reading.Options.Mask is not null;
        if ((reading.Options.Mask ?? reading.Options.Weights) is not { } path)
            return data;
        var file = TensorFile.Load(path, new ReadOptions { Shape = data.Shape });
        var weights = file.Tensor;
        foreach (string warning in file.Warnings)
            reading.Warn($"{path}: {warning}");
        foreach (var (n, mode) in data.Modes.Index())
            if (mode.Labels is { } labels && weights.Modes[n].Labels?.SequenceEqual(labels) == false)
                throw new TensorInputException(
                    $"The labels of mode {n + 1} in {path} differ from the data's. Give both the same labels."
                );
        if (
            isMask
            && !(weights.Summarize() is { AllIntegers: true, Minimum: >= 0, Maximum: <= 1, Missing.IsZero: true })
        )
            throw new TensorInputException(
                $"The mask {path} should hold only 0 and 1. For other weights, use --weights."
            );
        if (data is not SparseTensor { Absent: AbsentCells.Zero } sparse)
            return data.WithWeights(weights);
        // Weights on sparse data reach only its entries, so zeros that the file speaks of have to become entries.
        if (weights is not SparseTensor listed)
            return Layout.AsDense(data).WithWeights(weights);
        if (isMask)
            return Observed(sparse, listed);
        reading.Warn($"{path} weighs the data's entries; the zeros that the data leaves out weigh 1.");
        return data.WithWeights(weights);
    }

    private static SparseTensor Observed(SparseTensor data, SparseTensor mask)
    {
        var values = new double[mask.EntryCount];
        for (int e = 0; e < values.Length; e++)
            values[e] = mask.EntryValues[e] == 0 ? double.NaN : data[mask.IndexOf(e)];
        return new SparseTensor([.. data.Modes], new EntryList(mask.EntryIndices, values), AbsentCells.Unobserved);
    }
}
