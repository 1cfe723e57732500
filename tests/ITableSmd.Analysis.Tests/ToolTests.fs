/// The verbs and the regulariser flags, run as a user would on a labelled table.
module ITableSmd.Analysis.Tests.ToolTests

open System
open System.IO
open System.Text.Json.Nodes
open Expecto
open ITableSmd
open ITableSmd.Tests.Tool

let json folder line =
    let code, output, errors = run folder (line + " --json")
    Expect.equal code 0 errors
    JsonNode.Parse output

let number (path: string) (node: JsonNode) =
    path.Split '.'
    |> Seq.fold (fun (at: JsonNode) step -> if Char.IsDigit step[0] then at[int step] else at[step]) node
    |> _.GetValue<float>()

let truth =
    let random = Random 1
    (modelOf [ 9; 8; 7 ] 2 (fun _ _ _ -> 0.1 + random.NextDouble())).WithModes(labelsFor [ 9; 8; 7 ])

let part = rearranged [ 2; 0; 1 ] [ [ 7; 3 ]; [ 0..7 ]; [ 6; 1; 2 ] ] truth

let withFiles name check =
    test name {
        inNewFolder (fun folder ->
            ModelFile.Write(Path.Join(folder, "truth.npz"), SavedModel(truth, Loss = "gamma"))
            ModelFile.Write(Path.Join(folder, "bare.ktensor"), truth)

            for file, model in [ "all.csv", truth; "part.csv", part ] do
                TensorFile.Write(Path.Join(folder, file), (denseOf model id).WithModes model.Modes) |> ignore

            check folder)
    }

[<Tests>]
let tests =
    testList
        "tool"
        [
            withFiles "fit takes regularisers by name and number, and fixes modes" (fun folder ->
                let fit =
                    json
                        folder
                        "fit all.csv --rank 2 --init truth.npz --regularize b=simplex --fix 3 --regularize box:0,50 --out fit.npz"

                Expect.equal (string fit["settings"].["regularizers"]) "box:0,50; simplex; fixed" "the regularisers"

                Expect.equal
                    (columnsOf (ModelFile.Read(Path.Join(folder, "fit.npz"))) 2)
                    (columnsOf truth 2)
                    "the fixed factor"

                near 1e-4 (json folder "compare fit.npz truth.npz" |> number "matchScore") 1.0 "the match")

            withFiles "predict, score and project match a table by its labels" (fun folder ->
                near
                    1e-12
                    (json folder "predict truth.npz --at a1,b2,c3" |> number "cells.0.value")
                    truth[1, 2, 3]
                    "a cell"

                json folder "predict truth.npz part.csv --out again.csv" |> ignore

                near
                    1e-6
                    (json folder "score truth.npz again.csv" |> number "devianceExplained")
                    1.0
                    "the share explained"

                let rows = json folder "project truth.npz part.csv --mode a"
                Expect.equal (string rows["rows"].[0].["label"]) "a3" "the first label"
                near 1e-3 (number "rows.0.values.1" rows) (truth.Factor(0)[3, 1]) "its row")

            withFiles "rank and components" (fun folder ->
                Expect.equal
                    (json folder "rank all.csv --ranks 1-2,3 --loss gaussian" |> number "recommended")
                    2.0
                    "the rank"

                let top = (Cp.components 1 truth).Head.Top(1)[0]

                Expect.equal
                    (json folder "components truth.npz" |> number "components.0.modes.1.top.0.index")
                    (float top.Index + 1.0)
                    "the top entry")

            withFiles "bad usage exits with 2 and says what to do" (fun folder ->
                for line, advice in
                    [
                        "score bare.ktensor all.csv", "--loss"
                        "predict truth.npz --fill", "need DATA"
                        "predict truth.npz all.csv --out all.csv", "overwrite"
                        "rank all.csv --ranks 5-2", "1-6,8,10"
                        "fit all.csv --rank 2 --regularize d=simplex", "1 to 3, or a"
                        "fit all.csv --rank 2 --regularize a=simplex --fix a", "cannot be combined"
                    ] do
                    let code, output, errors = run folder line
                    Expect.equal (code, output) (2, "") line
                    Expect.stringContains errors advice line)
        ]
