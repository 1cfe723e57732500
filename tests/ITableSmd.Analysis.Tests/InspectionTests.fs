/// Inspections, against their definitions and against faults that were planted.
module ITableSmd.Analysis.Tests.InspectionTests

open System
open Expecto
open ITableSmd
open ITableSmd.Tests
open MathNet.Numerics.Distributions
open MathNet.Numerics.LinearAlgebra

let inspect loss model data = Inspection.Of(model, loss, data, InspectionOptions(SplitHalf = false, Top = 3))

let shape = [ 9; 8; 40 ]
let rates = patchyModel (Random 1) shape 2 1.5
let signed = signedModel (Random 2) shape 2
let xLogRatio x mean = if x = 0.0 then 0.0 else x * log (x / mean)
let poissonDeviance x mean = 2.0 * (xLogRatio x mean - x + mean)
let binaryDeviance x p = -2.0 * log (if x = 1.0 then p else 1.0 - p)

/// A loss, a model, data, and the textbook's unit deviance and variance function.
let families: (Loss * CpModel * DenseTensor * (float -> float -> float) * (float -> float)) list =
    [
        Loss.Gaussian,
        signed,
        denseOf signed (fun m -> if abs m < 1.0 then 0.0 else m),
        (fun x m -> (x - m) ** 2.0),
        (fun _ -> 1.0)
        Loss.Poisson, rates, denseOf rates (counts (Random 3)), poissonDeviance, id
        Loss.Bernoulli, rates, denseOf rates (bits (Random 4)), binaryDeviance, (fun p -> p * (1.0 - p))
        Loss.BernoulliLogit, signed, denseOf signed (exp >> bits (Random 5)), binaryDeviance, (fun p -> p * (1.0 - p))
        Loss.PoissonLog, rates, denseOf rates (exp >> counts (Random 6)), poissonDeviance, id
    ]

/// A form of the data, with each cell's weight.
let forms (whole: DenseTensor) : (string * DataTensor * (int[] -> float)) list =
    let holed = hiding (Random 7) 0.2 whole
    let weight (cell: int[]) = 0.5 + float cell[0]
    let weights = Naive.dense holed.Sizes weight
    let one _ = 1.0

    [
        "dense", whole, one
        "column-major", DenseTensor(Seq.toArray holed.Modes, CellStore(holed.ToArray true), true, null), one
        "sparse", sparseOf whole, one
        "sparse with missing entries", sparseOf holed, one
        "listed", observedOf holed, one
        "weighted", holed.WithWeights weights, weight
        "sparse and weighted",
        (sparseOf holed).WithWeights weights,
        (fun cell -> if holed.Item cell = 0.0 then 1.0 else weight cell)
    ]

/// From the least-squares core of the data, with the model's values in its missing cells.
let naiveConsistency (model: CpModel) (data: DataTensor) =
    let unit = model.Normalize()

    let sizes =
        Matrix<float>.Build.DiagonalOfDiagonalArray [| for weight in unit.Weights -> Math.Cbrt weight |]

    let design = [ for n in 0..2 -> unit.Factor n * sizes ] |> List.reduce (fun a b -> a.KroneckerProduct b)

    let values =
        [|
            for cell in cellsOf data.Shape -> if Double.IsNaN(data.Item cell) then model.Item cell else data.Item cell
        |]

    let core = design.Solve(Vector<float>.Build.Dense values)

    let ideal =
        [| for cell in cellsOf [ 2; 2; 2 ] -> if cell[0] = cell[1] && cell[1] = cell[2] then 1.0 else 0.0 |]

    100.0 * (1.0 - (core - Vector<float>.Build.Dense ideal).L2Norm() ** 2.0 / 2.0)

let positive =
    modelOf [ 20; 20; 20 ] 2 (fun n i r -> 0.3 + 2.5 * sin (float (1 + n + i * (r + 2))) ** 2.0)

[<Tests>]
let tests =
    testList
        "inspection"
        [
            for loss, model, whole, deviance, variance in families do
                test $"every figure is that of its definition: {loss}" {
                    for name, data, weight in forms whole do
                        let found = inspect loss model data
                        let seen = cellsOf shape |> Array.filter (fun cell -> not (Double.IsNaN(data.Item cell)))
                        let mean (cell: int[]) = loss.Mean(model.Item cell)
                        let own (cell: int[]) = weight cell * deviance (data.Item cell) (mean cell)

                        for mode in 0..2 do
                            let bySlice term =
                                Array.init shape[mode] (fun i ->
                                    seen
                                    |> Array.sumBy (fun (cell: int[]) -> if cell[mode] = i then term cell else 0.0))

                            let slices, factor = Seq.toArray (found.Slices mode), model.Factor mode
                            allClose 1e-5 (slices |> Array.map _.Deviance) (bySlice own) $"{name}: deviances"
                            allClose 1e-12 (slices |> Array.map _.Cells) (bySlice weight) $"{name}: cells"

                            allClose
                                1e-9
                                (slices |> Array.map _.Leverage)
                                ((factor * factor.PseudoInverse()).Diagonal().ToArray())
                                "leverages"

                        let pearson =
                            seen
                            |> Array.sumBy (fun cell ->
                                weight cell * (data.Item cell - mean cell) ** 2.0 / variance (mean cell))

                        let expected (cell: int[]) =
                            weight cell
                            * (if loss.DataDomain = DataDomain.Count then data.Item cell / mean cell else 1.0)

                        let freedom = Array.sumBy expected seen * (1.0 - 2.0 * 55.0 / float seen.Length)
                        near 1e-4 found.Dispersion (pearson / freedom) $"{name}: dispersion"

                        near
                            1e-5
                            (own (Seq.toArray found.SurprisingCells[0].Index))
                            (Array.max (Array.map own seen))
                            $"{name}: the worst cell"

                        if loss.Mean 0.5 = 0.5 then
                            near 1e-8 found.CoreConsistency (naiveConsistency model data) $"{name}: core consistency"
                        else
                            Expect.isTrue (Double.IsNaN found.CoreConsistency) "none under a link"
                            Expect.stringContains (Seq.last found.Warnings) "has a link" "the reason"
                }

            test "a planted cell and a planted slice are the most surprising" {
                let random = Random 8
                let spread (cell: int[]) = if cell[1] = 4 then 0.3 else 0.1

                let data =
                    Naive.dense positive.Sizes (fun cell ->
                        noisy random (spread cell) (positive.Item cell) - (if cell = [| 3; 9; 2 |] then 2.0 else 0.0))

                let found = inspect Loss.Gaussian positive data
                Expect.sequenceEqual found.SurprisingCells[0].Index [ 3; 9; 2 ] "the cell"
                Expect.isLessThan found.SurprisingCells[0].Residual -10.0 "its residual"
                Expect.equal (string found.SurprisingSlices[0].Slice) "5 of mode 2" "the slice"
            }

            test "a sparse tensor of 10^15 cells stays sparse, and its most surprising cell is a zero" {
                let sizes = [ 100_000; 100_000; 100_000 ]
                let model = modelOf sizes 1 (fun _ i _ -> if i < 2 then 3.0 else 1e-12)
                let cells = cellsOf [ 2; 2; 2 ] |> Array.filter ((<>) [| 1; 0; 1 |])
                let found = inspect Loss.Poisson model (SparseTensor(Array.ofList sizes, cells, Array.create 7 27.0))
                Expect.sequenceEqual found.SurprisingCells[0].Index [ 1; 0; 1 ] "the cell"
                near 1e-5 (found.Slices 0).[1].Deviance 54.0 "its slice's deviance"
            }

            for name, loss, draw, expected in
                [
                    "Poisson counts", Loss.Poisson, counts, ""
                    "Poisson counts", Loss.Gaussian, counts, "poisson"
                    "clumped counts",
                    Loss.Poisson,
                    (fun random m -> counts random (m * Gamma.Sample(random, 2.0, 2.0))),
                    "negative-binomial:2"
                    "even noise", Loss.Gaussian, (fun random m -> noisy random 0.5 m), ""
                    "even noise", Loss.Gamma, (fun random m -> noisy random 0.01 m), "gaussian"
                    "relative noise", Loss.Gamma, (fun random m -> m * Gamma.Sample(random, 9.0, 9.0)), ""
                    "relative noise", Loss.Gaussian, (fun random m -> m * Gamma.Sample(random, 9.0, 9.0)), "gamma"
                    "heavy tails", Loss.Gaussian, (fun random m -> StudentT.Sample(random, m, 1.0, 2.0)), "huber"
                ] do
                test $"the better loss for {name} under {loss}" {
                    let data = denseOf positive (draw (Random 9))

                    for form in [ data :> DataTensor; sparseOf data ] do
                        match (inspect loss positive form).BetterLoss with
                        | null -> Expect.equal "" expected "no advice"
                        | better -> Expect.isTrue (expected <> "" && better.Name.StartsWith expected) better.Name
                }

            test "the dispersion of sparse counts is not hidden by cells whose rate is near 0" {
                let model = modelOf [ 40; 40; 40 ] 1 (fun _ i _ -> if i < 14 then 1.5 else 1e-9)
                let dispersion draw = (inspect Loss.Poisson model (sparseOf (denseOf model draw))).Dispersion
                let random = Random 11
                near 0.1 (dispersion (counts random)) 1.0 "Poisson counts"
                near 0.1 (dispersion (fun m -> 3.0 * counts random (m / 3.0))) 3.0 "events in threes"
            }

            test "halves hold every second slice" {
                for name, data, _ in forms (denseOf rates (counts (Random 3))) do
                    for mode, first in [ 0, 0; 0, 1; 1, 1; 2, 0 ] do
                        let half = Kernels.AlternateSlices.Of(data, mode, first)
                        let source (cell: int[]) = data.Item(Array.updateAt mode (2 * cell[mode] + first) cell)
                        Expect.equal half.Shape[mode] (List.length [ first..2 .. shape[mode] - 1 ]) name
                        Expect.all (cellsOf half.Shape) (fun cell -> (half.Item cell).Equals(source cell)) name
            }

            test "halves agree at the true rank, and not above it" {
                let data = denseOf signed (noisy (Random 10) 0.3)

                let halves rank =
                    Inspection
                        .Of(
                            Gcp.Fit(data, rank, Loss.Gaussian).Model,
                            Loss.Gaussian,
                            data,
                            InspectionOptions(Starts = 2)
                        )
                        .SplitHalf

                let right = halves 2
                Expect.equal right.Mode 2 "the longest mode"
                Expect.isGreaterThan (min right.Agreement right.MatchWithModel) 0.98 "at rank 2"
                Expect.isLessThan (halves 4).Agreement 0.9 "at rank 4"
            }

            test "bad options are refused by name, and a cancelled split says so" {
                let data = denseOf signed id
                let run options = Inspection.Of(signed, Loss.Gaussian, data, options)
                refuses [ "InspectionOptions.Top" ] (fun () -> run (InspectionOptions(Top = 0)))
                refuses [ "InspectionOptions.SplitMode" ] (fun () -> run (InspectionOptions(SplitMode = 3)))
                refuses [ "FitOptions.Start" ] (fun () -> run (InspectionOptions(Fit = FitOptions(Start = signed))))
                let cut = run (InspectionOptions(Fit = FitOptions(Cancellation = Threading.CancellationToken true)))
                Expect.isNull cut.SplitHalf "no figure"
                Expect.stringContains (Seq.last cut.Warnings) "cut short" "the reason"
            }

            test "core consistency on amino is near 100 at rank 3, and collapses above it" {
                let data = realData "amino.npy"

                let at rank =
                    (inspect Loss.Gaussian (Gcp.Fit(data, rank, Loss.Gaussian).Model) data).CoreConsistency

                Expect.isGreaterThan (at 3) 99.0 "rank 3"
                Expect.isLessThan (at 5) 50.0 "rank 5"
            }
        ]
