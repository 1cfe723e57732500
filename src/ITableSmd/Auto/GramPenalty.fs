namespace ITableSmd

open System
open ITableSmd.Kernels

/// Minimises a Gram-metric subproblem plus a penalty, by Euclidean proximal steps on its quadratic. On one column
/// the metric is diagonal, so a penalty that acts by column gets exact block coordinate descent; any other gets
/// proximal gradient steps.
[<Sealed>]
type internal GramPenalty(metric: MetricProblem, penalty: IPenalty, rows: int, lower: float, upper: float) =
    let width: int = if penalty.ByColumn then 1 else metric.Rank
    let linear = MetricLinearisation(metric, rows, width)

    let subproblem: ProxProblem =
        {
            Mirror = Mirror.Euclidean
            Rows = rows
            Current = linear.Current
            Centre = linear.Centre
            Gradient = linear.Gradient
            Steps = linear.Steps
            Lower = lower
            Upper = upper
        }

    let minimiseEntry: Func<int, float, float> option =
        match penalty with
        | :? EntrywisePenalty as entrywise ->
            Some(Func<_, _, _>(fun i least -> entrywise.Minimise(subproblem, i, least)))
        | _ -> None

    /// A step on the columns from the first on. Returns its squared length.
    let descend (current: float[]) (next: float[]) (first: int) : float =
        linear.Linearise(current, next, first)

        // A step on all columns at once must allow for their overlap, and for the most curved entry that shares it.
        if not penalty.ByColumn then
            linear.ShareSteps(if penalty :? Orthogonality then rows else next.Length)

        match minimiseEntry with
        | Some minimise -> linear.StepEntries(minimise, Tuning.NegligibleEntry, lower)
        | None -> penalty.Step(subproblem, linear.Result)

        linear.Accept(next, first)

    let rec sweep (current: float[]) (next: float[]) (left: int) (largest: float) : unit =
        let moved = Seq.sumBy (descend current next) (seq { 0..width .. metric.Rank - 1 })
        let largest = Math.Max(largest, moved)

        if left > 1 && moved > Tuning.InnerTolerance * largest then
            sweep current next (left - 1) largest

    /// For a penalty that ties entries together the whole move is cut short, which stays inside a convex set.
    let holdBack (current: float[]) (next: float[]) : unit =
        linear.HoldBack(current, next, lower)

        if not (Double.IsFinite penalty.WeakConvexity) then
            penalty.Feasible(next, rows, lower, upper).CopyTo(next, 0)

    /// With one nonzero in a row the columns do not interact, so a single step from 0 is exact.
    let assignRows (current: float[]) (next: float[]) : unit =
        Array.Clear next
        linear.MoveTo next
        linear.Linearise(current, next, 0)
        penalty.Step(subproblem, next)
        linear.KeepOnePerRow(current, next)

    member _.Scales: float[] = linear.Scales

    /// `next` holds the current block on entry.
    member _.Solve(current: float[], next: float[], cautious: bool) : unit =
        linear.FloorScales Tuning.UnseenScale

        if penalty :? Orthogonality && lower >= 0.0 then
            assignRows current next
        else
            linear.MoveTo next
            sweep current next (Tuning.CoordinateSweeps * (if penalty.ByColumn then 1 else Tuning.JointSweepFactor)) 0.0

            if minimiseEntry.IsSome && cautious then
                linear.SpareColumns(current, next, Tuning.SparedColumn)
            elif minimiseEntry.IsNone && metric.Keep > 0.0 then
                holdBack current next
