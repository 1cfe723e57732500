namespace ITableSmd

open System
open ITableSmd.Kernels

/// Minimises a Gram-metric subproblem plus a penalty, by Euclidean proximal steps on its quadratic. On one column
/// the metric is diagonal, so a penalty that acts by column gets exact block coordinate descent; any other gets
/// proximal gradient steps of one size.
[<Sealed>]
type internal GramPenalty(penalty: IPenalty, rows: int, rank: int, lower: float, upper: float) =
    let width: int = if penalty.ByColumn then 1 else rank
    let scratch () : float[] = Array.zeroCreate (rows * width)
    let result: float[] = scratch ()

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
    let floorScales (scales: float[]) : unit =
        let mutable largest = 0.0

        for scale in scales do
            largest <- Math.Max(largest, scale)

        for at in 0 .. scales.Length - 1 do
            scales[at] <- Math.Max(scales[at], (if largest > 0.0 then 1e-6 * largest else 1.0))

    /// Takes one proximal step on the columns from `first` on.
    let descend (metric: MetricProblem) (scales: float[]) (current: float[]) (next: float[]) (first: int) : unit =
        let mutable shortest = infinity

        for i in 0 .. rows - 1 do
            let mutable trace = 0.0

            for r in first .. first + width - 1 do
                let at = r * rows + i
                let mutable pull = 0.0

                for s in 0 .. rank - 1 do
                    pull <-
                        pull
                        + metric.Damped[r * rank + s]
                          * scales[s * rows + i]
                          * (next[s * rows + i] - metric.Centre[s * rows + i])

                subproblem.Gradient[at - first * rows] <- metric.Gradient[at] + scales[at] * pull / metric.Step
                trace <- trace + scales[at] * scales[at] * metric.Damped[r * (rank + 1)]

            subproblem.Steps[i] <- metric.Step / Math.Max(trace, 1e-200)
            shortest <- Math.Min(shortest, subproblem.Steps[i])

        if not penalty.ByColumn then
            Array.fill subproblem.Steps 0 subproblem.Steps.Length shortest

        Array.Copy(current, first * rows, subproblem.Current, 0, result.Length)
        Array.Copy(next, first * rows, subproblem.Centre, 0, result.Length)
        penalty.Step(subproblem, result)
        result.CopyTo(next, first * rows)

    member val Scales: float[] = Array.zeroCreate (rows * rank)

    /// `next` holds the current block on entry. Where the metric keeps entries off zero, a convex penalty's step
    /// stops short by that share, which leaves it feasible.
    member this.Solve(metric: MetricProblem, current: float[], next: float[], cautious: bool) : unit =
        floorScales this.Scales

        for _ in 1 .. (if penalty.ByColumn then metric.Sweeps else 4 * metric.Sweeps) do
            for first in 0..width .. rank - 1 do
                descend metric this.Scales current next first

        if cautious && penalty.ByColumn && Double.IsFinite penalty.WeakConvexity then
            for at in 0 .. next.Length - 1 do
                next[at] <- next[at] + metric.Keep * (current[at] - next[at])
