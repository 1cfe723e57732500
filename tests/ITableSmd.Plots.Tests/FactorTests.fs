module ITableSmd.Plots.Tests.FactorTests

open System
open System.Globalization
open Expecto
open ITableSmd
open ITableSmd.Plots
open ITableSmd.Plots.Tests.Support

let private letters = TensorMode("letter", [ "a"; "b"; "c"; "d"; "e" ])

let private bars root = painted "fill" blue root |> List.filter (fun path -> (corners path).Length = 4)

[<Tests>]
let tests =
    testList
        "factors"
        [
            test "bars are the largest entries, in order, with lengths in proportion and either sign" {
                let column = [| 1.0; -4.0; 0.5; 8.0; 2.0 |]
                let model = modelOf [ TensorMode 6; letters ] 1 (fun n i _ -> if n = 0 then 1.0 else column[i])
                let root = svg (Plot.Factors(model, FactorOptions(Top = 3)))

                Expect.equal
                    (texts root |> List.filter (fun text -> Seq.contains text letters.Labels))
                    [ "d"; "b"; "e" ]
                    "labels"

                Expect.contains (texts root) "−0.43" "−4 over the column's length of √85.25"

                let spans =
                    [ for bar in bars root -> corners bar |> Array.map fst |> fun xs -> Array.min xs, Array.max xs ]

                let zero, unit = fst spans[0], (snd spans[0] - fst spans[0]) / 8.0
                let ends = [ for left, right in spans -> round ((left - zero) / unit), round ((right - zero) / unit) ]
                Expect.equal ends [ 0.0, 8.0; -4.0, 0.0; 0.0, 2.0 ] "the bars' ends, in the column's units"
            }

            test "the labels of bars keep a line apart" {
                let root = svg (Plot.Factors(modelOf [ letters; TensorMode 4 ] 2 (fun _ i r -> float (1 + i + r))))

                let heights =
                    [
                        for text in all "text" root do
                            if Seq.contains (shown text) letters.Labels then
                                number (attribute "y" text)
                    ]

                Expect.hasLength heights 10 "five for each component"
                Expect.all (List.pairwise heights) (fun (above, below) -> below - above >= 13.0) "no overlap"
            }

            test "a long line is thinned, and keeps its one spike" {
                let entry n i _ = if n = 0 && i = 7776 then 9.0 else 2.0 + sin (float i / 3000.0)
                let root = svg (Plot.Factors(modelOf [ TensorMode 10_000; letters ] 1 entry))
                let line = corners (painted "stroke" blue root).Head
                let left, right = fst line[0], fst (Array.last line)
                Expect.isLessThan line.Length 1000 "points"

                Expect.floatClose
                    { absolute = 0.005; relative = 0.0 }
                    ((fst (Array.minBy snd line) - left) / (right - left))
                    0.7777
                    "the spike's place"

                Expect.contains (texts root) "7777" "the peak's number"
            }

            test "numbered rows are bars if they are isolated spikes, unless lines are asked for" {
                let model =
                    modelOf [ TensorMode 200; TensorMode 200 ] 1 (fun n i _ ->
                        if n = 1 then sin (float i / 20.0)
                        elif i % 70 = 5 then 1.0
                        else 0.0)

                Expect.hasLength (bars (svg (Plot.Factors model))) 3 "the spikes alone"
                Expect.isEmpty (bars (svg (Plot.Factors(model, FactorOptions(BarModes = [||]))))) "as asked"
            }

            test "rank 30 with 10,000 rows stays inside a modest file, and says what it leaves out" {
                let random = Random 1

                let model =
                    modelOf [ TensorMode 10_000; letters; TensorMode 3 ] 30 (fun _ _ _ -> random.NextDouble() - 0.3)

                let figure = Plot.Factors model
                expectInside (svg figure)
                Expect.isLessThan (figure.ToSvg().Length) 500_000 "characters"

                Expect.exists
                    (texts (svg (Plot.Factors(model, FactorOptions(Components = 4)))))
                    _.Contains("lightest 26 of 30")
                    "a note"
            }

            test "zeros, a single row and entries that are not finite are drawn" {
                for value in [ 0.0; nan; infinity; 1e-200; -1.0 ] do
                    let model =
                        modelOf [ TensorMode 1; letters; TensorMode 2 ] 2 (fun _ _ r -> if r = 0 then 1.0 else value)

                    expectInside (svg (Plot.Factors model))
                    Expect.isNonEmpty (all "td" (page (Notebook.ToHtml model))) "the table"
            }

            test "the picture is the same in every culture" {
                let before, plain = CultureInfo.CurrentCulture, Plot.Factors(fit.Value.Model).ToSvg()
                let commas = CultureInfo.InvariantCulture.Clone() :?> CultureInfo
                commas.NumberFormat.NumberDecimalSeparator <- ","

                try
                    CultureInfo.CurrentCulture <- commas
                    Expect.equal (Plot.Factors(fit.Value.Model).ToSvg()) plain "with decimal commas"
                finally
                    CultureInfo.CurrentCulture <- before
            }

            test "options out of range are refused" {
                refuses "top entries" (fun () -> Plot.Factors(fit.Value.Model, FactorOptions(Top = 0)))
                refuses "components" (fun () -> Plot.Factors(fit.Value.Model, FactorOptions(Components = 0)))
                refuses "0 to 2" (fun () -> Plot.Factors(fit.Value.Model, FactorOptions(BarModes = [| 3 |])))
            }
        ]
