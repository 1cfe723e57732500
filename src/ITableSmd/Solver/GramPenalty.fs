namespace ITableSmd

open System
open ITableSmd.Kernels

/// Minimises a Gram-metric subproblem plus a penalty, by Euclidean proximal steps on its quadratic. On one column
/// the metric is diagonal, so a penalty that acts by column gets exact block coordinate descent; any other gets
/// proximal gradient steps.
[<Sealed>]
type internal GramPenalty(penalty: IPenalty, rows: int, rank: int, lower: float, upper: float) =
    let width: int = if penalty.ByColumn then 1 else rank
    let scratch () : float[] = Array.zeroCreate (rows * width)
    let result: float[] = scratch ()
    let scales: float[] = Array.zeroCreate (rows * rank)

    /// Each entry's scale times its distance from the centre.
    let moves: float[] = Array.zeroCreate (rows * rank)

    let subproblem: ProxProblem =
        {
            Mirror = Mirror.Euclidean
            Rows = rows
            Current = scratch ()
            Centre = scratch ()
            Gradient = scratch ()
            Steps = scratch ()
            Lower = lower
            Upper = upper
        }

    /// An entry that the data says nothing about still needs a finite step, for the penalty to act on it.
    let floorScales () : unit =
        let mutable least = infinity

        for scale in scales do
            least <- if scale > 0.0 then Math.Min(least, scale) else least

        for at in 0 .. scales.Length - 1 do
            if scales[at] = 0.0 then
                scales[at] <- if least < infinity then 1e-3 * least else 1.0

    let recordMoves (metric: MetricProblem) (next: float[]) (first: int) (count: int) : unit =
        for at in first .. first + count - 1 do
            moves[at] <- scales[at] * (next[at] - metric.Centre[at])

    /// Sets up the step from `next` on the columns from `first` on, with each entry's own curvature.
    let linearise (metric: MetricProblem) (current: float[]) (next: float[]) (first: int) : unit =
        let pulls = subproblem.Gradient
        Array.Clear pulls

        for r in first .. first + width - 1 do
            let own = (r - first) * rows

            for s in 0 .. rank - 1 do
                let link = metric.Damped[r * rank + s] / metric.Step

                for i in 0 .. rows - 1 do
                    pulls[own + i] <- pulls[own + i] + link * moves[s * rows + i]

            for i in 0 .. rows - 1 do
                let scale = scales[r * rows + i]
                pulls[own + i] <- metric.Gradient[r * rows + i] + scale * pulls[own + i]

                subproblem.Steps[own + i] <-
                    metric.Step / Math.Max(scale * scale * metric.Damped[r * (rank + 1)], 1e-100)

        Array.Copy(current, first * rows, subproblem.Current, 0, result.Length)
        Array.Copy(next, first * rows, subproblem.Centre, 0, result.Length)

    /// A step on all columns at once must allow for their overlap, which Gershgorin's theorem bounds, and for the most
    /// curved entry of each run that shares a step size.
    let shareSteps (metric: MetricProblem) (run: int) : unit =
        let length (r: int) : float = sqrt metric.Damped[r * (rank + 1)]

        let overlapOf (r: int) : float =
            Seq.sum (Seq.init rank (fun s -> abs metric.Damped[r * rank + s] / length r / length s))

        let overlap = Seq.max (Seq.init rank overlapOf)

        for first in 0..run .. result.Length - 1 do
            Array.fill subproblem.Steps first run (Array.min (Array.sub subproblem.Steps first run) / overlap)

    /// A quadratic does not see that a loss such as Poisson's is infinite at 0, so an entry falls by at most the
    /// metric's share in one step. Below this size it may become exactly 0.
    let negligible (current: float[]) (first: int) : float = 1e-4 * Columns.sumOf current first rows id / float rows

    let leastOf (metric: MetricProblem) (value: float) (small: float) : float =
        if metric.Keep > 0.0 && value > small then
            Math.Max(lower, metric.Keep * value)
        else
            lower

    /// The same limit for a penalty that ties entries together: the whole move is cut short, which stays in a convex set.
    let holdBack (metric: MetricProblem) (current: float[]) (next: float[]) : unit =
        for first in 0 .. result.Length .. next.Length - 1 do
            let mutable share = 0.0

            for at in first .. first + result.Length - 1 do
                let least = leastOf metric current[at] 0.0

                if next[at] < least then
                    share <- Math.Max(share, (least - next[at]) / (current[at] - next[at]))

            if share > 0.0 then
                for at in first .. first + result.Length - 1 do
                    next[at] <- next[at] + share * (current[at] - next[at])

        if not (Double.IsFinite penalty.WeakConvexity) then
            penalty.Feasible(next, rows, lower, upper).CopyTo(next, 0)

    let stepEntries (entrywise: EntrywisePenalty) (metric: MetricProblem) (current: float[]) (first: int) : unit =
        let small = negligible current (first * rows)

        for i in 0 .. rows - 1 do
            result[i] <- entrywise.Minimise(subproblem, i, leastOf metric subproblem.Current[i] small)

    /// Returns the squared length of the move, in the metric's diagonal.
    let descend (metric: MetricProblem) (current: float[]) (next: float[]) (first: int) : float =
        linearise metric current next first

        if not penalty.ByColumn then
            shareSteps metric (if penalty :? Orthogonality then rows else result.Length)

        match penalty with
        | :? EntrywisePenalty as entrywise -> stepEntries entrywise metric current first
        | _ -> penalty.Step(subproblem, result)

        let mutable moved = 0.0

        for at in 0 .. result.Length - 1 do
            let move = result[at] - subproblem.Centre[at]
            moved <- moved + move * move / subproblem.Steps[at]

        result.CopyTo(next, first * rows)
        recordMoves metric next (first * rows) result.Length
        moved

    /// With one nonzero in a row the columns do not interact, so a single step from 0 is exact.
    let assignRows (metric: MetricProblem) (current: float[]) (next: float[]) : unit =
        Array.Clear next
        recordMoves metric next 0 next.Length
        linearise metric current next 0
        penalty.Step(subproblem, next)

        for i in 0 .. rows - 1 do
            let row = [| i..rows .. next.Length - 1 |]

            if row |> Array.forall (fun at -> next[at] = 0.0 || current[at] > 0.0) then
                for at in row do
                    result[at] <- Math.Max(next[at], metric.Keep * current[at])

                let kept = row |> Array.maxBy (fun at -> result[at])

                for at in row do
                    next[at] <- if at = kept then result[at] else 0.0

    /// A column of zeros ends its component for good, so while the other factors are rough it may only halve.
    let spareColumns (current: float[]) (next: float[]) : unit =
        for first in 0..rows .. next.Length - 1 do
            if Columns.sumOf next first rows Math.Abs < 0.25 * Columns.sumOf current first rows Math.Abs then
                for at in first .. first + rows - 1 do
                    next[at] <- 0.5 * (next[at] + current[at])

    member _.Scales: float[] = scales

    /// `next` holds the current block on entry.
    member _.Solve(metric: MetricProblem, current: float[], next: float[], cautious: bool) : unit =
        floorScales ()

        if penalty :? Orthogonality && lower >= 0.0 then
            assignRows metric current next
        else
            recordMoves metric next 0 next.Length
            let mutable left = if penalty.ByColumn then metric.Sweeps else 4 * metric.Sweeps
            let mutable largest = 0.0

            while left > 0 do
                let mutable moved = 0.0

                for first in 0..width .. rank - 1 do
                    moved <- moved + descend metric current next first

                largest <- Math.Max(largest, moved)
                left <- if moved > 1e-4 * largest then left - 1 else 0

            match penalty with
            | :? EntrywisePenalty when cautious -> spareColumns current next
            | :? EntrywisePenalty -> ()
            | _ when metric.Keep > 0.0 -> holdBack metric current next
            | _ -> ()
