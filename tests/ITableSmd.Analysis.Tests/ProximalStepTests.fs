/// Each proximal step against a derivative-free search on the subproblem as it is defined.
module ITableSmd.Analysis.Tests.ProximalStepTests

open System
open Expecto
open ITableSmd
open MathNet.Numerics.LinearAlgebra

let internal subproblem (random: Random) (mirror: Mirror) rows columns (h: Regularizer) =
    let lower = max h.Lower (if mirror.IsPositive then 1e-40 else -infinity)
    let low, high = max lower -1.5, min h.Upper 1.5
    let draw f = Array.init (rows * columns) (fun _ -> f (random.NextDouble()))
    let steps = draw (fun u -> if random.Next 8 = 0 then 0.0 else 0.02 * 200.0 ** u)
    let centre = draw (fun u -> low + (0.02 + 0.96 * u) * (high - low))

    {
        Mirror = mirror
        Rows = rows
        Current = draw (fun u -> low + u * (high - low))
        Centre = centre
        // Small enough that the step stays within the range that is searched, and finite under Burg's mirror.
        Gradient =
            draw (fun u -> 2.0 * u - 1.0)
            |> Array.mapi (fun at g -> max g (-0.5 / steps[at] / 1.5) |> min (1.0 / steps[at]))
        Steps = steps
        Lower = lower
        Upper = h.Upper
    }

let internal objective (p: ProxProblem) (h: float[] -> float) (a: float[]) =
    let term at (x: float) =
        let c, psi = p.Centre[at], p.Mirror
        let distance = psi.Value x - psi.Value c - psi.Derivative c * (x - c)

        p.Gradient[at] * x
        + (if abs (x - c) < 1e-14 then 0.0
           elif p.Steps[at] = 0.0 then infinity
           else distance / p.Steps[at])

    h a + Array.sum (Array.mapi term a)

let internal stepOf (h: Regularizer) (p: ProxProblem) =
    let next = Array.create p.Centre.Length nan
    h.Penalty.Value.Step(p, next)
    Expect.all next (fun a -> a >= p.Lower && a <= p.Upper) $"within bounds: %A{next}"
    next

let changed at value (a: float[]) = Array.updateAt at value a

let internal byCoordinates (p: ProxProblem) f points sweeps =
    let mutable a = p.Centre

    for _ in 1..sweeps do
        for at in 0 .. a.Length - 1 do
            if p.Steps[at] > 0.0 then
                let from = a
                a <- changed at (search points (max p.Lower -8.0) (min p.Upper 8.0) (fun x -> f (changed at x from))) a

    a

let agrees f (step: float[]) (found: float[]) =
    Expect.isLessThanOrEqual (f step) (f found + 1e-9) $"the step %A{step} against the search's %A{found}"
    near 1e-4 (f step) (f found) "the search comes as low"

let entrywise =
    [
        Regularizer.L1 0.3, fun _ a -> 0.3 * abs a
        Regularizer.Tikhonov 2.0, fun _ a -> a * a
        Regularizer.IteratedTikhonov 2.0, fun last a -> (a - last) ** 2.0
        Regularizer.Mcp(0.8, 1.5), fun _ -> integral [ 1.2 ] (fun a -> max 0.0 (0.8 - a / 1.5))
        Regularizer.Mcp(2.0, 0.25), fun _ -> integral [ 0.5 ] (fun a -> max 0.0 (2.0 - a / 0.25))
        Regularizer.Scad(0.4, 2.5), fun _ -> integral [ 0.4; 1.0 ] (fun a -> min 0.4 (max 0.0 (1.0 - a) / 1.5))
    ]

let bounded (random: Random) (h: Regularizer) =
    h.And(
        [|
            Regularizer.None
            Regularizer.NonNegative
            Regularizer.Box(0.1, 0.7)
            Regularizer.Box(-0.5, 1.0)
        |][random.Next 4]
    )

let stepTests (mirror: Mirror) =
    [
        for h, value in entrywise do
            property h.Name 60 (fun random ->
                let h = bounded random h
                let p = subproblem random mirror 1 1 h
                let f = objective p (fun a -> value p.Current[0] a[0])
                agrees f (stepOf h p) (byCoordinates p f 400 1))

        property "smooth" 25 (fun random ->
            let h = bounded random (Regularizer.Smooth 1.5)
            let p = subproblem random mirror (random.Next(1, 6)) 1 h
            let f = objective p (fun a -> 0.75 * roughness a)
            agrees f (stepOf h p) (byCoordinates p f 4 60))

        property "simplex" 25 (fun random ->
            let h =
                if random.Next 2 = 0 then
                    Regularizer.Simplex
                else
                    Regularizer.Simplex.And(Regularizer.Box(0.05, 0.4))

            let drawn = subproblem random mirror 4 1 h

            let p =
                { drawn with
                    Centre = h.Penalty.Value.Feasible(drawn.Centre, 4, drawn.Lower, drawn.Upper)
                }

            let f = objective p (fun _ -> 0.0)
            let mutable a = p.Centre

            for _ in 1..25 do
                for i, j in List.allPairs [ 0..3 ] [ 0..3 ] do
                    if i < j && p.Steps[i] > 0.0 && p.Steps[j] > 0.0 then
                        let from, both = a, a[i] + a[j]
                        let split x = from |> changed i x |> changed j (max p.Lower (both - x))

                        a <-
                            split (search 4 (max p.Lower (both - p.Upper)) (min p.Upper (both - p.Lower)) (split >> f))

            let step = stepOf h p
            near 1e-12 (Array.sum step) 1.0 "the sum"
            agrees f step a)

        property "unit-ball" 25 (fun random ->
            let h =
                Regularizer.UnitBall.And(if random.Next 2 = 0 then Regularizer.None else Regularizer.Box(0.0, 0.8))

            let drawn = subproblem random mirror 2 1 h
            let p = { drawn with Steps = drawn.Steps |> Array.map (max 0.1) }
            let f = objective p (fun _ -> 0.0)
            let within reach g = search 10 (max p.Lower -reach) (max p.Lower (min p.Upper reach)) g
            let complete x = [| x; within (sqrt (1.0 - x * x)) (fun y -> f [| x; y |]) |]
            let step = stepOf h p
            Expect.isLessThanOrEqual (squares step) (1.0 + 1e-11) "the length"
            agrees f step (complete (within 1.0 (complete >> f))))

        property "columns do not affect each other" 20 (fun random ->
            for h in [ Regularizer.Smooth 1.0; Regularizer.Simplex; Regularizer.UnitBall; Regularizer.L1 0.2 ] do
                let p = subproblem random mirror 5 2 h

                let second =
                    { p with
                        Centre = p.Centre[5..]
                        Gradient = p.Gradient[5..]
                        Steps = p.Steps[5..]
                    }

                Expect.equal (stepOf h p).[5..] (stepOf h second) h.Name)

        property "a custom Bregman step is handed the subproblem" 20 (fun random ->
            let shifted (s: ProximalStep) =
                Array.init s.Centre.Count (fun i ->
                    Math.Clamp(s.Mirror.Step(s.Centre[i], s.Gradient[i] + 0.3, s.StepSizes[i]), s.Lower, s.Upper))

            let h =
                Regularizer
                    .FromBregmanStep("linear", (fun a -> 0.3 * Array.sum a), shifted)
                    .And(Regularizer.Box(0.1, 1.0))

            let p = subproblem random mirror 2 2 h
            let f = objective p (fun a -> h.Penalty.Value.Value(a, 2))
            agrees f (stepOf h p) (byCoordinates p f 8 1))
    ]

[<Tests>]
let tests =
    testList
        "proximal steps"
        [
            for mirror in mirrors do
                testList mirror.Name (stepTests mirror)

            property "values follow the definitions" 50 (fun random ->
                let a = Array.init 6 (fun _ -> 4.0 * random.NextDouble() - 2.0)

                for h, value in entrywise do
                    near 1e-12 (h.Penalty.Value.Value(a, 3)) (Array.sumBy (fun x -> value x x) a) h.Name

                near
                    1e-12
                    (Regularizer.Smooth(2.0).Penalty.Value.Value(a, 3))
                    (roughness a[..2] + roughness a[3..])
                    "smooth")

            property "stiff smoothing of a long bounded column meets the optimality conditions" 10 (fun random ->
                for mirror in mirrors do
                    let h = Regularizer.Smooth(1e4).And(Regularizer.Box(0.0, 0.5))
                    let drawn = subproblem random mirror 400 1 h
                    let wave = Array.init 400 (fun i -> 8.0 * sin (float i / 20.0) + drawn.Gradient[i])
                    let p = { drawn with Gradient = wave; Steps = Array.create 400 1.0 }
                    let a = stepOf h p

                    for i in 0..399 do
                        let rough = 2.0 * a[i] - a[max 0 (i - 1)] - a[min 399 (i + 1)]
                        let slope = wave[i] + mirror.Derivative a[i] - mirror.Derivative p.Centre[i] + 1e4 * rough

                        let unexplained =
                            if a[i] = p.Lower then min slope 0.0
                            elif a[i] = p.Upper then max slope 0.0
                            else slope

                        near 1e-5 unexplained 0.0 $"{mirror} at {i}")

            property "orthonormal columns, against plane rotations" 15 (fun random ->
                let drawn = subproblem random Mirror.Euclidean 3 2 Regularizer.Orthogonal
                let p = { drawn with Steps = [| 0.5; 0.5; 0.5; 2.0; 2.0; 2.0 |] }
                let f = objective p (fun _ -> 0.0)
                let mutable a = [| 1.0; 0.0; 0.0; 0.0; 1.0; 0.0 |]

                for _ in 1..100 do
                    for i, j in [ 0, 1; 0, 2; 1, 2 ] do
                        let from = a

                        let turned angle =
                            Array.init 6 (fun at ->
                                if at % 3 = i then cos angle * from[at] - sin angle * from[at - i + j]
                                elif at % 3 = j then cos angle * from[at] + sin angle * from[at - j + i]
                                else from[at])

                        a <- turned (search 8 -Math.PI Math.PI (turned >> f))

                let step = stepOf Regularizer.Orthogonal p
                let q = Matrix<float>.Build.Dense(3, 2, step)

                near
                    1e-12
                    ((q.TransposeThisAndMultiply q - Matrix<float>.Build.DenseIdentity 2).FrobeniusNorm())
                    0.0
                    "QᵀQ − I"

                agrees f step a)

            property "non-negative orthogonal columns, against every choice of supports" 25 (fun random ->
                let h = Regularizer.Orthogonal.And(Regularizer.Box(0.0, 1.0))
                let p = { subproblem random Mirror.Euclidean 2 3 h with Steps = Array.create 6 0.7 }
                let f = objective p (fun _ -> 0.0)
                let free = byCoordinates p f 8 1

                let choices =
                    [
                        for r in cellsOf [ 3; 3 ] ->
                            free |> Array.mapi (fun at a -> if at / 2 = r[at % 2] then a else 0.0)
                    ]

                agrees f (stepOf h p) (List.minBy f choices))

            property "a custom proximal map with bounds" 25 (fun random ->
                let h = bounded random softThreshold
                let p = { subproblem random Mirror.Euclidean 2 2 h with Steps = Array.create 4 0.7 }
                let f = objective p (Array.sumBy (fun a -> 0.3 * abs a))
                agrees f (stepOf h p) (byCoordinates p f 8 1))

            property "bounds join a map that ties entries together" 25 (fun random ->
                let shrink (m: Matrix<float>) t = m * max 0.0 (1.0 - 0.2 * t / m.FrobeniusNorm())

                let h =
                    Regularizer
                        .FromProximalMap("group", (fun m -> 0.2 * m.FrobeniusNorm()), shrink)
                        .And(Regularizer.Box(0.1, 0.7))

                let p = { subproblem random Mirror.Euclidean 3 1 h with Steps = Array.create 3 0.7 }
                let f = objective p (fun a -> 0.2 * sqrt (squares a))
                agrees f (stepOf h p) (byCoordinates p f 8 20))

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
