using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>What takes a pass over a model's factors to find out. A model is immutable, so each is found once.</summary>
internal sealed class ModelFacts
{
    private static readonly ConditionalWeakTable<CpModel, ModelFacts> Known = [];
    private readonly CpModel _model;
    private readonly Lazy<SliceGeometry>[] _slices;

    private ModelFacts(CpModel model)
    {
        _model = model;
        double[][] all = [.. model.Blocks, model.Lambda];
        IsFinite = Array.TrueForAll(all, block => TensorPrimitives.IsFiniteAll<double>(block));
        HasNegative = Array.Exists(all, block => TensorPrimitives.Min<double>(block) < 0);
        _slices = [.. model.Sizes.Select((_, n) => new Lazy<SliceGeometry>(() => new(model, n)))];
    }

    public bool IsFinite { get; }
    public bool HasNegative { get; }

    public double[][] ColumnSums => field ??= [.. _model.Blocks.Zip(_model.Sizes, RowScores.ColumnSums)];

    public static ModelFacts Of(CpModel model) => Known.GetValue(model, each => new(each));

    public SliceGeometry Slices(int mode) => _slices[mode].Value;
}
