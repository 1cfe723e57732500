/// A stream's files, surprises, constraints and refusals.
module ITableSmd.Analysis.Tests.StreamTests

open System
open System.IO
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Tests
open ITableSmd.Analysis.Tests.Streams

[<Tests>]
let tests =
    testList
        "streams"
        [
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
