/// The definitions, cell by cell, with no thought of speed. Blocks are column-major.
module ITableSmd.Tests.Naive

open System
open MathNet.Numerics.Distributions
open MathNet.Numerics.LinearAlgebra
open ITableSmd

let losses =
    [
        Loss.Gaussian
        Loss.Gamma
        Loss.Poisson
        Loss.PoissonLog
        Loss.Bernoulli
        Loss.BernoulliLogit
        Loss.NonNegativeGaussian
        Loss.Rayleigh
        Loss.ZeroTruncatedPoisson
        Loss.Huber 0.5
        Loss.NegativeBinomial 3.0
        Loss.BetaDivergence 0.5
        Loss.BetaDivergence 1.5
    ]

let admitsZero (loss: Loss) =
    loss.DataDomain <> DataDomain.Positive && loss.DataDomain <> DataDomain.PositiveCount

/// Every index, in row-major order.
let cells (shape: seq<int>) =
    shape
    |> Seq.fold
        (fun prefixes size ->
            [|
                for prefix in prefixes do
                    for i in 0 .. size - 1 -> Array.append prefix [| i |]
            |])
        [| [||] |]

let khatriRao (shape: int[]) (blocks: float[][]) mode (index: int[]) r =
    let mutable product = 1.0

    for n in 0 .. shape.Length - 1 do
        if n <> mode then
            product <- product * blocks[n][r * shape[n] + index[n]]

    product

let modelAt (shape: int[]) (blocks: float[][]) index =
    Seq.sum (Seq.init (blocks[0].Length / shape[0]) (khatriRao shape blocks -1 index))

/// The weighted sums of the loss and of its gradient over some cells; missing ones count for nothing.
let sums (loss: Loss) (data: DataTensor) (weight: int[] -> float) (blocks: float[][]) mode (indices: seq<int[]>) =
    let shape = Seq.toArray data.Shape
    let gradient = Array.zeroCreate blocks[mode].Length
    let mutable value = 0.0

    for index in indices do
        let x, m = data[index], modelAt shape blocks index

        if not (Double.IsNaN x) then
            value <- value + weight index * loss.Value(x, m)
            let slope = weight index * loss.Derivative(x, m)

            for r in 0 .. gradient.Length / shape[mode] - 1 do
                let at = r * shape[mode] + index[mode]
                gradient[at] <- gradient[at] + slope * khatriRao shape blocks mode index r

    value, gradient

/// The cells of a fiber, numbered in row-major order of the other indices.
let fiber (shape: int[]) mode (number: int64) =
    let start = (cells (Array.updateAt mode 1 shape))[int number]
    Array.init shape[mode] (fun i -> Array.updateAt mode i start)

let objective (loss: Loss) (data: DataTensor) (model: CpModel) =
    cells data.Shape
    |> Array.filter (fun index -> not (Double.IsNaN data[index]))
    |> Array.averageBy (fun index -> loss.Value(data[index], model[index]))

let blocks (random: Random) (shape: int[]) rank low high =
    shape
    |> Array.map (fun size -> Array.init (size * rank) (fun _ -> low + (high - low) * random.NextDouble()))

let model (shape: int[]) (blocks: float[][]) =
    CpModel(
        Array.map2
            (fun size (block: float[]) -> Matrix<float>.Build.Dense(size, block.Length / size, Array.copy block))
            shape
            blocks
    )

/// A draw from the loss's distribution at a model value.
let draw (random: Random) (loss: Loss) m =
    let mean = loss.Mean m

    match loss.DataDomain with
    | DataDomain.Binary -> if random.NextDouble() < mean then 1.0 else 0.0
    | DataDomain.Count
    | DataDomain.NonNegative -> float (Poisson.Sample(random, mean + 1e-12))
    | DataDomain.PositiveCount ->
        Seq.initInfinite (fun _ -> float (Poisson.Sample(random, m + 1e-3))) |> Seq.find (fun x -> x > 0.0)
    | DataDomain.Positive ->
        if loss.Name = "rayleigh" then
            Rayleigh.Sample(random, mean * sqrt (2.0 / Math.PI))
        else
            Gamma.Sample(random, 20.0, 20.0 / mean)
    | _ -> Normal.Sample(random, mean, 0.1)

let dense (shape: int[]) (value: int[] -> float) = DenseTensor(shape, ReadOnlySpan(Array.map value (cells shape)))

/// The same cells as a coordinate list.
let sparse absent (data: DataTensor) =
    let stored =
        cells data.Shape
        |> Array.filter (fun index ->
            if absent = AbsentCells.Zero then
                data[index] <> 0.0
            else
                not (Double.IsNaN data[index]))

    SparseTensor(data.Shape, stored, stored |> Array.map (fun index -> data[index]), absent)

/// Data drawn from a model whose columns are far from parallel.
let planted seed (loss: Loss) (shape: int[]) rank =
    let random = Random seed
    let signed = loss.ModelDomain = ModelDomain.Real
    let reach = if loss.DataDomain = DataDomain.Binary then 2.0 else 1.3

    let factors =
        if signed then
            blocks random shape rank -reach reach
        else
            blocks random shape rank 0.0 1.0 |> Array.map (Array.map (fun u -> 0.05 + 3.0 * u ** 3.0))

    let truth = model shape factors
    dense shape (fun index -> draw random loss truth[index]), truth
