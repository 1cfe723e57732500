/// Each proximal step against a derivative-free search on the subproblem as it is defined.
module ITableSmd.Analysis.Tests.ProximalStepTests

open System
open Expecto
open ITableSmd
open ITableSmd.Tests
open ITableSmd.Analysis.Tests.Subproblems
open MathNet.Numerics.LinearAlgebra

let entrywise =
    [
        Regularizer.L1 0.3, fun _ a -> 0.3 * abs a
        Regularizer.Tikhonov 2.0, fun _ a -> a * a
        Regularizer.IteratedTikhonov 2.0, fun last a -> (a - last) ** 2.0
        Regularizer.Mcp(0.8, 1.5), fun _ -> integral [ 1.2 ] (fun a -> max 0.0 (0.8 - a / 1.5))
        Regularizer.Mcp(2.0, 0.25), fun _ -> integral [ 0.5 ] (fun a -> max 0.0 (2.0 - a / 0.25))
        Regularizer.Scad(0.4, 2.5), fun _ -> integral [ 0.4; 1.0 ] (fun a -> min 0.4 (max 0.0 (1.0 - a) / 1.5))
    ]

let stepTests (mirror: Mirror) =
    [
        for h, value in entrywise do
            forAll h.Name 60 {
                let! bounds = bounds
                let h = h.And bounds
                let! p = subproblem mirror 1 1 h
                let f = objective p (fun a -> value p.Current[0] a[0])
                agrees f (stepOf h p) (byCoordinates p f 400 1)
            }

        forAll "smooth" 25 {
            let! bounds = bounds
            let! rows = Draw.integer 1 5
            let h = Regularizer.Smooth(1.5).And bounds
            let! p = subproblem mirror rows 1 h
            let f = objective p (fun a -> 0.75 * roughness a)
            agrees f (stepOf h p) (byCoordinates p f 4 60)
        }

        forAll "simplex" 25 {
            let! h = Draw.oneOf [ Regularizer.Simplex; Regularizer.Simplex.And(Regularizer.Box(0.05, 0.4)) ]
            let! rows = Draw.integer (if h.Lower > 0.0 then 3 else 1) 4
            let! drawn = subproblem mirror rows 1 h

            let p =
                { drawn with
                    Centre = h.Penalty.Value.Feasible(drawn.Centre, rows, drawn.Lower, drawn.Upper)
                }

            let f = objective p (fun _ -> 0.0)

            let share (a: float[]) i j =
                let both = a[i] + a[j]
                let split x = a |> changed i x |> changed j (max p.Lower (both - x))

                if p.Steps[i] > 0.0 && p.Steps[j] > 0.0 then
                    split (search 4 (max p.Lower (both - p.Upper)) (min p.Upper (both - p.Lower)) (split >> f))
                else
                    a

            let step = stepOf h p
            near 1e-12 (Array.sum step) 1.0 "the sum"
            agrees f step (byPairs 25 rows p.Centre share)
        }

        forAll "unit-ball" 25 {
            let! bounds = Draw.oneOf [ Regularizer.None; Regularizer.Box(0.0, 0.8) ]
            let h = Regularizer.UnitBall.And bounds
            let! drawn = subproblem mirror 2 1 h
            let p = { drawn with Steps = drawn.Steps |> Array.map (max 0.1) }
            let f = objective p (fun _ -> 0.0)
            let within reach g = search 10 (max p.Lower -reach) (max p.Lower (min p.Upper reach)) g
            let complete x = [| x; within (sqrt (1.0 - x * x)) (fun y -> f [| x; y |]) |]
            let step = stepOf h p
            Expect.isLessThanOrEqual (squares step) (1.0 + 1e-11) "the length"
            agrees f step (complete (within 1.0 (complete >> f)))
        }

        forAll "columns do not affect each other" 80 {
            let! h =
                Draw.oneOf [ Regularizer.L1 0.2; Regularizer.Smooth 1.0; Regularizer.Simplex; Regularizer.UnitBall ]

            let! rows = Draw.integer 1 6
            let! p = subproblem mirror rows 2 h

            let second =
                { p with
                    Centre = p.Centre[rows..]
                    Gradient = p.Gradient[rows..]
                    Steps = p.Steps[rows..]
                }

            Expect.equal (stepOf h p).[rows..] (stepOf h second) h.Name
        }

        forAll "a custom Bregman step is handed the subproblem" 20 {
            let shifted (s: ProximalStep) =
                Array.init s.Centre.Count (fun i ->
                    Math.Clamp(s.Mirror.Step(s.Centre[i], s.Gradient[i] + 0.3, s.StepSizes[i]), s.Lower, s.Upper))

            let h =
                Regularizer
                    .FromBregmanStep("linear", (fun a -> 0.3 * Array.sum a), shifted)
                    .And(Regularizer.Box(0.1, 1.0))

            let! p = subproblem mirror 2 2 h
            let f = objective p (fun a -> h.Penalty.Value.Value(a, 2))
            agrees f (stepOf h p) (byCoordinates p f 8 1)
        }
    ]

[<Tests>]
let tests =
    testList
        "proximal steps"
        [
            for mirror in mirrors do
                testList mirror.Name (stepTests mirror)

            forAll "values follow the definitions" 100 {
                let! scale = Any.scale
                let! rows = Draw.integer 1 4
                let! a = Draw.array (2 * rows) (Any.real scale)

                for h, value in entrywise do
                    closeBeyond 0.0 1e-13 (h.Penalty.Value.Value(a, rows)) (Array.sumBy (fun x -> value x x) a) h.Name

                let rough = roughness a[.. rows - 1] + roughness a[rows..]
                closeBeyond 0.0 1e-13 (Regularizer.Smooth(2.0).Penalty.Value.Value(a, rows)) rough "smooth"
            }

            forAll "stiff smoothing of a long bounded column meets the optimality conditions" 40 {
                let! mirror = Draw.oneOf mirrors
                let! rows = Draw.oneOf [ 1; 2; 40; 400; 401; 1000 ]
                let h = Regularizer.Smooth(1e4).And(Regularizer.Box(0.0, 0.5))
                let! drawn = subproblem mirror rows 1 h
                let wave = Array.init rows (fun i -> 8.0 * sin (float i / 20.0) + drawn.Gradient[i])
                let p = { drawn with Gradient = wave; Steps = Array.create rows 1.0 }
                let a = stepOf h p

                for i in 0 .. rows - 1 do
                    let rough = 2.0 * a[i] - a[max 0 (i - 1)] - a[min (rows - 1) (i + 1)]
                    let slope = wave[i] + mirror.Derivative a[i] - mirror.Derivative p.Centre[i] + 1e4 * rough

                    let unexplained =
                        if a[i] = p.Lower then min slope 0.0
                        elif a[i] = p.Upper then max slope 0.0
                        else slope

                    near 1e-5 unexplained 0.0 $"{mirror} at {i}"
            }

            forAll "orthonormal columns, against plane rotations" 15 {
                let! drawn = subproblem Mirror.Euclidean 3 2 Regularizer.Orthogonal
                let p = { drawn with Steps = [| 0.5; 0.5; 0.5; 2.0; 2.0; 2.0 |] }
                let f = objective p (fun _ -> 0.0)

                let turn (a: float[]) i j =
                    let turned angle =
                        Array.init 6 (fun at ->
                            if at % 3 = i then cos angle * a[at] - sin angle * a[at - i + j]
                            elif at % 3 = j then cos angle * a[at] + sin angle * a[at - j + i]
                            else a[at])

                    turned (search 8 -Math.PI Math.PI (turned >> f))

                let step = stepOf Regularizer.Orthogonal p
                let q = Matrix<float>.Build.Dense(3, 2, step)
                let defect = q.TransposeThisAndMultiply q - Matrix<float>.Build.DenseIdentity 2
                near 1e-12 (defect.FrobeniusNorm()) 0.0 "QᵀQ − I"
                agrees f step (byPairs 100 3 [| 1.0; 0.0; 0.0; 0.0; 1.0; 0.0 |] turn)
            }

            forAll "non-negative orthogonal columns, against every choice of supports" 25 {
                let h = Regularizer.Orthogonal.And(Regularizer.Box(0.0, 1.0))
                let! drawn = subproblem Mirror.Euclidean 2 3 h
                let p = { drawn with Steps = Array.create 6 0.7 }
                let f = objective p (fun _ -> 0.0)
                let free = byCoordinates p f 8 1

                let choices =
                    [
                        for r in cellsOf [ 3; 3 ] ->
                            free |> Array.mapi (fun at a -> if at / 2 = r[at % 2] then a else 0.0)
                    ]

                agrees f (stepOf h p) (List.minBy f choices)
            }

            forAll "a custom proximal map with bounds" 25 {
                let! bounds = bounds
                let h = softThreshold.And bounds
                let! drawn = subproblem Mirror.Euclidean 2 2 h
                let p = { drawn with Steps = Array.create 4 0.7 }
                let f = objective p (Array.sumBy (fun a -> 0.3 * abs a))
                agrees f (stepOf h p) (byCoordinates p f 8 1)
            }

            forAll "bounds join a map that ties entries together" 25 {
                let shrink (m: Matrix<float>) t = m * max 0.0 (1.0 - 0.2 * t / m.FrobeniusNorm())

                let h =
                    Regularizer
                        .FromProximalMap("group", (fun m -> 0.2 * m.FrobeniusNorm()), shrink)
                        .And(Regularizer.Box(0.1, 0.7))

                let! drawn = subproblem Mirror.Euclidean 3 1 h
                let p = { drawn with Steps = Array.create 3 0.7 }
                let f = objective p (fun a -> 0.2 * sqrt (squares a))
                agrees f (stepOf h p) (byCoordinates p f 8 20)
            }

            test "names hold the parameters and read back" {
                for name in
                    [
                        "l1:1E-05+nonnegative"
                        "mcp:1E+20,3+box:-1,Infinity"
                        "scad:0.1,3.7"
                        "simplex"
                        "smooth:2"
                        "fixed"
                    ] do
                    Expect.equal (Regularizer.Parse name).Name name "the name"

                Expect.equal (Regularizer.Parse "Box:-inf,+inf").Upper infinity "an open box"
            }

            test "what has no meaning or no exact step is refused" {
                for name, word in
                    [
                        "l1:-1", "above 0"
                        "l1:nan", "above 0"
                        "l1", "l1:WEIGHT"
                        "smooth:x", "'x'"
                        "scad:1,2", "above 2"
                        "box:1,0", "lower bound first"
                        "l1:1+smooth:1", "l1:1 and smooth:1"
                        "fixed+nonnegative", "fixed"
                        "simplex+box:-2,-1", "no room"
                        "orthogonal+box:-1,1", "orthogonal"
                        "unit-ball+box:0.1,1", "unit-ball"
                    ] do
                    refuses [ word ] (fun () -> Regularizer.Parse name)
            }
        ]
