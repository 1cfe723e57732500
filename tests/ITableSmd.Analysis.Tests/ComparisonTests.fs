/// Comparing models, summarising them, and fitting from several starts.
module ITableSmd.Analysis.Tests.ComparisonTests

open System
open System.Threading
open Expecto
open ITableSmd

/// Every ordered choice of so many items.
let rec arrangements count items =
    if count = 0 then
        [ [] ]
    else
        [
            for item in items do
                for rest in arrangements (count - 1) (List.except [ item ] items) -> item :: rest
        ]

let cosine (first: CpModel) (second: CpModel) n r s =
    first.Factor(n).Column(r).Normalize(2.0).DotProduct(second.Factor(n).Column(s).Normalize 2.0)

let comparing =
    [
        property "equals the best of all pairings" 40 (fun random ->
            let small = random.Next(1, 5)

            let first, second =
                signedModel random [ 3; 4; 2 ] small, signedModel random [ 3; 4; 2 ] (small + random.Next 2)

            let pairings = arrangements small [ 0 .. second.Rank - 1 ]
            let meanOf term pairing = pairing |> List.mapi term |> List.average
            let congruence r s = List.fold (fun product n -> product * cosine first second n r s) 1.0 [ 0..2 ]

            let distance n r s =
                let a, b = first.Factor(n).Column(r).Normalize 2.0, second.Factor(n).Column(s).Normalize 2.0
                min ((a - b).L2Norm()) ((a + b).L2Norm()) ** 2.0

            let best = pairings |> List.maxBy (meanOf congruence)
            let error = [ 0..2 ] |> List.averageBy (fun n -> pairings |> List.map (meanOf (distance n)) |> List.min)
            let forwards, backwards = Comparison.Of(first, second), Comparison.Of(second, first)

            for comparison in [ forwards; backwards ] do
                near 1e-12 comparison.MatchScore (meanOf congruence best) "the match score"
                near 1e-12 comparison.MeanSquaredError error "the MSE"

            Expect.sequenceEqual forwards.Matches best "the partners"

            Expect.sequenceEqual
                backwards.Matches
                [ for s in 0 .. second.Rank - 1 -> defaultArg (List.tryFindIndex ((=) s) best) -1 ]
                "from the other side")

        property "a model matches itself permuted, rescaled and with signs flipped in pairs" 30 (fun random ->
            let model = signedModel random [ 5; 4; 6 ] 6
            let order = Array.randomShuffleWith random [| 0..5 |]
            let unflipped = Array.init 6 (fun _ -> random.Next 3)

            let scales =
                Array2D.init 3 6 (fun n r ->
                    10.0 ** float (random.Next(-6, 7)) * (if n = unflipped[r] then 1.0 else -1.0))

            let twin = modelOf [ 5; 4; 6 ] 6 (fun n i r -> scales[n, r] * model.Factor(n)[i, order[r]])
            let comparison = Cp.compare twin model
            near 1e-12 comparison.MatchScore 1.0 "the match score"
            near 1e-12 comparison.MeanSquaredError 0.0 "the MSE"
            Expect.sequenceEqual comparison.Matches order "the partners")

        test "rows are matched by label and modes by name" {
            let model = (signedModel (Random 1) [ 3; 3; 2 ] 2).WithModes(labelsFor [ 3; 3; 2 ])
            let twin = rearranged [ 2; 1; 0 ] [ [ 2; 0; 1 ]; [ 1; 0; 2 ]; [ 0; 1 ] ] model
            near 1e-12 (Cp.compare model twin).MatchScore 1.0 "the match score"
            refuses [ "3×3×2"; "3×4×2" ] (fun () -> Cp.compare model (signedModel (Random 1) [ 3; 4; 2 ] 2))
        }
    ]

let summarising =
    [
        property "components are sorted, have unit columns and add up to the model" 20 (fun random ->
            let model =
                CpModel(Seq.init 3 (signedModel random [ 5; 4; 6 ] 3).Factor, [ -2.0; 0.5; 3.0 ])
                    .WithModes(labelsFor [ 5; 4; 6 ])

            let parts = Cp.components 2 model
            Expect.isDescending (parts |> List.map _.Weight) "the weights"
            near 1e-12 (parts |> List.sumBy _.Share) 1.0 "the shares"

            let cell =
                parts
                |> List.sumBy (fun part -> part.Weight * part.Column(0)[4] * part.Column(1)[0] * part.Column(2)[2])

            near 1e-12 cell model[4, 0, 2] "a cell"

            for part in parts do
                let column = part.Column 1
                let largest = [ 0..3 ] |> List.sortBy (fun i -> -abs column[i]) |> List.take 2
                near 1e-12 (Array.sumBy (fun a -> a * a) column) 1.0 "the length"

                Expect.sequenceEqual
                    (part.Top 1 |> Seq.map (fun top -> top.Label, top.Value))
                    [ for i in largest -> $"b{i}", column[i] ]
                    "the top"

                Expect.isGreaterThan column[largest[0]] 0.0 "the sign")

        test "a component of zeros has no weight and no entries" {
            let last = modelOf [ 2; 2 ] 2 (fun _ _ r -> float r) |> Cp.components 3 |> List.last

            Expect.equal
                (last.Index, last.Weight, last.Top(0).Count, last.Column 0)
                (0, 0.0, 0, [| 0.0; 0.0 |])
                "the summary"
        }
    ]

let starting =
    let truth = patchyModel (Random 2) [ 20; 18; 16 ] 3 2.0
    let data = denseOf truth (counts (Random 3))
    let run starts options = Cp.bestOf starts options Loss.Poisson 3 data

    [
        test "the best is kept, and its seed gives it again" {
            let result = run 5 (FitOptions(Threads = 2, MaxPasses = 9.0))
            let objectives = result.Fits |> Seq.map _.Objective |> Seq.toList
            Expect.equal (List.distinct objectives).Length 5 "different starts"
            Expect.equal result.Best.Objective (List.min objectives) "the best"
            let again = FitOptions(Threads = 1, MaxPasses = 9.0, Seed = int result.Best.Settings["seed"])
            Expect.equal (data |> Cp.fitWith again Loss.Poisson 3).Objective result.Best.Objective "alone"

            Expect.sequenceEqual
                ((run 5 (FitOptions(Threads = 2, MaxPasses = 9.0))).Fits |> Seq.map _.Objective)
                objectives
                "a second run"
        }

        test "starts agree at the true rank, and not on noise" {
            Expect.equal (run 4 (FitOptions())).AgreeingFits 4 "at the true rank"
            let noise = denseOf truth (let random = Random 1 in fun _ -> noisy random 1.0 0.0)

            Expect.isLessThan
                (noise |> Cp.bestOf 4 (FitOptions(MaxPasses = 60.0)) Loss.Gaussian 3).Agreement
                0.7
                "on noise"
        }

        test "every start keeps the fixed factors" {
            let options = FitOptions(Start = truth, MaxPasses = 4.0)
            options.ModeRegularizers[1] <- Regularizer.Fixed
            let fits = (run 3 options).Fits
            Expect.all fits (fun fit -> columnsOf fit.Model 1 = columnsOf truth 1) "bit for bit"
            Expect.equal (fits |> Seq.distinctBy _.Objective |> Seq.length) 3 "different starts"
        }

        test "cancelling returns a model, and faults reach the caller" {
            Expect.equal
                (run 50 (FitOptions(Cancellation = CancellationToken true))).Best.StopReason
                StopReason.Cancelled
                "cancelled"

            refuses [ "gamma" ] (fun () -> data |> Cp.bestOf 4 (FitOptions(Threads = 2)) Loss.Gamma 3)
            refuses [ "checkpoint" ] (fun () -> run 2 (FitOptions(OnCheckpoint = Action<Checkpoint> ignore)))
            refuses [ "starts" ] (fun () -> run 0 (FitOptions()))
        }
    ]

[<Tests>]
let tests =
    testList
        "models"
        [
            testList "comparison" comparing
            testList "components" summarising
            testList "several starts" starting
        ]
