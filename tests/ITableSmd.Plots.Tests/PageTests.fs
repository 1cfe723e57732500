module ITableSmd.Plots.Tests.PageTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.Plots
open ITableSmd.Plots.Tests.Support

let private verbatim = [ "<b>x</b>"; "\"'&amp;"; "]]><!--"; "a^{b}_{c}"; "$x$"; "東京" ]

let private awkward =
    verbatim
    @ [
        "a\000\027\nb"
        "\u202Eabc"
        "שלום"
        string (char 0xD800) + "\uFFFF"
        String('w', 100_000) + "end"
        ""
    ]

let private pageWith (labels: string list) =
    let modes = [ TensorMode(labels[0], labels); TensorMode(labels[1], labels, isOrdered = true) ]
    let model = modelOf modes 1 (fun _ i _ -> 1.0 + float i)
    let data = DenseTensor.FromArray(Array2D.create labels.Length labels.Length 1.0).WithModes modes

    let saved =
        SavedModel(
            model,
            Loss = labels[0],
            StopReason = labels[1],
            Options = readOnlyDict [ for label in labels -> label, label ]
        )

    let runs = dict [ for label in labels -> label, fit.Value.History ]

    HtmlReport(labels[0], Factors = FactorOptions(Top = 20))
        .Add(saved)
        .Add(data)
        .Add(labels[1], Plot.Convergence runs)
        .ToHtml()

/// Formats a value as .NET Interactive does, by the names of the attribute and its members.
let private byConvention (value: obj) =
    let marker =
        value.GetType().GetCustomAttributes true
        |> Array.find (fun a -> a.GetType().Name = "TypeFormatterSourceAttribute")

    let source =
        Activator.CreateInstance(marker.GetType().GetProperty("FormatterSourceType").GetValue marker :?> Type)

    let formatter =
        source.GetType().GetMethod("CreateTypeFormatters").Invoke(source, [||]) :?> seq<obj>
        |> Seq.exactlyOne

    Expect.equal (formatter.GetType().GetProperty("MimeType").GetValue formatter) "text/html" "the type"
    use writer = new StringWriter()
    formatter.GetType().GetMethod("Format").Invoke(formatter, [| value; writer |]) |> ignore
    writer.ToString()

[<Tests>]
let tests =
    testList
        "pages"
        [
            test "labels stay text, whatever they hold" {
                let html = pageWith awkward
                let root = page html

                let names (root: Xml.Linq.XElement) =
                    set [ for element in root.Descendants() -> element.Name.LocalName ]

                Expect.equal
                    (names root)
                    (names (page (pageWith [ for k in 1..12 -> $"label {k}" ])))
                    "no new kind of element"

                Expect.containsAll
                    (texts root)
                    (verbatim @ [ @"a\u0000\u001b\nb"; @"\u202eabc"; "\u2068שלום\u2069" ])
                    "in the pictures"

                Expect.containsAll (all "bdi" root |> List.map shown) verbatim "in the tables"

                Expect.exists
                    (texts root)
                    (fun text -> text.Contains "w…" && text.EndsWith "end" && text.Length < 40)
                    "shortened"

                Expect.isLessThan html.Length 100_000 "the long label is nowhere whole"
                all "svg" root |> List.iter expectInside
            }

            test "a report of everything refers to nothing outside itself" {
                let starts = MultiStart.Fit(counts.Value, 2, Loss.Poisson, 2)

                let report =
                    HtmlReport("All").Add(counts.Value).Add(fit.Value).Add(starts).Add(sweep.Value).Add verified.Value

                let root = page (report.ToHtml())
                Expect.hasLength (all "svg" root) 8 "two for each fit, one for the sweep and three for the theory"

                Expect.isEmpty
                    (List.collect (fun name -> all name root) [ "script"; "link"; "img"; "a" ])
                    "elements that load"

                Expect.all
                    (all "style" root)
                    (fun style -> not (style.Value.Contains "url(" || style.Value.Contains "@import"))
                    "styles"

                Expect.isEmpty
                    (root.Descendants() |> Seq.filter (fun e -> attribute "id" e <> ""))
                    "ids, which would clash"
            }

            test "a theory report shows every verdict" {
                let rows =
                    page (Notebook.ToHtml verified.Value)
                    |> all "tr"
                    |> List.map (all "td")
                    |> List.filter (not << List.isEmpty)

                let expected =
                    [ for c in verified.Value.Conditions -> c.Name, (string c.Status).ToLowerInvariant(), c.Detail ]

                Expect.equal
                    [ for row in rows -> row[0].Value, row[1].Value.Replace("-", ""), row[2].Value ]
                    expected
                    "rows"
            }

            test "a tensor shows its counts, even beyond 2⁶³ cells" {
                let data =
                    SparseTensor(
                        [| 50_000_000; 50_000_000; 50_000 |],
                        [| [| 0; 0; 0 |]; [| 1; 2; 3 |] |],
                        [| 1500.0; nan |]
                    )

                let facts = page (Notebook.ToHtml data) |> all "dd" |> List.map _.Value

                Expect.equal
                    facts
                    [ "50,000,000 × 50,000,000 × 50,000"; "1 (8e−19%)"; "1"; "0 to 1500"; "1,500" ]
                    "facts"
            }

            test "a notebook finds the display of a figure by name, in its own text colour" {
                let root = page (byConvention (Plot.Convergence fit.Value))
                Expect.isEmpty (all "rect" root) "no background"
                Expect.equal (attribute "color" (all "svg" root).Head) "" "no colour of its own"
                refuses "no display for String" (fun () -> Notebook.ToHtml "text")
            }

            test "a notebook finds the display of the other libraries' types too" {
                let starts = MultiStart.Fit(counts.Value, 2, Loss.Poisson, 2)

                let expected: (obj * string) list =
                    [
                        counts.Value, "dense tensor"
                        fit.Value.Model, "weight"
                        fit.Value, "objective"
                        starts, "of 2 starts"
                        sweep.Value, "recommended rank"
                        verified.Value, "violated"
                    ]

                for value, words in expected do
                    Expect.stringContains (page (byConvention value)).Value words $"{value.GetType()}"
            }

            test "progress is drawn at once for each fit, and not at every report" {
                let figures, reports = ResizeArray<obj>(), ref 0
                let draw = Notebook.Progress(Action<obj> figures.Add)

                let options =
                    FitOptions(
                        Tolerance = 0.0,
                        MaxPasses = 200.0,
                        Progress =
                            fun progress ->
                                draw.Invoke progress
                                reports.Value <- reports.Value + 1

                                if progress.Passes = 0.0 then
                                    Expect.isGreaterThan figures.Count 0 "at the start"
                    )

                Gcp.Fit(counts.Value, 2, Loss.Poisson, options) |> ignore
                figures.Clear()
                Gcp.Fit(counts.Value, 2, Loss.Poisson, options) |> ignore
                Expect.isLessThan (4 * figures.Count) reports.Value "far fewer pictures than reports"
                expectInside (svg (figures[0] :?> Figure))
            }
        ]
