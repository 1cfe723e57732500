namespace ITableSmd

open System
open System.Runtime.InteropServices

/// Predictions with their variances.
module internal Forecasts =
    /// The variance of a model's values is the difference of these two models': Σ λ²(Π (a² + v) − Π a²).
    let moments (model: CpModel) (variances: CpModel) : CpModel * CpModel =
        let modes, weights = Seq.toArray model.Modes, model.Lambda |> Array.map (fun weight -> weight * weight)
        let squares = model.Blocks |> Array.map (Array.map (fun a -> a * a))
        CpModel(modes, Array.map2 (Array.map2 (+)) squares variances.Blocks, weights), CpModel(modes, squares, weights)

    /// The mean and the variance of a cell, from the model's value there and that value's variance.
    let ofCell (loss: Loss) (uncertainty: Uncertainty) (value: float) (variance: float) : float * float =
        let mean, deviation = loss.Mean value, sqrt (Math.Max(0.0, variance))

        let least =
            if loss.Family.IsZeroTruncatedPoisson || loss.Family.IsBernoulli then
                0.0
            else
                -infinity

        let spread = 0.5 * (loss.Mean(value + deviation) - loss.Mean(Math.Max(least, value - deviation)))

        mean,
        uncertainty.Calibration
        * (Predictive.noise loss.Family uncertainty.Dispersion mean + spread * spread)

    let atEntries (loss: Loss) (model: CpModel) (uncertainty: Uncertainty) (indices: int[][]) : (float * float)[] =
        let second, squared = moments model uncertainty.Variances
        let at (of': CpModel) : float[] = ModelValues.atEntries of' indices

        Array.map3
            (fun value high low -> ofCell loss uncertainty value (high - low))
            (at model)
            (at second)
            (at squared)

    let bounds (shape: Predictive.Shape) (level: float) (mean: float, variance: float) : float * float =
        Predictive.quantile shape mean variance (0.5 - 0.5 * level),
        Predictive.quantile shape mean variance (0.5 + 0.5 * level)

/// Ranges that should hold a given share of unseen cells. They allow for the noise and for what the data leaves open of
/// the factors. For counts their ends are counts, so they hold at least that share.
[<Sealed>]
type PredictiveInterval
    (model: CpModel, loss: Loss, uncertainty: Uncertainty, [<Optional; DefaultParameterValue(0.9)>] level: float) =
    do
        ModelValues.check (Input.given "loss" loss) (Input.given "model" model)
        let variances = (Input.given "uncertainty" uncertainty).Variances

        if not (level > 0.0 && level < 1.0) then
            Input.refuse $"The interval's level is {Input.show level}. Use a number between 0 and 1, such as 0.9."

        if variances.Rank <> model.Rank || not (Shapes.Same(variances.Sizes, model.Sizes)) then
            Input.refuse
                "The uncertainty belongs to a model of another shape or rank. Give the one of this model's own fit."

    let shape: Predictive.Shape =
        Predictive.shapeOf loss.Family uncertainty.IsWhole
        |> Option.defaultWith (fun () ->
            Input.refuse
                $"The noise of the loss '{loss.Name}' has no known distribution. Use a built-in loss for intervals.")

    let moments: CpModel * CpModel = Forecasts.moments model uncertainty.Variances

    let bounds (value: float) (second: float) (squared: float) : float * float =
        Forecasts.bounds shape level (Forecasts.ofCell loss uncertainty value (second - squared))

    /// The ends at one cell, named by a label of each mode, or by a number from 1 where a mode has no labels.
    member _.At([<ParamArray>] labels: string[]) : struct (float * float) =
        if (Input.given "labels" labels).Length <> model.Order then
            Input.refuse
                $"""The cell ({String.Join(", ", labels)}) has {labels.Length} parts. Give {model.Order}, one for each mode."""

        let index = Array.mapi (Labels.finder model) labels
        let lower, upper = bounds model[index] (fst moments).[index] (snd moments).[index]
        struct (lower, upper)

    /// The lower and the upper ends at the cells that the data stores, laid out as Prediction.For's result.
    member _.For(data: DataTensor) : struct (DataTensor * DataTensor) =
        let modes = Seq.toArray (Input.given "data" data).Modes

        let valuesOf (part: CpModel) : float[] =
            match Prediction.For(part, Loss.Gaussian, data) with
            | :? SparseTensor as sparse -> sparse.EntryValues
            | dense -> (dense :?> DenseTensor).ToArray()

        let tensorOf (values: float[]) : DataTensor =
            match data with
            | :? SparseTensor as sparse ->
                SparseTensor(modes, EntryList(sparse.EntryIndices, values, 0), AbsentCells.Unobserved, null)
            | _ -> DenseTensor(modes, CellStore values)

        let values, second, squared = valuesOf model, valuesOf (fst moments), valuesOf (snd moments)

        let lower, upper =
            Array.Parallel.init values.Length (fun at -> bounds values[at] second[at] squared[at])
            |> Array.unzip

        struct (tensorOf lower, tensorOf upper)
