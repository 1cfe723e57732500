module ITableSmd.Plots.Tests.ToolTests

open System
open System.IO
open System.Text.Json
open Expecto
open ITableSmd
open ITableSmd.Tests
open ITableSmd.Plots.Tests.Support

/// Runs a test in a folder with a labelled tensor and its model, giving it the tool and the paths of files there.
let private withTool name (body: (string -> int * string * string) -> (string -> string) -> unit) =
    testCase name (fun () ->
        Tool.inNewFolder (fun folder ->
            let path (file: string) = Path.Join(folder, file)
            TensorFile.Write(path "data.npy", counts.Value) |> ignore
            File.WriteAllLines(path "data.mode3.txt", [ "<i>oak"; "elm"; "ash"; "yew"; "fir"; "box" ])

            ModelFile.Write(
                path "model.npz",
                SavedModel(fit.Value.Model, Loss = "poisson", History = fit.Value.History)
            )

            ModelFile.Write(path "model.ktensor", fit.Value.Model)
            body (Tool.run folder) path))

let private succeeds (code, results: string, errors) =
    Expect.equal code 0 errors
    results

let private read (path: string) = page (File.ReadAllText path)

let private values name root = all name root |> List.map _.Value

[<Tests>]
let tests =
    testList
        "tool"
        [
            withTool "report needs only a model" (fun run path ->
                Expect.equal (succeeds (run "report model.npz --out page.html")) "" "nothing is printed"

                Expect.equal
                    (values "h2" (read (path "page.html")))
                    [ "Components"; "Factors"; "Convergence" ]
                    "sections")

            withTool "report takes labels from the data, and scores the model" (fun run path ->
                succeeds (
                    run
                        $"""report model.ktensor {path "data.npy"} --loss poisson --mode-names a,b,tree --out page.html"""
                )
                |> ignore

                let root = read (path "page.html")
                let explained = Score.Of(fit.Value.Model, Loss.Poisson, counts.Value).DevianceExplained
                Expect.containsAll (texts root) [ "tree"; "<i>oak" ] "labels"
                Expect.contains (values "dd" root) $"%.1f{100.0 * explained}%%" "deviance explained"
                Expect.equal (values "h1" root) [ "Rank-2 model of data.npy" ] "the title, without the folder")

            withTool "verify --json --report gives the same verdicts twice" (fun run path ->
                let json =
                    succeeds (run "verify data.npy --rank 2 --loss poisson --steps 20 --json --report page.html")

                let root = read (path "page.html")
                let rows = [ for row in all "tr" root -> values "td" row |> List.truncate 2 ]

                let verdicts =
                    [
                        for c in JsonDocument.Parse(json).RootElement.GetProperty("conditions").EnumerateArray() ->
                            [ c.GetProperty("name").GetString(); c.GetProperty("status").GetString() ]
                    ]

                Expect.isGreaterThan verdicts.Length 20 "conditions"
                Expect.containsAll rows verdicts "each in the page"
                Expect.hasLength (all "svg" root) 3 "pictures")

            withTool "rank --report marks the recommendation" (fun run path ->
                let json = succeeds (run "rank data.npy --loss poisson --ranks 1-3 --json --report page.html")

                let chosen =
                    all "tr" (read (path "page.html")) |> List.filter (fun row -> attribute "class" row = "chosen")

                let recommended = JsonDocument.Parse(json).RootElement.GetProperty("recommended").GetRawText()
                Expect.equal [ for row in chosen -> (values "td" row).Head ] [ recommended ] "the row")

            withTool "a bad page or flag is refused before any work, and nothing is lost" (fun run path ->
                let before = File.ReadAllBytes(path "model.npz")

                for words, message in
                    [
                        "verify absent.npy --rank 2 --report nowhere/page.html", "folder does not exist"
                        "rank data.npy --report ./data.npy", "would overwrite"
                        "report model.npz --out model.npz", "would overwrite"
                        "report model.npz --loss poisson --out page.html", "is about the data"
                        "report model.npz --mode-names a,b --out page.html", "2 names for 3 modes"
                        "report model.npz --top 0 --out page.html", "Use 1 to 100"
                    ] do
                    let code, results, errors = run words
                    Expect.equal (code, results) (2, "") words
                    Expect.stringContains errors message words

                Expect.equal (File.ReadAllBytes(path "model.npz")) before "the model"
                Expect.isFalse (File.Exists(path "page.html")) "no page")
        ]
