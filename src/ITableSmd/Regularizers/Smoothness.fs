namespace ITableSmd

open System

/// The step on one column under (weight/2) Σ (aᵢ₊₁ − aᵢ)². Sweeps of exact steps on single entries converge from
/// anywhere and find the entries at their bounds; Newton steps on the others, a tridiagonal solve, make that fast.
[<Sealed>]
type internal SmoothColumn(problem: ProxProblem, weight: float) =
    let rows: int = problem.Rows
    let mirror: Mirror = problem.Mirror
    let pivots: float[] = Array.zeroCreate rows
    let moves: float[] = Array.zeroCreate rows
    let trial: float[] = Array.zeroCreate rows
    let a: float[] = Array.zeroCreate rows

    let neighbours (i: int) : float = (if i > 0 then 1.0 else 0.0) + (if i < rows - 1 then 1.0 else 0.0)
    let neighbourSum (i: int) : float = (if i > 0 then a[i - 1] else 0.0) + (if i < rows - 1 then a[i + 1] else 0.0)

    let isFree (first: int) (i: int) : bool =
        i >= 0 && i < rows && problem.Steps[first + i] > 0.0 && a[i] > problem.Lower && a[i] < problem.Upper

    /// Returns the largest move.
    let sweep (first: int) (forwards: bool) : float =
        let mutable largest = 0.0

        for k in 0 .. rows - 1 do
            let i = if forwards then k else rows - 1 - k
            let entry = ScalarStep.entryOf problem (first + i) (-weight * neighbourSum i) (weight * neighbours i)
            let moved = ScalarStep.convex entry problem.Lower problem.Upper
            largest <- Math.Max(largest, Math.Abs(moved - a[i]))
            a[i] <- moved

        largest

    /// Elimination carries each pivot's excess over its link to the next entry, which no subtraction can cancel.
    let findNewtonMoves (first: int) : float =
        let mutable excess = 0.0
        let mutable largest = 0.0

        for i in 0 .. rows - 1 do
            moves[i] <- 0.0

            if isFree first i then
                let at, linked = first + i, isFree first (i - 1)
                let distance = mirror.Derivative a[i] - mirror.Derivative problem.Centre[at]
                let roughness = weight * (neighbours i * a[i] - neighbourSum i)
                let share = if linked then weight / pivots[i - 1] else 0.0
                let fromBefore = if linked || i = 0 then share * excess else weight
                excess <- mirror.SecondDerivative a[i] / problem.Steps[at] + fromBefore
                pivots[i] <- excess + (if i < rows - 1 then weight else 0.0)
                let carried = if linked then share * moves[i - 1] else 0.0
                moves[i] <- carried - problem.Gradient[at] - distance / problem.Steps[at] - roughness

        for i in rows - 1 .. -1 .. 0 do
            if isFree first i then
                moves[i] <- (moves[i] + (if i < rows - 1 then weight * moves[i + 1] else 0.0)) / pivots[i]
                largest <- Math.Max(largest, Math.Abs moves[i])

        largest

    /// The objective at the trial less that at the column, term by term so that small changes are not lost.
    let change (first: int) : float =
        let mutable sum = 0.0

        for i in 0 .. rows - 1 do
            let at, move = first + i, trial[i] - a[i]

            if move <> 0.0 then
                let distance = mirror.Derivative a[i] - mirror.Derivative problem.Centre[at]
                let bregman = mirror.Divergence(trial[i], a[i]) + distance * move
                sum <- sum + problem.Gradient[at] * move + bregman / problem.Steps[at]

            if i > 0 then
                let widening = move - (trial[i - 1] - a[i - 1])
                sum <- sum + weight * widening * (a[i] - a[i - 1] + 0.5 * widening)

        sum

    let rec takeNewtonMoves (first: int) (share: float) : unit =
        for i in 0 .. rows - 1 do
            let least =
                if mirror.IsPositive then
                    Math.Max(problem.Lower, 0.01 * a[i])
                else
                    problem.Lower

            trial[i] <- Math.Min(Math.Max(a[i] + share * moves[i], least), problem.Upper)

        if change first <= 0.0 then
            trial.CopyTo(a, 0)
        elif share > 1e-3 then
            takeNewtonMoves first (0.25 * share)

    member _.Solve(first: int, next: float[]) : unit =
        for i in 0 .. rows - 1 do
            a[i] <- Math.Clamp(problem.Centre[first + i], problem.Lower, problem.Upper)

        let mutable round = 0
        let mutable settled = false

        while not settled && round < 200 do
            let swept = sweep first (round % 2 = 0)
            let newton = findNewtonMoves first
            let negligible = 1e-11 * Columns.sumOf a 0 rows Math.Abs / float rows
            settled <- not (Math.Max(swept, newton) > negligible)
            round <- round + 1

            if not settled then
                takeNewtonMoves first 1.0

        a.CopyTo(next, first)

/// (weight/2) Σ (aᵢ₊₁ − aᵢ)² down each column.
[<Sealed>]
type internal Smoothness(weight: float) =
    interface IPenalty with
        member _.WeakConvexity: float = 0.0
        member _.ByColumn: bool = true
        member _.Refusal(_: Mirror, _: bool) : string option = None
        member _.Feasible(block: float[], _: int, _: float, _: float) : float[] = block

        member _.Value(block: float[], rows: int) : float =
            let mutable sum = 0.0

            for first in 0..rows .. block.Length - 1 do
                for at in first + 1 .. first + rows - 1 do
                    sum <- sum + (block[at] - block[at - 1]) * (block[at] - block[at - 1])

            0.5 * weight * sum

        member _.Step(problem: ProxProblem, next: float[]) : unit =
            let column = SmoothColumn(problem, weight)

            for first in 0 .. problem.Rows .. next.Length - 1 do
                column.Solve(first, next)
