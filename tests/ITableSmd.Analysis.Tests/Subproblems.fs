/// The subproblem of a proximal step: its generator, its objective as it is defined, and searches for its minimum.
module internal ITableSmd.Analysis.Tests.Subproblems

open Expecto
open FsCheck.FSharp
open ITableSmd
open ITableSmd.Tests

/// Subproblems whose minimisers lie within the range that is searched. A step size of 0 holds an entry still.
let subproblem (mirror: Mirror) rows columns (h: Regularizer) =
    let lower = max h.Lower (if mirror.IsPositive then 1e-40 else -infinity)
    let low, high = max lower -1.5, min h.Upper 1.5
    let margin, block = 0.02 * (high - low), Draw.array (rows * columns)

    let make ((steps: float[], gradient), (current, centre)) =
        {
            Mirror = mirror
            Rows = rows
            Current = current
            Centre = centre
            // Small enough to keep the step in range, and finite under Burg's mirror.
            Gradient = gradient |> Array.mapi (fun at g -> max g (-0.5 / steps[at] / 1.5) |> min (1.0 / steps[at]))
            Steps = steps
            Lower = lower
            Upper = h.Upper
        }

    let pulls =
        Arb.zip (block (Draw.magnitude 0.02 4.0 |> Draw.orSpecial [ 0.0 ]), block (Draw.between -1.0 1.0))

    let points =
        Arb.zip (block (Draw.between low high), block (Draw.between (low + margin) (high - margin)))

    Arb.convert make (fun p -> (p.Steps, p.Gradient), (p.Current, p.Centre)) (Arb.zip (pulls, points))

let bounds =
    Draw.oneOf [ Regularizer.None; Regularizer.NonNegative; Regularizer.Box(0.1, 0.7); Regularizer.Box(-0.5, 1.0) ]

let objective (p: ProxProblem) (h: float[] -> float) (a: float[]) =
    let term at (x: float) =
        let c, psi = p.Centre[at], p.Mirror
        let distance = psi.Value x - psi.Value c - psi.Derivative c * (x - c)

        p.Gradient[at] * x
        + (if abs (x - c) < 1e-14 then 0.0
           elif p.Steps[at] = 0.0 then infinity
           else distance / p.Steps[at])

    h a + Array.sum (Array.mapi term a)

let stepOf (h: Regularizer) (p: ProxProblem) =
    let next = Array.create p.Centre.Length nan
    h.Penalty.Value.Step(p, next)
    Expect.all next (fun a -> a >= p.Lower && a <= p.Upper) $"within bounds: %A{next}"
    next

let changed at value (a: float[]) = Array.updateAt at value a

let byCoordinates (p: ProxProblem) f points sweeps =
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

/// Sweeps over the pairs of coordinates, in which a search gives each pair's best move.
let byPairs sweeps count (start: float[]) (move: float[] -> int -> int -> float[]) =
    let pairs =
        [
            for i in 0 .. count - 1 do
                for j in i + 1 .. count - 1 -> i, j
        ]

    List.replicate sweeps pairs |> List.concat |> List.fold (fun a (i, j) -> move a i j) start
