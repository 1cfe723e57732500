/// Comparing models, summarising them, and fitting from several starts.
module ITableSmd.Analysis.Tests.ComparisonTests

open System
open System.Threading
open Expecto
open FsCheck.FSharp
open ITableSmd
open ITableSmd.Tests

/// Every ordered choice of so many items.
let rec arrangements count items =
    if count = 0 then
        [ [] ]
    else
        [
            for item in items do
                for rest in arrangements (count - 1) (List.except [ item ] items) -> item :: rest
        ]

let unitColumn (model: CpModel) n r = model.Factor(n).Column(r).Normalize 2.0

/// Models with no column of zeros, which has no direction to compare.
let directed scale shape rank =
    Any.model shape rank (Any.real scale)
    |> Arb.mapFilter
        (fun factors ->
            let mend size =
                Array.chunkBySize size
                >> Array.collect (fun c -> if Array.forall ((=) 0.0) c then Array.updateAt 0 1.0 c else c)

            { factors with Blocks = Array.map2 mend shape factors.Blocks })
        (fun factors ->
            Array.forall2
                (fun size -> Array.chunkBySize size >> Array.forall (Array.exists ((<>) 0.0)))
                shape
                factors.Blocks)

let congruence (first: CpModel) (second: CpModel) r s =
    [ for n in 0 .. first.Order - 1 -> (unitColumn first n r).DotProduct(unitColumn second n s) ]
    |> List.reduce (*)

let comparing =
    [
        forAll "equals the best of all pairings" 150 {
            let! shape = Any.shape 4 2000
            let! small = Draw.integer 1 4
            let! extra = Draw.integer 0 1
            let! scale = Any.scale
            let! first = directed scale shape small
            let! second = directed scale shape (small + extra)
            let first, second = first.ToModel(), second.ToModel()
            let pairings = arrangements small [ 0 .. second.Rank - 1 ]

            let meanOf term =
                let table = Array2D.init first.Rank second.Rank term
                fun (pairing: int list) -> pairing |> List.mapi (fun r s -> table[r, s]) |> List.average

            let distance n r s =
                let a, b = unitColumn first n r, unitColumn second n s
                min ((a - b).L2Norm()) ((a + b).L2Norm()) ** 2.0

            let score = meanOf (congruence first second)
            let most = pairings |> List.map score |> List.max
            // More than one only where columns are parallel, as they are in a mode of size 1.
            let best = pairings |> List.filter (fun pairing -> score pairing >= most - 1e-14)

            let error =
                [ 0 .. shape.Length - 1 ]
                |> List.averageBy (fun n -> pairings |> List.map (meanOf (distance n)) |> List.min)

            let forwards, backwards = Comparison.Of(first, second), Comparison.Of(second, first)

            for comparison in [ forwards; backwards ] do
                near 1e-12 comparison.MatchScore most "the match score"
                near 1e-12 comparison.MeanSquaredError error "the MSE"

            let inverse pairing =
                [ for s in 0 .. second.Rank - 1 -> defaultArg (List.tryFindIndex ((=) s) pairing) -1 ]

            Expect.contains best (List.ofSeq forwards.Matches) "the partners"
            Expect.contains (List.map inverse best) (List.ofSeq backwards.Matches) "from the other side"
        }

        forAll "a model matches itself permuted, rescaled and with signs flipped in pairs" 150 {
            let! shape = Any.shape 4 2000
            let! rank = Draw.integer 1 7
            let! scale = Any.scale
            let! factors = directed scale shape rank
            let! order = Draw.permutation rank
            let! flipped = Draw.array rank (Draw.integer 0 (shape.Length - 1))
            let! stretches = Draw.array (shape.Length * rank) (Draw.magnitude 1e-100 1e100)
            let model = factors.ToModel()
            // Mode 0 and one other change sign, or none does.
            let signOf n r = if flipped[r] > 0 && (n = 0 || n = flipped[r]) then -1.0 else 1.0

            let entry n i r =
                signOf n r * stretches[n * rank + r] * factors.Blocks[n].[order[r] * shape[n] + i]

            let comparison = Cp.compare (modelOf (List.ofArray shape) rank entry) model
            near 1e-12 comparison.MatchScore 1.0 "the match score"
            near 1e-12 comparison.MeanSquaredError 0.0 "the MSE"
            Expect.sequenceEqual (Seq.sort comparison.Matches) [ 0 .. rank - 1 ] "each has its own partner"

            for r in 0 .. rank - 1 do
                near
                    1e-14
                    (congruence model model order[r] comparison.Matches[r])
                    1.0
                    "the partner is the original, or its double"
        }

        test "rows are matched by label and modes by name" {
            let model = (signedModel (Random 1) [ 3; 3; 2 ] 2).WithModes(labelsFor [ 3; 3; 2 ])
            let twin = rearranged [ 2; 1; 0 ] [ [ 2; 0; 1 ]; [ 1; 0; 2 ]; [ 0; 1 ] ] model
            near 1e-12 (Cp.compare model twin).MatchScore 1.0 "the match score"
            refuses [ "3×3×2"; "3×4×2" ] (fun () -> Cp.compare model (signedModel (Random 1) [ 3; 4; 2 ] 2))
        }
    ]

let summarising =
    [
        forAll "components are sorted, have unit columns and add up to the model" 100 {
            let! shape = Any.shape 4 200
            let! rank = Draw.integer 1 4
            let! scale = Any.scale
            let! factors = directed scale shape rank
            let! weights = Draw.array rank (Any.real scale |> Arb.filter ((<>) 0.0))

            let model =
                CpModel(Seq.init shape.Length (factors.ToModel().Factor), weights).WithModes(labelsFor shape)

            let parts = Cp.components 2 model
            Expect.isDescending (parts |> List.map _.Weight) "the weights"
            near 1e-12 (parts |> List.sumBy _.Share) 1.0 "the shares"

            for cell in cellsOf shape do
                let terms =
                    [
                        for part in parts ->
                            cell |> Array.mapi (fun n i -> part.Column(n)[i]) |> Array.fold (*) part.Weight
                    ]

                closeBeyond (4e-15 * List.sumBy abs terms) 1e-12 (List.sum terms) model[cell] "a cell"

            for part in parts do
                let column = part.Column 1
                let used = [ 0 .. shape[1] - 1 ] |> List.filter (fun i -> column[i] <> 0.0)
                let largest = used |> List.sortBy (fun i -> -abs column[i]) |> List.truncate 2
                near 1e-12 (Array.sumBy (fun a -> a * a) column) 1.0 "the length"

                Expect.sequenceEqual
                    (part.Top 1 |> Seq.map (fun top -> top.Label, top.Value))
                    [ for i in largest -> $"b{i}", column[i] ]
                    "the top"

                Expect.equal (Array.max column) (abs column[largest[0]]) "the largest entry is positive"
        }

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
