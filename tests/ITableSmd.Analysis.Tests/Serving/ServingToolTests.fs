/// From an event log to recommendations and daily updates, with the tool.
module ITableSmd.Analysis.Tests.ServingToolTests

open System.IO
open System.Text.Json.Nodes
open Expecto
open ITableSmd
open ITableSmd.Tests.Tool

/// A rank-1 Poisson model of these predicts 12 × the user's share × the item's: 8 and 4 of 12, and 6, 4 and 2.
let private monday = [ "ann,tea", 4; "ann,jam", 4; "bob,tea", 2; "bob,pie", 2 ]

let private withModel name check =
    test name {
        inNewFolder (fun folder ->
            for day, events in [ "mon", monday; "tue", [ "bob,jam", 3; "eve,tea", 1 ] ] do
                let lines = events |> List.collect (fun (pair, times) -> List.replicate times $"{pair},{day}")
                File.WriteAllLines(Path.Join(folder, day + ".csv"), "user,item,day" :: lines)

            let output line =
                let code, output, errors = run folder line
                Expect.equal code 0 errors
                output

            let refused words line =
                let code, _, errors = run folder line
                Expect.equal code 2 errors
                Expect.stringContains errors words "the message"

            output "fit mon.csv --modes user,item,day --rank 1 --loss poisson --absorb-weights item --out model.npz"
            |> ignore

            check folder output refused)
    }

let private column (name: string) (rows: JsonNode) = [ for row in rows.AsArray() -> string row[name] ]

[<Tests>]
let tests =
    testList
        "serving tool"
        [
            withModel "top lists rows, and score measures the lists" (fun folder output refused ->
                let json line = JsonNode.Parse(output (line + " --json"): string)
                let rows = (json "top model.npz --mode item --given user=ann --count 2")["rows"]
                Expect.equal (column "label" rows) [ "tea"; "jam" ] "the items"
                near 1e-3 (rows[0].["score"].GetValue<float>()) 4.0 "the expected count"

                let unseen =
                    output "top model.npz --mode item --given user=ann --exclude mon.csv --modes user,item,day"

                Expect.equal
                    [ for line in unseen.Trim().Split '\n' -> line.Split(',').[0] ]
                    [ "item"; "pie" ]
                    "the table"

                Expect.equal (column "label" ((json "top model.npz --mode user --like ann")["rows"])) [ "bob" ] "alike"
                refused "user=ann" "top model.npz --mode item --given ann"
                refused "--like" "top model.npz --mode item --given item=tea"

                // Jam is Bob's second item, and his first that he has not seen.
                let scoring = "score model.npz tue.csv --modes user,item,day --mode item --given user --count 1"

                let measures (score: JsonNode) =
                    [
                        for name in [ "recall"; "ndcg"; "reciprocalRank"; "skippedLists" ] ->
                            score[name].GetValue<float>()
                    ]

                Expect.equal (measures (json scoring)) [ 0.0; 0.0; 0.5; 1.0 ] "all items"
                Expect.equal (measures (json (scoring + " --exclude mon.csv"))) [ 1.0; 1.0; 1.0; 1.0 ] "unseen items"

                Expect.sequenceEqual
                    (ModelFile.Read(Path.Join(folder, "model.npz")).Weights)
                    [ 1.0 ]
                    "absorbed weights")

            withModel
                "a new day with a new user is learned by update, to which project points"
                (fun folder output refused ->
                    refused "`itablesmd update`" "project model.npz tue.csv --modes user,item,day --mode day"
                    let update = "update model.npz tue.csv --modes user,item,day --mode day"
                    Expect.stringStarts (output update) "day,surprise" "a preview"
                    refused "--half-life is -1" (update + " --half-life -1")
                    let result = JsonNode.Parse(output (update + " --out model.npz --json"): string)
                    Expect.equal (column "label" result["slices"]) [ "tue" ] "the slices"
                    Expect.equal (string result["newLabels"].[0].["labels"].[0]) "eve" "the new user"
                    Expect.sequenceEqual (ModelFile.Read(Path.Join(folder, "model.npz")).Shape) [ 3; 3; 2 ] "the shape"
                    refused "already has 'tue'" (update + " --out model.npz")
                    output "fit tue.csv --modes user,item,day --loss poisson --init model.npz" |> ignore)
        ]
