module ITableSmd.Plots.Tests.Support

open System
open System.Globalization
open System.Xml.Linq
open Expecto
open ITableSmd
open ITableSmd.Plots

let svg (figure: Figure) = XElement.Parse(figure.ToSvg())

/// Pages are well-formed XML too, so a strict parser reads them back.
let page (html: string) = XElement.Parse(html.Replace("<!DOCTYPE html>", ""))

let all name (root: XElement) =
    [
        for e in root.Descendants() do
            if e.Name.LocalName = name then
                e
    ]

let attribute (name: string) (element: XElement) =
    match element.Attribute(XName.Get name) with
    | null -> ""
    | found -> found.Value

let number (text: string) = Double.Parse(text.Replace('−', '-'), CultureInfo.InvariantCulture)

/// An element's own text, without its tooltip.
let shown (element: XElement) =
    String.Join("", Linq.Enumerable.OfType<XText>(element.Nodes()) |> Seq.map _.Value)

let texts root = all "text" root |> List.map shown

let corners (path: XElement) =
    (attribute "d" path).Split([| 'M'; ' '; 'z' |], StringSplitOptions.RemoveEmptyEntries)
    |> Array.map (fun pair -> number (pair.Split(',')[0]), number (pair.Split(',')[1]))

let painted part colour root = all "path" root |> List.filter (fun path -> attribute part path = colour)

let blue, orange, green, red = "#3b82d6", "#e5822a", "#2a9d78", "#d6536d"

/// The canvas does not clip, so every mark must have been put inside it.
let expectInside (root: XElement) =
    let width, height = number (attribute "width" root), number (attribute "height" root)

    let places =
        [
            for path in all "path" root do
                yield! corners path
            for text in all "text" root -> number (attribute "x" text), number (attribute "y" text)
            for dot in all "circle" root -> number (attribute "cx" dot), number (attribute "cy" dot)
        ]

    Expect.all places (fun (x, y) -> x >= 0.0 && x <= width && y >= 0.0 && y <= height) "every mark is in the picture"

let refuses (words: string) (action: unit -> 'Result) =
    Expect.throwsC (action >> ignore) (fun error ->
        Expect.isTrue (error :? TensorInputException) $"{error}"
        Expect.stringContains error.Message words "the message")

let modelOf (modes: TensorMode list) rank (entry: int -> int -> int -> float) =
    CpModel(modes |> List.mapi (fun n mode -> Array2D.init mode.Size rank (entry n))).WithModes modes

let counts =
    lazy Synthetic([| 8; 7; 6 |], 2, Loss.Poisson, SyntheticOptions(Seed = 1, FactorMax = 3.0)).ToTensor()

let fit = lazy Gcp.Fit(counts.Value, 2, Loss.Poisson)

let sweep =
    lazy RankSweep.Run(counts.Value, Loss.Poisson, RankOptions(Ranks = [| 1; 2; 3 |], Starts = 1))

let verified =
    lazy
        Gcp.Verify(
            counts.Value,
            2,
            Loss.Poisson,
            FitOptions(Method = Method.ITableSmd),
            VerifyOptions(Steps = 20, Replays = 3, Samples = 8)
        )
