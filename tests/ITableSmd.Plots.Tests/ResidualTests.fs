/// The pictures of an inspection, and `diagnose` as a user runs it.
module ITableSmd.Plots.Tests.ResidualTests

open System.IO
open System.Text.Json.Nodes
open Expecto
open ITableSmd
open ITableSmd.Plots
open ITableSmd.Plots.Tests.Support
open ITableSmd.Tests

let inspect model loss data = Inspection.Of(model, loss, data, InspectionOptions(SplitHalf = false))

/// A rank-1 table of sales with a little noise, one wild row and one repeated.
let table =
    [
        "shop,item,day,<b>sales"
        "s1,i1,d1,0"
        for shop in 1..6 do
            for item in 1..5 do
                for day in 1..4 do
                    let wild = if (shop, item, day) = (2, 3, 4) then 60 else 0
                    $"s{shop},i{item},d{day},{shop * item * day + (shop + item + day) % 2 + wild}"
    ]

[<Tests>]
let tests =
    testList
        "residuals"
        [
            test "each sampled cell is a dot, and exact ones lie on the dashed lines" {
                let model = modelOf [ TensorMode 5; TensorMode 4; TensorMode 3 ] 1 (fun _ i _ -> 1.0 + float i)

                let root =
                    svg (Plot.Residuals(inspect model Loss.Gaussian (Prediction.All(model, Loss.Gaussian)), "height"))

                expectInside root
                Expect.containsAll (texts root) [ "observed height"; "fitted height" ] "the titles"

                let dots =
                    all "circle" root
                    |> List.filter (fun dot -> attribute "fill" dot = blue && attribute "fill-opacity" dot <> "")

                Expect.equal dots.Length 120 "60 cells in each of two charts"
                let line = all "path" root |> List.find (fun path -> attribute "stroke-dasharray" path <> "") |> corners
                let (left, bottom), (right, top) = line[0], Array.last line

                for dot in List.take 60 dots do
                    let along = (number (attribute "cx" dot) - left) / (right - left)

                    Expect.isLessThan
                        (abs (number (attribute "cy" dot) - bottom - along * (top - bottom)))
                        0.3
                        "on the diagonal"
            }

            test "the picture of slices names the most surprising of each mode" {
                let found = inspect fit.Value.Model Loss.Poisson counts.Value
                let root = svg (Plot.Slices found)
                expectInside root

                let worst =
                    [
                        for mode in 0..2 ->
                            "most surprising: " + (found.Slices mode |> Seq.maxBy _.Surprise).Slice.Label
                    ]

                Expect.equal (texts root |> List.filter _.StartsWith("most")) worst "the legends"
            }

            test "diagnose finds a wild row, and pages name the value column and carry the reader's warnings" {
                Tool.inNewFolder (fun folder ->
                    File.WriteAllLines(Path.Join(folder, "t.csv"), table)
                    let data = "t.csv --modes shop,item,day --value <b>sales"

                    let run line =
                        let code, output, errors = Tool.run folder line
                        Expect.equal code 0 errors
                        output

                    run $"fit {data} --rank 1 --loss gaussian --nonnegative --out m.npz --report fit.html" |> ignore
                    run $"report m.npz {data} --out report.html" |> ignore

                    let json =
                        JsonNode.Parse(run $"diagnose m.npz {data} --json --slices s.csv --report diagnose.html")

                    Expect.equal (json.["surprisingCells"].[0].["index"].ToJsonString()) "[2,3,4]" "the cell"
                    Expect.isGreaterThan (json.["splitHalf"].["agreement"].GetValue<float>()) 0.95 "the halves"

                    Expect.equal
                        (json["slices"].AsArray().Count, File.ReadAllLines(Path.Join(folder, "s.csv")).Length)
                        (15, 16)
                        "the slices"

                    Expect.stringContains (run $"diagnose m.npz {data} --split-half no") "s2, i3, d4" "the text"

                    for name in [ "fit"; "report"; "diagnose" ] do
                        let root = page (File.ReadAllText(Path.Join(folder, name + ".html")))
                        Expect.contains (texts root) "observed <b>sales" name
                        Expect.contains (all "dd" root |> List.map _.Value) "<b>sales" name
                        Expect.exists (all "p" root) _.Value.Contains("--duplicates") name)
            }
        ]
