/// Updates against a fit of all the data, and against closed forms.
module ITableSmd.Analysis.Tests.UpdateTests

open System
open System.IO
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Tests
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

[<Tests>]
let tests =
    testList
        "updates"
        [
            for loss in Naive.losses @ [ Loss.Absolute; Loss.Quantile 0.7; fromFormula; fromFunctions ] do
                test $"under {loss.Name} they go most of the way to a whole fit" {
                    // A bit says little, and a fit of too few has no minimum.
                    let size = if loss.DataDomain = DataDomain.Binary then 32 else 14
                    let truth, complete = plantedOf size size loss 1
                    let gaps = hiding (Random 2) 0.3 complete

                    let start count (prior: Prior) =
                        FitOptions(
                            Prior = prior,
                            Start = modelOf [ size; size; count ] 2 (fun n i r -> truth.Factors[n].[i].[r]),
                            Threads = 1
                        )

                    for name, data, layout, prior in
                        [
                            "dense", complete, id, Prior.None
                            // A learned prior takes a custom loss for a log-likelihood, which this one is not.
                            if loss <> fromFormula then
                                "with gaps and a prior", gaps, id, Prior.Auto
                            "listed", gaps, (fun part -> observedOf part :> DataTensor), Prior.None
                            if Naive.admitsZero loss then
                                "sparse", complete, (fun part -> sparseOf part), Prior.None
                        ] do
                        let first = Gcp.Fit(layout (slices 0 12 data), 2, loss, start 12 prior)
                        let whole = Gcp.Fit(data, 2, loss, start 40 prior)
                        let closed = gapClosed loss data first.Model whole.Model (streamed layout 4 data first).Model
                        Expect.isGreaterThan closed 0.5 $"{name}, from {first}"
                }

            test "at rank 1 under the Poisson loss they give the product of all the data's margins, new labels included" {
                let stream = Cp.fit Loss.Poisson 1 monday |> Cp.stream "day"
                let result = stream.Update(day "tue" [ "bob", "jam", 1000; "eve", "tea", 2000; "eve", "pie", 1000 ])

                Expect.equal
                    (result.NewLabels |> Seq.map List.ofSeq |> List.ofSeq)
                    [ [ "eve" ]; [ "pie" ]; [ "tue" ] ]
                    "the new labels"

                for user, u in [ "ann", 0.4; "bob", 0.3; "eve", 0.3 ] do
                    for item, i in [ "tea", 0.65; "jam", 0.25; "pie", 0.1 ] do
                        for name, total in [ "mon", 6000.0; "tue", 4000.0 ] do
                            near 0.005 (stream.Predict(user, item, name)) (u * i * total) $"{user}, {item}, {name}"
            }

            test "with a half-life of one slice, the earlier counts weigh half" {
                let stream = ModelStream(Cp.fit Loss.Poisson 1 monday, "day", UpdateOptions(HalfLife = 1.0))
                stream.Update(day "tue" [ "ann", "tea", 1000; "bob", "jam", 5000 ]) |> ignore
                let ratio = stream.Predict("ann", "tea", "tue") / stream.Predict("bob", "tea", "tue")
                near 0.005 ratio ((0.5 * 4000.0 + 1000.0) / (0.5 * 2000.0 + 5000.0)) "Ann against Bob"
            }

            test "forgetting follows a change of the factors" {
                for loss in [ Loss.Gaussian; Loss.Poisson; Loss.BernoulliLogit ] do
                    let _, before = planted loss 3
                    let _, after = planted loss 4
                    let reversed = DenseTensor(after.Shape, ReadOnlySpan(Array.rev (after.ToArray())))
                    let first, last = Gcp.Fit(before, 2, loss), slices 30 10 reversed

                    let lossWith halfLife =
                        let stream = ModelStream(first, "3", UpdateOptions(HalfLife = halfLife))

                        for k in 0..14 do
                            stream.Update(slices (2 * k) 2 reversed) |> ignore

                        Projection.Fit(stream.Model, loss, last, 2).Objective

                    Expect.isLessThan (lossWith (Nullable 5.0)) (lossWith (Nullable())) loss.Name
            }

            test "without noise, new slices and new labels are found exactly, in any order of modes and rows" {
                for loss in [ Loss.Gaussian; Loss.Gamma ] do
                    let truth = (fst (planted loss 5)).WithModes(labelsFor [ 14; 12; 40 ])

                    let part modes rows =
                        let model = rearranged modes rows truth in (denseOf model id).WithModes model.Modes

                    let known = rearranged [ 0; 1; 2 ] [ [ 0..11 ]; [ 0..10 ]; [ 0..5 ] ] truth
                    let stream = ModelStream(SavedModel(known).WithLoss loss, "c")
                    stream.Update(part [ 2; 0; 1 ] [ [ 13..-1..2 ]; [ 11..-1..0 ]; [ 6..11 ] ]) |> ignore

                    for a, b, c in [ 13, 11, 8; 12, 3, 0; 0, 11, 2; 1, 1, 11 ] do
                        near
                            1e-3
                            (stream.Predict($"a{a}", $"b{b}", $"c{c}"))
                            truth[a, b, c]
                            $"{loss.Name}: {a}, {b}, {c}"
            }

            test "a new row with one cell stays near the prior's typical row" {
                let data = labelled Loss.Gaussian 6
                let fit = Gcp.Fit(data, 2, Loss.Gaussian, FitOptions(Prior = Prior.Auto))

                let one =
                    DenseTensor([| 1; 1 |], ReadOnlySpan [| 3.0 |]).WithModes
                        [ TensorMode("a", [ "a1" ]); TensorMode("b", [ "b2" ]) ]

                let options = readOnlyDict [ "regularizers", "fixed; fixed; none" ]

                let held =
                    SavedModel(
                        fit.Model,
                        Loss = "gaussian",
                        Options = options,
                        Uncertainty = fit.Uncertainty,
                        LearnedPrior = fit.LearnedPrior
                    )

                let stream = ModelStream(held, "c")
                Expect.equal stream.Model fit.Model "before any update"
                Expect.equal (stream.Update one).Surprises[0].Label "41" "a slice without a label is numbered"

                // Bayes' rule for a normal prior and one observation of h·row.
                let h r =
                    fit.Model.Weights[r] * fit.Model.Factors[0].[1].[r] * fit.Model.Factors[1].[2].[r]

                let mean, variance = fit.LearnedPrior.TypicalRow 2, fun r -> (fit.LearnedPrior.Spread 2).[r] ** 2.0

                let gain =
                    (3.0 - h 0 * mean[0] - h 1 * mean[1])
                    / (fit.Uncertainty.Dispersion + h 0 * h 0 * variance 0 + h 1 * h 1 * variance 1)

                allClose
                    1e-3
                    (Seq.toArray stream.Model.Factors[2].[40])
                    [| for r in 0..1 -> mean[r] + variance r * h r * gain |]
                    "the row"
            }

            test "an average of fits stays the average of their updates" {
                for loss in [ Loss.Gaussian; Loss.Poisson ] do
                    let _, data = planted loss 7

                    let fits =
                        [
                            for rank in 2..3 ->
                                Gcp.Fit(slices (8 * rank) 8 data, rank, loss, FitOptions(Prior = Prior.Auto))
                        ]

                    let alone = [ for fit in fits -> cells (streamed id 8 data fit).Model ]
                    let sure = fits |> List.map _.Uncertainty

                    let average =
                        SavedModel(
                            Blending.average fits,
                            Loss = loss.Name,
                            Options = readOnlyDict [ "fitOfComponent", String.Join(",", Blending.origins fits) ],
                            Uncertainty = (Blending.uncertainty fits).Value,
                            LearnedPrior = (Blending.prior fits).Value
                        )

                    // The average has one dispersion for all its fits.
                    let tolerance = 1e-3 + abs (sure[0].Dispersion / sure[1].Dispersion - 1.0) / 10.0
                    let expected = Array.map2 (fun a b -> 0.5 * (a + b)) alone[0] alone[1]
                    allClose tolerance (cells (streamed id 8 data average).Model) expected loss.Name
            }

            test "a stream that is saved and loaded between updates ends where one in memory does" {
                Tool.inNewFolder (fun folder ->
                    for loss in [ Loss.Gaussian; Loss.Poisson ] do
                        let data, path = labelled loss 8, Path.Join(folder, "model.npz")
                        let fit, options = Gcp.Fit(slices 0 10 data, 2, loss), UpdateOptions(HalfLife = 20.0)
                        let kept = ModelStream(fit, "c", options)
                        fit.Save path

                        for first in [ 10; 20; 30 ] do
                            let loaded = ModelStream(ModelFile.Load path, "c", options)

                            let surprises (stream: ModelStream) =
                                [| for slice in stream.Update(slices first 10 data).Surprises -> slice.Score |]

                            allClose 1e-3 (surprises loaded) (surprises kept) "the surprises"
                            loaded.Save path

                        allClose 1e-3 (cells (ModelFile.Read path)) (cells kept.Model) loss.Name
                        Expect.sequenceEqual kept.Model.Modes[2].Labels data.Modes[2].Labels "the labels"

                        Expect.sequenceEqual
                            kept.Model.Factors[2].[3]
                            fit.Model.Factors[2].[3]
                            "an earlier slice's row")
            }

            for name in [ "release-0.1.0.npz"; "fitted-v1.npz"; "updated-v1.npz" ] do
                test $"{name} opens, and is updated most of the way to a whole fit" {
                    let data, saved = TensorFile.Read(sample "counts.npy"), ModelFile.Load(sample name)
                    let stream = streamed id 4 data saved
                    let whole = MultiStart.Fit(data, 2, Loss.Poisson, 3).Best.Model

                    Expect.isGreaterThan
                        (gapClosed Loss.Poisson data (ModelFile.Read(sample "fitted-v1.npz")) whole stream.Model)
                        0.5
                        "the gap"

                    let struct (lower, upper) =
                        PredictiveInterval(stream.Model, Loss.Poisson, stream.ToSaved().Uncertainty).At("1", "1", "1")

                    Expect.isTrue (lower <= stream.Model[0, 0, 0] && stream.Model[0, 0, 0] < upper) "an interval"
                }

            test "a model without variances, of data with gaps, is updated most of the way too" {
                for loss in [ Loss.Gaussian; Loss.Gamma; Loss.PoissonLog ] do
                    let data = hiding (Random 1) 0.6 (snd (planted loss 9))
                    let first = MultiStart.Fit(slices 0 8 data, 2, loss, 2).Best.Model
                    let whole = MultiStart.Fit(data, 2, loss, 2).Best.Model
                    let stream = streamed id 4 data (SavedModel(first).WithLoss loss)
                    Expect.isGreaterThan (gapClosed loss data first whole stream.Model) 0.5 loss.Name
            }

            test "a shuffled, flooded or empty slice is the most surprising" {
                for loss in [ Loss.Poisson; Loss.Gaussian; Loss.Bernoulli; Loss.PoissonLog ] do
                    let _, data = planted loss 10
                    let fit = Gcp.Fit(slices 0 20 data, 2, loss)

                    for name, spoil in
                        [
                            "shuffled", (fun i j -> data[(i + 1) % 14, j, 33])
                            if loss.DataDomain <> DataDomain.Binary then
                                "flooded", (fun i j -> 6.0 * data[i, j, 33])
                            "empty", (fun _ _ -> 0.0)
                        ] do
                        let values =
                            cellsOf data.Shape
                            |> Array.map (fun cell -> if cell[2] = 33 then spoil cell[0] cell[1] else data.Item cell)

                        let spoiled, stream = DenseTensor(data.Shape, ReadOnlySpan values), ModelStream(fit, "3")

                        let all =
                            [
                                for first in 20..5..39 do
                                    yield! stream.Update(sparseOf (slices first 5 spoiled)).Surprises
                            ]

                        Expect.equal (all |> List.maxBy _.Score).Index 33 $"{loss.Name}, {name}"
            }

            test "the surprise of an ordinary slice is its mean deviance, and a preview learns nothing" {
                let stream = Cp.fit Loss.Poisson 1 monday |> Cp.stream "day"
                let tuesday = day "tue" [ "ann", "tea", 1000; "bob", "jam", 2000 ]

                let deviance =
                    2.0
                    * (1000.0 * log (1000.0 / (3000.0 * 2.0 / 3.0 * 0.75))
                       + 2000.0 * log (2000.0 / (3000.0 * 1.0 / 3.0 * 0.25)))

                near 1e-3 (stream.Preview tuesday).Surprises[0].Score (deviance / 4.0) "the surprise"
                Expect.equal stream.Model.Shape[2] 1 "the days"
            }

            test "bounds hold, and a fixed or constrained mode stays" {
                let truth, data = planted Loss.Gamma 11
                let regularizers = dict [ 0, Regularizer.Box(0.2, 1.0); 1, Regularizer.Simplex ]
                let fit = Gcp.Fit(slices 0 8 data, 2, Loss.Gaussian, FitOptions(ModeRegularizers = regularizers))
                let stream = ModelStream(fit, "3")

                Expect.stringContains
                    (Seq.exactlyOne (stream.Update(slices 8 32 data).Warnings))
                    "simplex"
                    "the warning"

                Expect.sequenceEqual stream.Model.Shape truth.Shape "the shape"
                Expect.all (factorsOf stream.Model).[0] (fun a -> a >= 0.2 && a <= 1.0) "the box"
                Expect.notEqual (stream.Model.Factor 0) (fit.Model.Factor 0) "the free mode"
                Expect.equal (stream.Model.Factor 1) (fit.Model.Factor 1) "the simplex"
            }

            test "a list may number its slices on from the model's, and bring more rows" {
                let stream = Cp.fit Loss.Poisson 2 (snd (planted Loss.Poisson 12)) |> Cp.stream "3"

                let result =
                    stream.Update(SparseTensor([| 15; 3; 42 |], [| [| 14; 2; 40 |]; [| 0; 0; 41 |] |], [| 2.0; 1.0 |]))

                Expect.equal [ for slice in result.Surprises -> slice.Label ] [ "41"; "42" ] "the slices"
                Expect.sequenceEqual stream.Model.Shape [ 15; 12; 42 ] "the shape"
            }

            test "an update does not touch the earlier slices" {
                let allocated history =
                    let truth, data = planted Loss.Gaussian 13
                    let model = modelOf [ 14; 12; history ] 2 (fun n i r -> truth.Factors[n].[i % 40].[r])

                    let stream, next =
                        ModelStream(SavedModel(model).WithLoss Loss.Gaussian, "3", UpdateOptions(Threads = 1)),
                        slices 0 2 data

                    stream.Update next |> ignore
                    let before = GC.GetAllocatedBytesForCurrentThread()
                    stream.Update next |> ignore
                    GC.GetAllocatedBytesForCurrentThread() - before

                Expect.isLessThan (allocated 400_000) (allocated 40 + 400_000L) "under a byte for each earlier slice"
            }

            test "bad slices are refused, and leave the model as it was" {
                let fit = Cp.fit Loss.Poisson 1 monday
                let stream, tuesday = ModelStream(fit, "day"), day "tue" [ "eve", "tea", 1 ]
                refuses [ "already has 'mon'" ] (fun () -> stream.Update monday)

                refuses [ "(eve, tea, tue)"; "-1" ] (fun () ->
                    stream.Update(DenseTensor([| 1; 1; 1 |], ReadOnlySpan [| -1.0 |]).WithModes tuesday.Modes))

                refuses [ "size 2"; "size 3" ] (fun () ->
                    stream.Update(DenseTensor([| 3; 2; 1 |], ReadOnlySpan(Array.create 6 1.0))))

                refuses [ "HalfLife" ] (fun () -> ModelStream(fit, "day", UpdateOptions(HalfLife = 0.0)))
                refuses [ "no mode 'week'" ] (fun () -> ModelStream(fit, "week"))

                Expect.throwsT<OperationCanceledException>
                    (fun () -> stream.Update(tuesday, CancellationToken true) |> ignore)
                    "cancelled"

                Expect.equal stream.Model fit.Model "the model"
                stream.Update tuesday |> ignore
                refuses [ "already has 'tue'" ] (fun () -> stream.Update tuesday)
            }

            test
                "on the taxi trips, daily updates close half the gap, and a day of shifted zones is the most surprising" {
                let data = realData "taxi.npy"
                let first = Gcp.Fit(slices 0 48 data, 10, Loss.Poisson)
                let stream = streamed id 24 (slices 0 480 data) first
                let lossOf (model: CpModel) = Score.Of(model, Loss.Poisson, data).MeanLoss
                let day = slices 480 24 data
                let shifted = cellsOf day.Shape |> Array.map (fun cell -> day[(cell[0] + 1) % 30, cell[1], cell[2]])
                let mean (result: UpdateResult) = result.Surprises |> Seq.averageBy _.Score
                let planted = mean (stream.Preview(DenseTensor(day.Shape, ReadOnlySpan shifted)))

                Expect.isGreaterThan
                    planted
                    (List.max [ for hour in 480..24..1463 -> mean (stream.Update(slices hour 24 data)) ])
                    "the surprise"

                let projected = lossOf (Projection.Fit(first.Model, Loss.Poisson, data, 2).Model)

                Expect.isGreaterThan
                    ((projected - lossOf stream.Model) / (projected - Gcp.Fit(data, 10, Loss.Poisson).Objective))
                    0.5
                    "the gap"
            }
        ]
