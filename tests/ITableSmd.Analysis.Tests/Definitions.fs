/// Mirrors, penalties and a search, written without the library's help.
[<AutoOpen>]
module ITableSmd.Analysis.Tests.Definitions

open System
open ITableSmd

let hyperbolic =
    Mirror.FromFunctions(
        "hyperbolic",
        (fun a -> a * Math.Asinh a - sqrt (1.0 + a * a)),
        (fun a -> Math.Asinh a),
        (fun a -> 1.0 / sqrt (1.0 + a * a)),
        (fun y -> sinh y),
        false
    )

let mirrors = [ Mirror.Euclidean; Mirror.Entropy; Mirror.Burg; hyperbolic ]

/// The best point of a grid, refined by golden sections.
let search points low high (f: float -> float) =
    let width = (high - low) / float points
    let best = Array.init (points + 1) (fun k -> min high (low + float k * width)) |> Array.minBy f
    let mutable a, b = max low (best - width), min high (best + width)

    for _ in 1..45 do
        let inner = 0.381966 * (b - a)
        if f (a + inner) < f (b - inner) then b <- b - inner else a <- a + inner

    List.minBy f [ best; 0.5 * (a + b) ]

/// The integral from 0 to |a| of the slope by which each paper defines its penalty.
let integral knots slope (a: float) =
    0.0 :: List.filter (fun knot -> knot < abs a) knots @ [ abs a ]
    |> List.pairwise
    |> List.sumBy (fun (low, high) -> (high - low) * slope (0.5 * (low + high)))

let roughness (a: float[]) = a |> Array.pairwise |> Array.sumBy (fun (x, y) -> (x - y) ** 2.0)
let squares (a: float[]) = Array.sumBy (fun x -> x * x) a

let softThreshold =
    Regularizer.FromProximalMap(
        "soft",
        (fun m -> 0.3 * m.ColumnAbsoluteSums().Sum()),
        (fun m t -> m.Map(fun a -> float (sign a) * max 0.0 (abs a - 0.3 * t)))
    )
