/// Top rows, similar rows and ranking measures, against sums over every cell and figures worked by hand.
module ITableSmd.Analysis.Tests.QueryTests

open System
open System.Text.Json
open Expecto
open ITableSmd
open ITableSmd.Tests

let weighted (random: Random) signed shape rank =
    let plain =
        if signed then
            signedModel random shape rank
        else
            patchyModel random shape rank 1.5

    CpModel([ for n in 0 .. plain.Order - 1 -> plain.Factor n ], Array.init rank (fun _ -> 0.3 + random.NextDouble()))
        .WithModes(labelsFor shape)

let under (loss: Loss) (model: CpModel) = SavedModel(model).WithLoss loss

/// Every row with the sum of its predictions over the cells that the given labels allow, the best first.
let bruteForce (loss: Loss) (model: CpModel) mode (given: (int * int) list) =
    let allows (cell: int[]) = given |> List.forall (fun (n, _) -> List.contains (n, cell[n]) given)

    cellsOf model.Shape
    |> Array.filter allows
    |> Array.groupBy (fun cell -> cell[mode])
    |> Array.map (fun (row, cells) -> row, cells |> Array.sumBy (fun cell -> loss.Mean(model.Item cell)))
    |> Array.sortBy (fun (row, score) -> -score, row)

let named (model: CpModel) given = [ for n, i in given -> model.Modes[n].Name, model.Modes[n].LabelOf i ]

let expectRows (actual: ScoredRow list) (expected: (int * float)[]) what =
    Expect.equal [ for row in actual -> row.Index ] (List.ofArray (Array.map fst expected)) what
    allClose 1e-10 [| for row in actual -> row.Score |] (Array.map snd expected) what

let squared =
    Loss.FromFunctions(
        "squared link",
        (fun x m -> 0.5 * (x - m * m) ** 2.0),
        (fun x m -> 2.0 * m * (m * m - x)),
        (fun x m -> 6.0 * m * m - 2.0 * x),
        DataDomain.Real,
        ModelDomain.Real,
        (fun m -> m * m)
    )

/// Both users rank the items i0, i1, … in that order.
let falling =
    CpModel([ array2D [ [ 1.0 ]; [ 2.0 ] ]; array2D [ for i in 0..5 -> [ 6.0 - float i ] ] ])
        .WithModes([ TensorMode("user", [ "ann"; "bob" ]); TensorMode("item", Seq.init 6 (sprintf "i%d")) ])
    |> under Loss.Poisson

let log (events: (string * string) list) = TensorTable.Of(events).Mode("item", snd).Mode("user", fst).Load().Tensor

[<Tests>]
let tests =
    testList
        "queries"
        [
            for loss in squared :: Naive.losses do
                test $"the top rows under {loss.Name} are those of a sum over all cells" {
                    for seed, shape in List.indexed [ [ 5; 70; 3 ]; [ 3; 9; 531 ]; [ 4; 40 ]; [ 3; 33; 2; 5 ] ] do
                        let model = weighted (Random seed) (loss.ModelDomain = ModelDomain.Real) shape 3

                        let all =
                            [
                                for n in 0 .. model.Order - 1 do
                                    if n <> 1 then
                                        n, 1
                            ]

                        for given in [ []; [ 0, 2 ]; [ 0, 2; 0, 0 ]; all ] do
                            let expected = bruteForce loss model 1 given

                            for count in [ 1; 7; Int32.MaxValue ] do
                                // Patchy rows can be equal, and rounding then decides their order.
                                let top = under loss model |> Cp.top "b" count (named model given)
                                let scores = dict expected
                                let best = Array.truncate count expected |> Array.map snd
                                allClose 1e-10 [| for row in top -> row.Score |] best $"{shape} given {given}"
                                allClose 1e-10 [| for row in top -> scores[row.Index] |] best "the rows' own sums"

                                Expect.equal
                                    (List.distinctBy (fun (row: ScoredRow) -> row.Label) top)
                                    top
                                    "distinct rows"
                }

            test "seen rows are left out, whatever the data's layout and labels" {
                let random = Random 1
                let model = weighted random true [ 5; 30; 4 ] 3

                let seen =
                    (denseOf model (fun _ -> if random.NextDouble() < 0.15 then 1.0 else 0.0)).WithModes model.Modes

                let cells = cellsOf model.Shape |> Array.filter (fun cell -> seen.Item cell > 0.0)

                let table (modes: int list) =
                    let start = TensorTable.Of(Array.append cells [| [| 2; 99; 0 |]; [| 99; 0; 0 |] |])

                    let withMode (table: RecordTable<int[]>) n =
                        table.Mode(model.Modes[n].Name, fun cell -> $"{model.Modes[n].Name}{cell[n]}")

                    (List.fold withMode start modes).Load().Tensor

                for given, layouts in
                    [
                        [ 0, 2 ], [ seen; sparseOf seen; table [ 2; 1; 0 ]; table [ 1; 0 ] ]
                        [ 0, 2; 2, 1; 2, 3 ], [ seen; table [ 2; 1; 0 ] ]
                    ] do
                    let isSeen row =
                        cells
                        |> Array.exists (fun cell ->
                            cell[1] = row && given |> List.forall (fun (n, _) -> List.contains (n, cell[n]) given))

                    let expected = bruteForce Loss.BernoulliLogit model 1 given |> Array.filter (fst >> isSeen >> not)
                    Expect.isLessThan expected.Length 28 "something was seen"

                    for data in layouts do
                        expectRows
                            (under Loss.BernoulliLogit model |> Cp.topExcluding data "b" 30 (named model given))
                            expected
                            "unseen"
            }

            test "a listed rating of 0 was seen, and equal scores keep the rows' order" {
                let flat = under Loss.Gaussian (CpModel [ array2D [ [ 1.0 ] ]; Array2D.create 40 1 2.0 ])
                let rated absent = SparseTensor([| 1; 40 |], [| [| 0; 0 |]; [| 0; 2 |] |], [| 0.0; nan |], absent)

                let labels absent =
                    flat |> Cp.topExcluding (rated absent) "2" 3 [ "mode1", "1" ] |> List.map _.Label

                Expect.equal (labels AbsentCells.Unobserved) [ "2"; "3"; "4" ] "observed cells"
                Expect.equal (labels AbsentCells.Zero) [ "1"; "2"; "3" ] "counts"
            }

            test "similar rows are those whose slices have the greatest cosine" {
                let model = weighted (Random 2) true [ 4; 37; 3 ] 3

                let slice row =
                    cellsOf model.Shape
                    |> Array.filter (fun cell -> cell[1] = row)
                    |> Array.map (fun cell -> model.Item cell)

                let dot a b = Array.map2 (*) (slice a) (slice b) |> Array.sum

                let expected =
                    [|
                        for row in 0..36 do
                            if row <> 5 then
                                row, dot row 5 / sqrt (dot row row * dot 5 5)
                    |]
                    |> Array.sortBy (fun (_, cosine) -> -cosine)

                expectRows (SavedModel model |> Cp.similar "b" "b5" 99) expected "the cosines"
            }

            test "recall, NDCG and reciprocal rank are as worked by hand" {
                // Ann's relevant items are 2nd and 5th. Bob's are 4th and unknown, and the model does not know Eve.
                let test = log [ "ann", "i1"; "ann", "i4"; "ann", "i4"; "bob", "i3"; "bob", "new"; "eve", "i0" ]
                let second = 1.0 / Math.Log2 3.0
                let score = RankingScore.Of(falling, test, "item", 3)
                Expect.equal (score.Lists, score.SkippedLists) (2, 1) "the lists"
                near 1e-12 score.Recall ((0.5 + 0.0) / 2.0) "recall"
                near 1e-12 score.Ndcg (second / (1.0 + second) / 2.0) "NDCG"
                near 1e-12 score.ReciprocalRank ((1.0 / 2.0 + 1.0 / 4.0) / 2.0) "reciprocal rank"

                // Now Ann has one relevant item, which is 3rd, and Bob's known one is 3rd too.
                let score =
                    RankingScore.Of(falling, test, "item", 3, exclude = log [ "ann", "i0"; "ann", "i1"; "bob", "i2" ])

                near 1e-12 score.Recall ((1.0 + 0.5) / 2.0) "recall"
                near 1e-12 score.Ndcg ((0.5 + 0.5 / (1.0 + second)) / 2.0) "NDCG"
                near 1e-12 score.ReciprocalRank (1.0 / 3.0) "reciprocal rank"
                refuses [ "nothing to rank" ] (fun () -> RankingScore.Of(falling, log [ "eve", "i0" ], "item"))
            }

            test "the reciprocal rank under odds, with a mode summed over, is that of a sum over all cells" {
                let random = Random 3
                let model = modelOf [ 6; 50; 7 ] 3 (fun _ _ _ -> 3.0 * random.NextDouble() ** 3.0)

                let test =
                    SparseTensor(model.Shape, [| for user in 0..5 -> [| user; 7 * user; user |] |], Array.create 6 1.0)

                let place user =
                    1 + Array.findIndex (fst >> (=) (7 * user)) (bruteForce Loss.Bernoulli model 1 [ 0, user ])

                let score = RankingScore.Of(under Loss.Bernoulli model, test, "2", given = [ "1" ])

                near
                    1e-12
                    score.ReciprocalRank
                    (List.averageBy (fun user -> 1.0 / float (place user)) [ 0..5 ])
                    "the mean"
            }

            test "a fit and its file know their loss, and a custom one is asked for" {
                Tool.inNewFolder (fun folder ->
                    let truth, path = weighted (Random 4) false [ 6; 5; 4 ] 2, IO.Path.Join(folder, "fit.npz")
                    let data = (denseOf truth (counts (Random 5))).WithModes truth.Modes
                    let fit = Gcp.Fit(data, 2, Loss.PoissonLog, FitOptions(Prior = Prior.Auto))
                    fit.Save path
                    let saved = ModelFile.Load path

                    for model in [ fit :> IFittedModel; saved ] do
                        near 1e-12 (model |> Cp.at [ "a1"; "b2"; "c3" ]) (exp fit.Model[1, 2, 3]) "the prediction"

                    Expect.equal saved.Uncertainty.Dispersion fit.Uncertainty.Dispersion "the uncertainty"
                    Expect.sequenceEqual (saved.LearnedPrior.Spread 1) (fit.LearnedPrior.Spread 1) "the prior"
                    (under squared truth).Save path
                    refuses [ "squared link"; "WithLoss" ] (fun () -> ModelFile.Load(path).Predict("a1", "b2", "c3"))

                    near
                        1e-12
                        (ModelFile.Load(path).WithLoss(squared).Predict("a1", "b2", "c3"))
                        (truth[1, 2, 3] ** 2.0)
                        "custom")
            }

            test "bad questions are refused" {
                refuses [ "no mode 'film'"; "user, item" ] (fun () -> falling.Top("film", 3))
                refuses [ "no label 'eve'"; "Update" ] (fun () -> falling.Top("item", 3, struct ("user", "eve")))
                refuses [ "being ranked" ] (fun () -> falling.Top("item", 3, struct ("item", "i0")))
                refuses [ "count is 0" ] (fun () -> falling.Similar("item", "i0", 0))
                refuses [ "does not record its loss" ] (fun () -> SavedModel(falling.Model).Top("item", 3))
                Expect.throwsT<ArgumentNullException> (fun () -> falling.Top(null, 3) |> ignore) "a null mode"
                let huge = modelOf [ 3000; 3000; 3000 ] 1 (fun _ _ _ -> 0.1)
                refuses [ "too many" ] (fun () -> (under Loss.PoissonLog huge).Top("1", 1))
            }

            test "absorbed weights leave the cells and the intervals as they were" {
                let truth = weighted (Random 6) true [ 6; 5; 4 ] 2
                let signed = CpModel([ for n in 0..2 -> truth.Factor n ], [ 8.0; -27.0 ])
                let cells (model: CpModel) = (denseOf model id).ToArray()

                for mode in [ Nullable(); Nullable 1 ] do
                    Expect.sequenceEqual (signed.AbsorbWeights mode).Weights [ 1.0; 1.0 ] "the weights"
                    allClose 1e-12 (cells (signed.AbsorbWeights mode)) (cells signed) "the cells"

                near 1e-12 (signed.AbsorbWeights().Factors[2].[3].[1]) (3.0 * truth.Factor(2).[3, 1]) "an equal share"
                Expect.equal ((signed.AbsorbWeights 1).Factor 0) (truth.Factor 0) "another mode's factor"
                refuses [ "0 to 2" ] (fun () -> signed.AbsorbWeights 3)
                let fit = Gcp.Fit(denseOf truth (noisy (Random 7) 0.3), 2, Loss.Gaussian)

                let upper (saved: SavedModel) =
                    let struct (_, upper) =
                        PredictiveInterval(saved.Model, fit.Loss, saved.Uncertainty).At("1", "2", "3")

                    upper

                near 1e-12 (upper (fit.AbsorbWeights("2").ToSaved())) (upper (fit.ToSaved())) "an interval"
            }

            test "JSON holds the factors, and gives the model back" {
                let plain = weighted (Random 8) true [ 3; 4; 2 ] 2
                let model = plain.WithModes [ plain.Modes[0]; TensorMode 4; TensorMode("c", [ "x"; "y" ], true) ]
                let written = Nodes.JsonNode.Parse(JsonSerializer.Serialize model)
                Expect.equal (written["Factors"].[1].[3].[0].GetValue<float>()) (model.Factor(1).[3, 0]) "an entry"

                for options in [ JsonSerializerOptions.Default; JsonSerializerOptions.Web ] do
                    let back = JsonSerializer.Deserialize<CpModel>(JsonSerializer.Serialize(model, options), options)
                    Expect.equal (factorsOf back) (factorsOf model) "the factors"
                    Expect.equal (JsonSerializer.Serialize back) (JsonSerializer.Serialize model) "all else"

                written.AsObject().Remove "Factors" |> ignore
                refuses [ "Factors" ] (fun () -> JsonSerializer.Deserialize<CpModel>(string written))
            }

            test "a start may have other labels than the data, or fewer rows" {
                let random = Random 9

                let truth =
                    (modelOf [ 9; 8; 7 ] 2 (fun _ _ _ -> 0.1 + random.NextDouble())).WithModes(labelsFor [ 9; 8; 7 ])

                let start = rearranged [ 2; 0; 1 ] [ [ 8; 3; 1 ]; [ 7..-1..0 ]; [ 0..3 ] ] truth
                let wanted = rearranged [ 0; 1; 2 ] [ [ 0..7 ]; [ 0..7 ]; [ 0..6 ] ] truth
                let data = (denseOf wanted id).WithModes wanted.Modes

                let from start options =
                    Gcp.Fit(
                        data,
                        2,
                        Loss.Gaussian,
                        (fun (o: FitOptions) ->
                            o.Start <- start
                            o)
                            options
                    )

                let begun = (from start (FitOptions(MaxPasses = 0.0))).Model
                near 1e-12 begun[3, 5, 2] truth[3, 5, 2] "a known cell"
                near 1e-12 begun[0, 5, 2] (List.averageBy (fun i -> truth[i, 5, 2]) [ 8; 3; 1 ]) "a new row is the mean"
                Expect.isLessThan (from start (FitOptions())).Objective 1e-6 "the fit"

                Expect.isLessThan
                    (from (modelOf [ 8; 8; 4 ] 2 (fun n i r -> truth.Factors[n].[i].[r])) (FitOptions())).Objective
                    1e-6
                    "grown"

                refuses [ "only 8 rows" ] (fun () -> from (modelOf [ 9; 8; 7 ] 2 (fun _ _ _ -> 1.0)) (FitOptions()))

                refuses [ "fixed"; "'a0'" ] (fun () ->
                    from start (FitOptions(ModeRegularizers = dict [ 0, Regularizer.Fixed ])))
            }
        ]
