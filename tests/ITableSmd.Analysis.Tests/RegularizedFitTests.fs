/// Whole fits under each regulariser, judged by the naive objective.
module ITableSmd.Analysis.Tests.RegularizedFitTests

open System
open Expecto
open ITableSmd

let shape = [ 14; 12; 10 ]
let truth = patchyModel (Random 1) shape 3 2.0

let settings =
    let gaussian = denseOf truth (fun m -> if m < 0.3 then 0.0 else noisy (Random(int (1e6 * m))) 0.1 m)
    let poisson = denseOf truth (counts (Random 3))

    [
        "dense gaussian", Loss.Gaussian, gaussian :> DataTensor
        "sparse gaussian", Loss.Gaussian, sparseOf gaussian
        "dense poisson", Loss.Poisson, poisson
        "sparse poisson", Loss.Poisson, sparseOf poisson
    ]

let optionsOf (names: string list) =
    let options = FitOptions(Threads = 1)
    names |> List.iteri (fun n name -> options.ModeRegularizers[n] <- Regularizer.Parse name)
    options

let fitWith names loss data = Gcp.Fit(data, 3, loss, optionsOf names)

let bestOfThree names loss data =
    List.init 3 (fun seed ->
        let options = optionsOf names
        options.Seed <- seed
        Gcp.Fit(data, 3, loss, options))
    |> List.minBy _.Objective

let entriesOf (model: CpModel) = Array.init model.Order (columnsOf model) |> Array.collect Array.concat

/// The most that moving one entry by a little gains.
let gainNearby (objective: CpModel -> float) lower (model: CpModel) =
    let random, here = Random 5, objective model

    Array.init 40 (fun _ ->
        let factors = Array.init model.Order model.Factor
        let factor = factors[random.Next model.Order]
        let i, r = random.Next factor.RowCount, random.Next model.Rank
        factor[i, r] <- max lower (factor[i, r] + 0.02 * (random.NextDouble() - 0.5))
        here - objective (CpModel(factors, model.Weights)))
    |> Array.max

let penalties =
    [
        "l1:0.002", Array.sumBy (fun a -> 0.002 * abs a)
        "tikhonov:0.002", fun column -> 0.001 * squares column
        "smooth:0.002", fun column -> 0.001 * roughness column
        "mcp:0.002,300", Array.sumBy (integral [ 0.6 ] (fun a -> max 0.0 (0.002 - a / 300.0)))
        "scad:0.002,300", Array.sumBy (integral [ 0.002; 0.6 ] (fun a -> min 0.002 (max 0.0 (0.6 - a) / 299.0)))
    ]

let fitTests (loss: Loss) (data: DataTensor) =
    let plain = lazy (bestOfThree [ "nonnegative"; "nonnegative"; "nonnegative" ] loss data)

    [
        for name, value in penalties do
            test $"{name} reaches a minimum of the stated objective" {
                let fit = bestOfThree [ name; name; name ] loss data

                let objective model =
                    meanLoss loss model data + Array.sumBy (columnsOf model >> Array.sumBy value) [| 0..2 |]

                near 1e-9 fit.Objective (objective fit.Model) "the objective"
                Expect.isLessThan fit.Objective (objective truth) "the planted model's objective"

                Expect.isLessThan
                    (gainNearby objective (if loss.Name = "poisson" then 0.0 else -infinity) fit.Model)
                    2e-6
                    "gain"
            }

        test "l1 gives exact zeros" {
            let fit = bestOfThree [ "l1:0.004"; "l1:0.004"; "l1:0.004" ] loss data
            Expect.isGreaterThan (entriesOf fit.Model |> Array.filter ((=) 0.0)).Length 10 "zeros"
        }

        for name, holds in
            [
                "simplex", fun (a: float[]) -> abs (Array.sum a - 1.0) < 1e-9 && Array.min a >= 0.0
                "box:0,0.1", fun a -> Array.min a >= 0.0 && Array.max a <= 0.1
                "unit-ball+nonnegative", fun a -> squares a <= 1.0 + 1e-9 && Array.min a >= 0.0
                "iterated-tikhonov:0.01+nonnegative", fun a -> Array.min a >= 0.0
            ] do
            test $"{name} holds, and costs nothing while another mode takes the scale" {
                let fit = bestOfThree [ name; name; "nonnegative" ] loss data
                Expect.all (Array.collect (columnsOf fit.Model) [| 0; 1 |]) holds "the columns"
                near 1e-4 fit.Objective plain.Value.Objective "the objective"
            }

        test "orthogonal recovers planted groups" {
            let random = Random 2

            let grouped =
                modelOf shape 3 (fun n i r ->
                    if n = 1 && i % 3 <> r then 0.0 else 0.2 + 3.0 * random.NextDouble() ** 2.0)

            let cells = denseOf grouped (if loss.Name = "poisson" then counts random else noisy random 0.1)

            let fit =
                bestOfThree
                    [ "none"; "orthogonal" ]
                    loss
                    (if data :? SparseTensor then sparseOf cells :> DataTensor else cells)

            let gram = fit.Model.Factor(1).TransposeThisAndMultiply(fit.Model.Factor 1)
            near 1e-10 (abs gram[0, 1] + abs gram[0, 2] + abs gram[1, 2]) 0.0 "inner products"
            Expect.isLessThan fit.Objective (meanLoss loss grouped cells) "the planted model's objective"
        }

        test "custom steps fit as the built-in one does" {
            let shrink (s: ProximalStep) =
                Array.init s.Centre.Count (fun i ->
                    max s.Lower ((s.Centre[i] - s.StepSizes[i] * s.Gradient[i]) / (1.0 + 1e-5 * s.StepSizes[i])))

            let fit h =
                let options = optionsOf [ "simplex"; "simplex" ]
                options.ModeRegularizers[2] <- h
                options.Start <- truth
                Gcp.Fit(data, 3, loss, options).Objective

            let expected = fit (Regularizer.Tikhonov 1e-5)
            let value (a: float[]) = 0.5e-5 * squares a
            let bregman = Regularizer.FromBregmanStep("ridge", value, shrink, 0.0)

            let mapped =
                Regularizer.FromProximalMap(
                    "ridge",
                    (fun m -> value (m.ToColumnMajorArray())),
                    (fun m t -> m / (1.0 + 1e-5 * t))
                )

            near 1e-4 (fit bregman) expected "by a Bregman step"
            near 1e-4 (fit mapped) expected "by a proximal map"
        }
    ]

[<Tests>]
let tests =
    let _, poisson, data = settings[2]

    testList
        "regularised fits"
        [
            for name, loss, data in settings do
                testList name (fitTests loss data)

            test "the entropy and Burg mirrors come as low as the default" {
                let names = [ "simplex"; "simplex"; "smooth:1e-5" ]
                let best, random = bestOfThree names poisson data, Random 4
                let shaken = modelOf shape 3 (fun n i r -> best.Model.Factor(n)[i, r] * (0.5 + random.NextDouble()))

                for mirror in [ Mirror.Entropy; Mirror.Burg ] do
                    let options = optionsOf names
                    options.Mirror <- mirror
                    options.Tolerance <- 1e-8
                    options.Start <- shaken
                    near 1e-4 (Gcp.Fit(data, 3, poisson, options).Objective) best.Objective mirror.Name
            }

            test "smoothness fills a slice that was never observed" {
                let wave =
                    modelOf shape 1 (fun n i _ -> if n = 0 then 3.0 + sin (float i / 3.0) else 1.0 + float (i % 3))

                let cells = cellsOf shape |> Array.map (fun cell -> if cell[0] = 6 then nan else wave.Item cell)

                for loss in [ Loss.Gaussian; Loss.Poisson ] do
                    let fit =
                        Gcp.Fit(
                            DenseTensor(wave.Shape, ReadOnlySpan cells),
                            1,
                            loss,
                            optionsOf [ "smooth:1e-6"; "unit-ball"; "unit-ball" ]
                        )

                    near 0.03 fit.Model[6, 2, 2] wave[6, 2, 2] loss.Name
            }

            test "a pair without an exact step is refused by name" {
                for h, mirror in
                    [
                        Regularizer.Orthogonal, Mirror.Entropy
                        Regularizer.Orthogonal, Mirror.Euclidean
                        softThreshold, Mirror.Burg
                    ] do
                    refuses [ h.Name; mirror.Name ] (fun () ->
                        Gcp.Fit(data, 3, poisson, FitOptions(Regularizer = h, Mirror = mirror)))

                refuses [ "orthogonal"; "rank" ] (fun () ->
                    Gcp.Fit(data, 11, Loss.Gaussian, optionsOf [ "none"; "none"; "orthogonal" ]))

                refuses [ "sum to 1" ] (fun () -> fitWith [ "simplex+box:0,0.01" ] poisson data)
            }

            test "a penalty that rescaling escapes gets a warning" {
                let warns names = (fitWith names poisson data).Warnings |> Seq.exists _.Contains("moving scale")
                Expect.isTrue (warns [ "l1:0.001" ]) "with free modes"
                Expect.isFalse (warns [ "l1:0.001"; "unit-ball"; "simplex" ]) "with bounded modes"
            }

            test "a fitted start keeps its cells when a constraint only fixes its scale" {
                let options = optionsOf [ "simplex"; "box:0,0.01" ]
                options.Start <- truth.Normalize()
                options.MaxPasses <- 0.0
                near 1e-12 (Gcp.Fit(data, 3, poisson, options).Objective) (meanLoss poisson truth data) "the objective"
            }
        ]
