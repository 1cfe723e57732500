module ITableSmd.Plots.Tests.ChartTests

open System.Collections.Generic
open Expecto
open ITableSmd
open ITableSmd.Plots
open ITableSmd.Plots.Tests.Support

let private history (values: float list) : IReadOnlyList<HistoryPoint> =
    [| for k, value in List.indexed values -> HistoryPoint(0.1 * float (k + 1), float k, value) |]

let private near = { absolute = 0.01; relative = 0.0 }

[<Tests>]
let tests =
    testList
        "charts"
        [
            test "a geometric fall to a negative floor is a straight line against time and passes" {
                let run = history [ for k in 0..5 -> -3.0 + 0.1 ** float k ]
                let lines = svg (Plot.Convergence(dict [ "run", run ], floor = -3.0)) |> painted "stroke" blue
                Expect.hasLength lines 2 "two panels"

                for line in lines do
                    let drops =
                        corners line |> Array.pairwise |> Array.map (fun ((_, above), (_, below)) -> below - above)

                    Expect.hasLength drops 5 "segments"
                    Expect.all drops (fun drop -> drop > 20.0 && abs (drop - drops[0]) < 0.3) "equal drops"
            }

            test "histories that are flat, empty, huge or not finite stay inside" {
                for values in
                    [
                        []
                        [ 1.0 ]
                        [ 0.0; 0.0 ]
                        [ nan; 2.0; infinity; 1.0 ]
                        [ 1e300; 1.0 ]
                        [ 1e-300; 0.0 ]
                        [ 1.0 + 1e-15; 1.0 ]
                        [ 1e140; 1e-140; 0.0 ]
                    ] do
                    expectInside (svg (Plot.Convergence(dict [ "a", history values; "b", history values ])))

                refuses "no runs" (fun () -> Plot.Convergence(Seq.empty<FitResult>))
            }

            test "fits are named by what tells them apart" {
                let run method seed =
                    Gcp.Fit(counts.Value, 2, Loss.Poisson, FitOptions(Method = method, Seed = seed, MaxPasses = 5.0))

                let names (fits: FitResult list) = texts (svg (Plot.Convergence fits))
                Expect.containsAll (names [ run Method.Auto 1; run Method.SmartCpd 2 ]) [ "auto"; "smartcpd" ] "methods"
                Expect.containsAll (names [ run Method.Auto 1; run Method.Auto 2 ]) [ "seed 1"; "seed 2" ] "seeds"
                Expect.containsAll (names [ fit.Value; fit.Value ]) [ "run 1"; "run 2" ] "nothing"
            }

            test "the rank sweep's dashed line stands at the recommended rank" {
                let root = svg (Plot.Ranks sweep.Value)
                let upright = all "path" root |> List.find (fun path -> attribute "stroke-dasharray" path <> "")
                let training = corners (painted "stroke" blue root).Head
                Expect.equal (fst (corners upright).[0]) (fst training[sweep.Value.Recommended - 1]) "its place"
                expectInside root
            }

            test "the Euclidean region of inertia is β² + 2|α − β| < 1" {
                let root = svg (Plot.FeasibleRegion(TheoryConstants(UpperSmoothness = 4.0), Inertia.Paper, 0.2))
                let outline = corners (List.last (painted "fill" blue root))
                let xs, ys = Array.unzip outline

                for x, y in outline do
                    let beta = (x - Array.min xs) / (Array.max xs - Array.min xs)
                    let alpha = (Array.max ys - y) / (Array.max ys - Array.min ys)

                    if alpha > 0.01 then
                        Expect.floatClose near (beta * beta + 2.0 * abs (alpha - beta)) 1.0 $"the edge at β = {beta}"

                Expect.exists (texts root) _.EndsWith("infeasible from k = 123") "the paper's schedule"
            }

            test "a step is marked above the feasible ones only if it is too long" {
                for step, isAbove in [ 0.3, true; 0.2, false ] do
                    let root =
                        svg (
                            Plot.FeasibleRegion(
                                TheoryConstants(UpperSmoothness = 4.0),
                                Inertia.Constant(0.5, 0.5),
                                step
                            )
                        )

                    let top = corners (painted "fill" blue root).Head |> Array.map snd |> Array.min

                    Expect.equal
                        (number (attribute "cy" (all "circle" root).Head) < top)
                        isAbove
                        $"η = {step} against 1/L̄"
            }

            test "constants that allow no step, or any step, are drawn" {
                let none = svg (Plot.FeasibleRegion(TheoryConstants(UpperSmoothness = infinity), Inertia.Paper, 0.1))
                Expect.isEmpty (painted "fill" blue none) "no region"
                expectInside none

                expectInside (
                    svg (Plot.FeasibleRegion(TheoryConstants(UpperSmoothness = 0.0), Inertia.Constant(0.9, 0.1)))
                )
            }

            test "the Lyapunov picture has the four terms of a SAGA run" {
                let root = svg (Plot.Lyapunov verified.Value)

                Expect.containsAll
                    (texts root)
                    [ "objective"; "last move"; "move before"; "variance Γ"; "expected fall" ]
                    "the legend"

                for colour in [ blue; orange; green; red ] do
                    Expect.isGreaterThan (corners (painted "stroke" colour root).Head).Length 10 "a curve"

                expectInside root
                expectInside (svg (Plot.FeasibleRegion verified.Value))
            }
        ]
