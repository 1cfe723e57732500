/// The entrywise proximal steps, far from the sizes that a search can cover.
module ITableSmd.Analysis.Tests.EntrywiseStepTests

open System
open Expecto
open ITableSmd
open ITableSmd.Tests
open ITableSmd.Analysis.Tests.Subproblems

/// The entrywise penalties of a weight w and a shape γ above 2, each with its definition.
let penalties w gamma =
    [
        Regularizer.L1 w, fun a -> w * abs a
        Regularizer.Tikhonov w, fun a -> 0.5 * w * a * a
        Regularizer.Mcp(w, gamma), integral [ gamma * w ] (fun a -> max 0.0 (w - a / gamma))
        Regularizer.Scad(w, gamma), integral [ w; gamma * w ] (fun a -> min w (max 0.0 (gamma * w - a) / (gamma - 1.0)))
    ]

[<Tests>]
let tests =
    testList
        "proximal steps"
        [
            forAll "no rival beats an entrywise step, at any scale" 1500 {
                let! mirror = Any.mirror
                let! weight = Any.positive Any.Extreme
                let! gamma = Draw.magnitude 2.001 1e6
                let! lower, upper = Any.interval (Any.entry Any.Extreme mirror)
                let! centre = Any.entry Any.Extreme mirror
                let! gradient = Any.real Any.Extreme
                let! size = Any.positive Any.Extreme
                let! rival = Any.entry Any.Extreme mirror

                let p =
                    {
                        Mirror = mirror
                        Rows = 1
                        Current = [| centre |]
                        Centre = [| centre |]
                        Gradient = [| gradient |]
                        Steps = [| size |]
                        Lower = lower
                        Upper = upper
                    }

                for h, value in penalties weight gamma do
                    let terms a = [ value a; gradient * (a - centre); mirror.Divergence(a, centre) / size ]
                    let a = (stepOf h p)[0]
                    // The step itself is rounded, and this is what a move of that size costs.
                    let move = 1e-14 * (if mirror.IsPositive then a else max (abs a) (abs centre))
                    let rounding = move * (abs gradient + move * mirror.SecondDerivative a / size)

                    for other in [ rival; centre; 0.0; lower; upper; 0.999 * a; 1.001 * a ] do
                        let b = Math.Clamp(other, lower, upper)
                        let noise = rounding + 1e-12 * List.sumBy abs (terms a @ terms b)

                        Expect.isLessThanOrEqual
                            (List.sum (terms a))
                            (List.sum (terms b) + noise)
                            $"{h}: {a} against {b}"
            }

            test "a pull too small to register leaves an entry where it is" {
                for mirror, k in List.allPairs [ Mirror.Entropy; Mirror.Burg ] [ 1..100 ] do
                    for pull in [ 1e-20; -1e-20 ] do
                        let centre = float k / 37.0

                        let entry: ScalarStep.Entry =
                            { Mirror = mirror; Centre = centre; Size = 1.0; Linear = pull; Quadratic = 0.0 }

                        near 1e-14 (ScalarStep.convex entry 0.0 infinity) centre $"{mirror} from {centre}"
            }
        ]
