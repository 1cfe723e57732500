/// Tensors with known factors, and naive definitions to test against.
[<AutoOpen>]
module ITableSmd.Analysis.Tests.Planted

open System
open ITableSmd
open ITableSmd.Tests
open MathNet.Numerics.Distributions

let near = Checks.close

let refuses words action = Checks.refuses words action

let cellsOf (shape: seq<int>) = Naive.cells shape

let modelOf shape rank (entry: int -> int -> int -> float) =
    CpModel(shape |> List.mapi (fun n size -> Array2D.init size rank (entry n)))

let signedModel (random: Random) shape rank = modelOf shape rank (fun _ _ _ -> Normal.Sample(random, 0.0, 1.0))

/// Each component is large on about a third of each mode.
let patchyModel (random: Random) shape rank scale =
    modelOf shape rank (fun _ _ _ -> scale * (if random.NextDouble() < 0.35 then 0.5 + random.NextDouble() else 0.03))

let denseOf (model: CpModel) (draw: float -> float) =
    DenseTensor(model.Shape, ReadOnlySpan(cellsOf model.Shape |> Array.map (fun cell -> draw (model.Item cell))))

let noisy (random: Random) spread m = Normal.Sample(random, m, spread)
let counts (random: Random) (m: float) = float (Poisson.Sample(random, m + 1e-12))
let bits (random: Random) odds = if random.NextDouble() < odds / (1.0 + odds) then 1.0 else 0.0

/// The cells that pass a test, as a coordinate list.
let listed absent keep (data: DataTensor) =
    let cells = cellsOf data.Shape |> Array.filter (fun cell -> keep (data.Item cell))
    SparseTensor(data.Shape, cells, cells |> Array.map (fun cell -> data.Item cell), absent)

let sparseOf data = listed AbsentCells.Zero ((<>) 0.0) data
let observedOf data = listed AbsentCells.Unobserved (Double.IsNaN >> not) data

let hiding (random: Random) share (data: DenseTensor) =
    let values = data.ToArray() |> Array.map (fun x -> if random.NextDouble() < share then nan else x)
    DenseTensor(data.Shape, ReadOnlySpan values)

let meanOver (data: DataTensor) (term: int[] -> float -> float) =
    cellsOf data.Shape
    |> Array.filter (fun cell -> not (Double.IsNaN(data.Item cell)))
    |> Array.averageBy (fun cell -> term cell (data.Item cell))

let meanLoss (loss: Loss) (model: CpModel) data = meanOver data (fun cell x -> loss.Value(x, model.Item cell))

let columnsOf (model: CpModel) mode = model.Factor(mode).ToColumnArrays()

/// Modes named a, b, …, with labels a0, a1, ….
let labelsFor (shape: seq<int>) =
    shape
    |> Seq.mapi (fun n size ->
        let name = string ('a' + char n)
        TensorMode(name, Seq.init size (fun i -> $"{name}{i}")))

/// The model with only the chosen rows of each mode, in that order, and its modes in the given order.
let rearranged (modes: int list) (rows: int list list) (model: CpModel) =
    let factors = [ for n in modes -> array2D [ for i in rows[n] -> model.Factor(n).Row(i).ToArray() ] ]

    let labels =
        [ for n in modes -> TensorMode(model.Modes[n].Name, rows[n] |> List.map model.Modes[n].LabelOf) ]

    CpModel(factors, model.Weights).WithModes labels

/// A real tensor; the test is skipped unless ITABLESMD_DATA names the folder that holds data/.
let realData name =
    let folder = dataFolder ()

    [ IO.Path.Combine(folder, "data", name); IO.Path.Combine(folder, name) ]
    |> List.find IO.File.Exists
    |> TensorFile.Read
