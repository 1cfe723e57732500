/// Updates against a fit of all the data, and against closed forms.
module ITableSmd.Analysis.Tests.UpdateTests

open System
open Expecto
open ITableSmd
open ITableSmd.Tests
open ITableSmd.Analysis.Tests.Streams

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
        ]
