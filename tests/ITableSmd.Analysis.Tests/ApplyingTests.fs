/// Predicting, scoring and projecting.
module ITableSmd.Analysis.Tests.ApplyingTests

open System
open Expecto
open ITableSmd

let shape = [ 6; 5; 4 ]

let model =
    let random = Random 1

    CpModel(Seq.init 3 (modelOf shape 2 (fun _ _ _ -> 0.2 + random.NextDouble())).Factor, [ 2.0; 0.5 ])
        .WithModes(labelsFor shape)

/// A part of the model with its modes and rows in another order.
let part = rearranged [ 1; 2; 0 ] [ [ 4; 0; 2 ]; [ 3; 1; 0; 2; 4 ]; [ 1; 0 ] ] model

let labelled (source: CpModel) (data: DataTensor) = data.WithModes source.Modes

let predicting =
    [
        test "predictions pass through the link" {
            for loss, link in
                [
                    Loss.Gamma, id
                    Loss.PoissonLog, exp
                    Loss.Bernoulli, (fun m -> m / (1.0 + m))
                    Loss.BernoulliLogit, (fun m -> 1.0 / (1.0 + exp -m))
                    Loss.NegativeBinomial 3.0, (fun m -> 3.0 * m)
                ] do
                let all = Prediction.All(model, loss)
                near 1e-12 (Prediction.At(model, loss, "a3", "b0", "c2")) (link model[3, 0, 2]) loss.Name

                for cell in cellsOf shape do
                    near 1e-12 (all.Item cell) (link (model.Item cell)) loss.Name
        }

        test "only missing cells are filled, by label" {
            let dense = denseOf part (fun m -> if m < 0.6 then 0.0 else 7.0) |> hiding (Random 2) 0.3

            for data in [ dense :> DataTensor; sparseOf dense; observedOf dense ] do
                let filled = labelled part data |> Cp.fill Loss.Poisson model

                for cell in cellsOf part.Shape do
                    near
                        1e-12
                        (filled.Item cell)
                        (if Double.IsNaN(dense.Item cell) then part.Item cell else dense.Item cell)
                        "a cell"
        }

        test "a coordinate list is predicted at its entries, even if it stops short" {
            let predicted =
                SparseTensor([| 3; 2; 4 |], [| [| 2; 1; 3 |] |], [| 9.0 |]) |> Cp.predict Loss.PoissonLog model

            near 1e-12 predicted[2, 1, 3] (exp model[2, 1, 3]) "the entry"
            Expect.isTrue (Double.IsNaN predicted[0, 0, 0]) "no other cell"
        }

        test "what cannot be matched is refused" {
            refuses [ "'b9'"; "mode 'b'" ] (fun () -> Prediction.At(model, Loss.Gamma, "a0", "b9", "c0"))

            refuses [ "size 6"; "size 5" ] (fun () ->
                DenseTensor.FromArray(Array3D.create 5 5 4 1.0) |> Cp.score Loss.Gamma model)

            refuses [ "negative"; "poisson" ] (fun () -> Prediction.All(signedModel (Random 1) shape 2, Loss.Poisson))

            refuses [ "too many" ] (fun () ->
                Prediction.All(signedModel (Random 1) [ 2000; 2000; 2000 ] 1, Loss.Gaussian))
        }

        test "hidden cells of the car parks are predicted with under half the error of each one's mean" {
            let data = realData "parking.npy" :?> DenseTensor
            let training = hiding (Random 1) 0.1 data
            let filled = training |> Cp.fill Loss.Gamma (Cp.fit Loss.Gamma 10 training).Model
            let observed (tensor: DataTensor) cell = not (Double.IsNaN(tensor.Item cell))

            let seen, hidden =
                cellsOf data.Shape |> Array.filter (observed data) |> Array.partition (observed training)

            let means =
                seen |> Array.groupBy Array.head |> Array.map (snd >> Array.averageBy (fun cell -> data.Item cell))

            for power in [ 1.0; 2.0 ] do
                let error guess =
                    (hidden |> Array.averageBy (fun cell -> abs (guess cell - data.Item cell) ** power))
                    ** (1.0 / power)

                Expect.isLessThan
                    (error (fun cell -> filled.Item cell))
                    (0.5 * error (fun cell -> means[cell[0]]))
                    $"the L{power} error"
        }
    ]

let xLogRatio x m = if x = 0.0 then 0.0 else x * log (x / m)

/// The textbook unit deviances, in the mean.
let families =
    [
        Loss.Gaussian, (fun random -> noisy random 0.5), (fun x mu -> (x - mu) ** 2.0)
        Loss.Poisson, counts, (fun x mu -> 2.0 * (xLogRatio x mu - x + mu))
        Loss.PoissonLog, counts, (fun x mu -> 2.0 * (xLogRatio x mu - x + mu))
        Loss.Bernoulli, bits, (fun x mu -> 2.0 * (xLogRatio x mu + xLogRatio (1.0 - x) (1.0 - mu)))
        Loss.BernoulliLogit, bits, (fun x mu -> 2.0 * (xLogRatio x mu + xLogRatio (1.0 - x) (1.0 - mu)))
        Loss.Gamma, (fun random m -> m * (0.5 + random.NextDouble())), (fun x mu -> 2.0 * (x / mu - 1.0 - log (x / mu)))
        Loss.FromFormula("own", (fun x m -> m - x * Math.Log(m + 1e-12)), DataDomain.Count, ModelDomain.NonNegative),
        counts,
        (fun x mu -> 2.0 * (xLogRatio x mu - x + mu))
    ]

let scoring =
    [
        for loss, draw, deviance in families do
            test $"{loss.Name} deviance, on dense, sparse and weighted data" {
                let random = Random 4
                let dense = denseOf part (draw random) |> hiding random 0.2
                let weights = denseOf part (fun _ -> 0.5 + random.NextDouble())

                for data, weight in
                    [
                        dense :> DataTensor, (fun _ -> 1.0)
                        sparseOf dense, (fun _ -> 1.0)
                        observedOf dense, (fun _ -> 1.0)
                        dense.WithWeights weights, (fun cell -> weights.Item cell)
                    ] do
                    let mean term =
                        meanOver dense (fun cell x -> weight cell * term cell x)
                        / meanOver dense (fun cell _ -> weight cell)

                    let level = mean (fun _ x -> x)
                    let fitted = mean (fun cell x -> deviance x (loss.Mean(part.Item cell)))
                    let score = labelled part data |> Cp.score loss model
                    near 1e-9 score.MeanLoss (mean (fun cell x -> loss.Value(x, part.Item cell))) "the loss"
                    near 1e-6 score.MeanDeviance fitted "the deviance"

                    near
                        1e-6
                        score.DevianceExplained
                        (1.0 - fitted / mean (fun _ x -> deviance x level))
                        "the share explained"
            }

        test "the baseline is the best constant where that is not the mean" {
            let data = denseOf model (fun m -> ceil (m ** 4.0))

            for loss in [ Loss.Huber 0.5; Loss.Rayleigh; Loss.ZeroTruncatedPoisson ] do
                let constant m = meanOver data (fun _ x -> loss.Value(x, m))

                near 1e-8 (Cp.score loss model data).BaselineLoss (constant (search 50 0.01 200.0 constant)) loss.Name
        }

        test "constant data has no deviance to explain" {
            Expect.isTrue
                (Double.IsNaN (denseOf model (fun _ -> 3.0) |> Cp.score Loss.Gaussian model).DevianceExplained)
                "NaN"
        }

        test "a sparse tensor of 1e20 cells is scored" {
            let huge = List.replicate 4 100_000
            let data = SparseTensor(List.toArray huge, [| [| 0; 1; 2; 3 |]; [| 9; 9; 9; 9 |] |], [| 1.0; 1.0 |])
            let flat = modelOf huge 1 (fun _ _ _ -> 0.1)

            for loss in [ Loss.Gaussian; Loss.Poisson; Loss.Bernoulli; Loss.PoissonLog ] do
                let score = Cp.score loss flat data
                near 1e-6 (score.MeanLoss / loss.Value(0.0, 1e-4)) 1.0 loss.Name
                Expect.isLessThan score.BaselineLoss score.MeanLoss "the best constant"
        }
    ]

let projecting =
    let everyRow = [ [ 0..5 ]; [ 3; 1; 0; 2; 4 ]; [ 0..3 ] ]
    let old = rearranged [ 0; 1; 2 ] [ [ 0; 1 ]; [ 0..4 ]; [ 0..3 ] ] model

    [
        for loss in [ Loss.Gaussian; Loss.Poisson; Loss.Gamma ] do
            test $"{loss.Name}: exact slices give their rows, and the rest is untouched" {
                let slices = rearranged [ 2; 0; 1 ] everyRow model
                let projected = (labelled slices (denseOf slices id) |> Cp.project 0 loss old).Model
                near 1e-4 ((projected.Factor 0 - model.Factor 0).InfinityNorm()) 0.0 "the rows"

                Expect.equal
                    (columnsOf projected 1, Seq.toList projected.Weights)
                    (columnsOf old 1, Seq.toList old.Weights)
                    "the rest"

                Expect.sequenceEqual (nonNull projected.Modes[0].Labels) (nonNull model.Modes[0].Labels) "the labels"
            }

        test "one slice, with its own bounds, is the least squares solution" {
            let random = Random 7
            let slice = Array2D.init 6 4 (fun _ _ -> noisy random 1.0 0.0)
            let cells = cellsOf [ 6; 4 ]

            let design =
                array2D
                    [
                        for c in cells ->
                            [ for r in 0..1 -> model.Weights[r] * model.Factor(0)[c[0], r] * model.Factor(2)[c[1], r] ]
                    ]

            let expected =
                MathNet.Numerics.Fit.MultiDim(
                    Array.init cells.Length (fun k -> design[k, *]),
                    [| for c in cells -> slice[c[0], c[1]] |]
                )

            let rowUnder h =
                Projection
                    .Fit(model, Loss.Gaussian, DenseTensor.FromArray slice, 1, FitOptions(Regularizer = h))
                    .Model.Factor(1)
                    .Row(0)
                    .ToArray()

            Array.iter2 (fun found wanted -> near 1e-4 found wanted "an entry") (rowUnder Regularizer.None) expected

            Expect.equal
                (Array.min expected < 0.0, Array.min (rowUnder Regularizer.NonNegative))
                (true, 0.0)
                "the bound holds"
        }

        test "labels that new counts do not name hold zeros" {
            let listed = rearranged [ 0; 1; 2 ] [ [ 5 ]; [ 4; 2 ]; [ 0..3 ] ] model

            let whole =
                DenseTensor.FromArray(
                    Array3D.init 1 5 4 (fun _ j k -> if j = 4 || j = 2 then ceil model[5, j, k] else 0.0)
                )

            let fit = labelled listed (sparseOf (denseOf listed ceil)) |> Cp.project 0 Loss.Poisson old
            near 1e-6 fit.Objective (Cp.project 0 Loss.Poisson old whole).Objective "the objective"
        }
    ]

[<Tests>]
let tests =
    testList "applying" [ testList "prediction" predicting; testList "score" scoring; testList "projection" projecting ]
