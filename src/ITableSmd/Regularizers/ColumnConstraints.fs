namespace ITableSmd

open System

module internal Columns =
    let sumOf (block: float[]) (first: int) (rows: int) (term: float -> float) : float =
        let mutable sum = 0.0

        for at in first .. first + rows - 1 do
            sum <- sum + term block[at]

        sum

    /// The subproblem whose minimiser is the point of a constraint set that is nearest to the block.
    let projection (block: float[]) (rows: int) (size: float) (lower: float) (upper: float) : ProxProblem =
        {
            Mirror = Mirror.Euclidean
            Rows = rows
            Current = block
            Centre = block
            Gradient = Array.zeroCreate block.Length
            Steps = Array.create block.Length size
            Lower = lower
            Upper = upper
        }

/// Columns of non-negative entries that sum to 1. The step adds to the gradient the one multiplier that meets the sum.
[<Sealed>]
type internal Simplex() =
    /// Returns whether the entries that can move were able to meet the sum.
    let solve (problem: ProxProblem) (first: int) (next: float[]) : bool =
        let mirror, last = problem.Mirror, first + problem.Rows - 1
        let lower, upper = Math.Max(problem.Lower, 0.0), problem.Upper

        let shortfall (multiplier: float) : struct (float * float) =
            let mutable sum = 0.0
            let mutable slope = 0.0

            for at in first..last do
                let a = ScalarStep.convex (ScalarStep.entryOf problem at multiplier 0.0) lower upper
                next[at] <- a
                sum <- sum + a

                if a > lower && a < upper then
                    slope <- slope + problem.Steps[at] / mirror.SecondDerivative a

            struct ((if Math.Abs(1.0 - sum) <= 1e-14 then 0.0 else 1.0 - sum), slope)

        // Near a solution the multiplier cancels the gradient of the entries that hold the mass.
        let mutable guess = 0.0

        for at in first..last do
            guess <- guess - problem.Gradient[at] * problem.Centre[at]

        let struct (left, _) = shortfall (ScalarStep.root shortfall -1e300 1e300 guess)
        Math.Abs left <= 1e-12

    /// Scaling keeps a column's shape, which a projection would not; only bounds can call for one.
    let mend (block: float[]) (first: int) (rows: int) (lower: float) (upper: float) : unit =
        let sum = Columns.sumOf block first rows id

        if Math.Abs(sum - 1.0) > 1e-12 && Double.IsFinite sum then
            let column = Array.init rows (fun i -> if sum > 0.0 then block[first + i] / sum else 1.0 / float rows)

            if column |> Array.exists (fun a -> a < lower || a > upper) then
                solve (Columns.projection (Array.copy column) rows 1.0 lower upper) 0 column |> ignore

            column.CopyTo(block, first)

    interface IPenalty with
        member _.WeakConvexity: float = 0.0
        member _.ByColumn: bool = true
        member _.Refusal(_: Mirror, _: bool) : string option = None
        member _.Value(_: float[], _: int) : float = 0.0

        member _.Step(problem: ProxProblem, next: float[]) : unit =
            for first in 0 .. problem.Rows .. next.Length - 1 do
                if not (solve problem first next) then
                    mend next first problem.Rows problem.Lower problem.Upper

        member _.Feasible(block: float[], rows: int, lower: float, upper: float) : float[] =
            if lower * float rows > 1.0 || upper * float rows < 1.0 then
                Input.refuse
                    $"No {rows} entries from {Input.show lower} to {Input.show upper} sum to 1, as simplex asks. Widen the bounds."

            let mended = Array.copy block

            for first in 0..rows .. block.Length - 1 do
                mend mended first rows lower upper

            mended

/// Columns of length at most 1, within bounds that allow 0. The step adds the Tikhonov term that meets the length.
[<Sealed>]
type internal UnitBall() =
    let shorten (block: float[]) (first: int) (rows: int) (lower: float) : unit =
        let length = sqrt (Columns.sumOf block first rows (fun a -> a * a))

        if length > 1.0 + 1e-12 then
            for at in first .. first + rows - 1 do
                block[at] <- Math.Max(block[at] / length, lower)

    let solve (problem: ProxProblem) (first: int) (next: float[]) : unit =
        // 1/length is nearly linear in the multiplier.
        let slack (multiplier: float) : struct (float * float) =
            let mutable squares = 0.0
            let mutable slope = 0.0

            for at in first .. first + problem.Rows - 1 do
                let a = ScalarStep.convex (ScalarStep.entryOf problem at 0.0 multiplier) problem.Lower problem.Upper
                let size = problem.Steps[at]
                next[at] <- a
                squares <- squares + a * a

                if a > problem.Lower && a < problem.Upper then
                    slope <- slope + a * a * size / (problem.Mirror.SecondDerivative a + size * multiplier)

            let gap = 1.0 / sqrt squares - 1.0
            struct ((if Math.Abs gap <= 1e-14 then 0.0 else gap), slope / squares / sqrt squares)

        let struct (free, _) = slack 0.0

        if free < 0.0 then
            slack (ScalarStep.root slack 0.0 1e100 0.0) |> ignore
            shorten next first problem.Rows problem.Lower

    interface IPenalty with
        member _.WeakConvexity: float = 0.0
        member _.ByColumn: bool = true
        member _.Refusal(_: Mirror, _: bool) : string option = None
        member _.Value(_: float[], _: int) : float = 0.0

        member _.Step(problem: ProxProblem, next: float[]) : unit =
            for first in 0 .. problem.Rows .. next.Length - 1 do
                solve problem first next

        member _.Feasible(block: float[], rows: int, lower: float, _: float) : float[] =
            let shortened = Array.copy block

            for first in 0..rows .. block.Length - 1 do
                shorten shortened first rows lower

            shortened
