/// Planted data that arrives in slices, and how near updates come to a fit of all of it.
module ITableSmd.Analysis.Tests.Streams

open System
open System.IO
open ITableSmd
open MathNet.Numerics.Distributions

/// Slices of the last mode, with any labels.
let slices first count (data: DataTensor) =
    let shape = [| data.Shape[0]; data.Shape[1]; count |]
    let values = cellsOf shape |> Array.map (fun cell -> data[cell[0], cell[1], first + cell[2]])
    let last = data.Modes[2]

    let part =
        if isNull last.Labels then
            TensorMode count
        else
            TensorMode(last.Name, last.Labels |> Seq.skip first |> Seq.take count)

    DenseTensor(shape, ReadOnlySpan values).WithModes [ data.Modes[0]; data.Modes[1]; part ]

let streamed (layout: DataTensor -> DataTensor) step (data: DataTensor) (model: IFittedModel) =
    let stream = ModelStream(model, "3")

    for first in model.Model.Shape[2] .. step .. data.Shape[2] - 1 do
        stream.Update(layout (slices first step data)) |> ignore

    stream

/// The share of the way from a projection's loss to a whole fit's that the updated model goes.
let gapClosed (loss: Loss) (data: DataTensor) (first: CpModel) (whole: CpModel) (updated: CpModel) =
    let projected = meanLoss loss (Projection.Fit(first, loss, data, 2).Model) data
    (projected - meanLoss loss updated data) / (projected - meanLoss loss whole data)

let fromFormula =
    Loss.FromFormula("small squares", (fun x m -> 1e-6 * (x - m) * (x - m)), DataDomain.Real, ModelDomain.Real)

let fromFunctions =
    Loss.FromFunctions(
        "own poisson",
        (fun x m -> m - x * log (m + 1e-9)),
        (fun x m -> 1.0 - x / (m + 1e-9)),
        (fun x m -> x / (m + 1e-9) ** 2.0),
        DataDomain.Count,
        ModelDomain.NonNegative
    )

/// A rank-2 model of 40 slices, and data with the noise that the loss stands for.
let plantedOf rows columns (loss: Loss) seed =
    let random, isSigned = Random seed, loss.ModelDomain = ModelDomain.Real

    let entry n i r =
        if n = 2 then
            0.5 + random.NextDouble()
        elif isSigned then
            (if (i >>> r) % 2 = 0 then 1.0 else -1.0) * (0.5 + 0.6 * random.NextDouble())
        else
            (if i % 2 = r then 1.6 else 0.3) * (0.5 + random.NextDouble())

    let rec draw (m: float) =
        match loss.DataDomain with
        | DataDomain.Real -> noisy random 0.5 m
        | DataDomain.Count -> counts random (loss.Mean m)
        | DataDomain.Binary -> if random.NextDouble() < loss.Mean m then 1.0 else 0.0
        | DataDomain.PositiveCount -> Seq.initInfinite (fun _ -> counts random m) |> Seq.find ((<) 0.0)
        | _ -> m * Gamma.Sample(random, 5.0, 5.0)

    let truth = modelOf [ rows; columns; 40 ] 2 entry
    truth, denseOf truth draw

let planted loss seed = plantedOf 14 12 loss seed

let cells (model: CpModel) = (denseOf model id).ToArray()

let sample name = Path.Combine(AppContext.BaseDirectory, "Samples", name)

let labelled loss seed =
    let truth, data = planted loss seed
    data.WithModes(labelsFor truth.Shape)

/// Counts of users and items on one day.
let day name (counts: (string * string * int) list) =
    TensorTable
        .Of(counts |> List.collect (fun (user, item, times) -> List.replicate times (user, item)))
        .Mode("user", fst)
        .Mode("item", snd)
        .Mode("day", fun _ -> name)
        .Load(ReadOptions(Absent = AbsentCells.Zero))
        .Tensor

let monday = day "mon" [ "ann", "tea", 3000; "ann", "jam", 1000; "bob", "tea", 1500; "bob", "jam", 500 ]
