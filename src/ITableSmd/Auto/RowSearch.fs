namespace ITableSmd

open System
open ITableSmd.Kernels

module internal Secant =
    /// The share of a move to keep, from minus the slope along it at its start and the slope at its end.
    let share (descent: float) (ascent: float) (relaxation: float) : float =
        if descent <= 0.0 then
            0.0
        elif ascent <= 0.0 then
            1.0
        elif ascent < infinity then
            Math.Clamp(relaxation * descent / (descent + ascent), Tuning.LeastRowShare, 1.0)
        else
            Tuning.OverflowRowShare

/// Shortens the Gram step in the rows where it overshoots. With signed factors and uneven weights, as from missing
/// cells or a link, a row's true Hessian can far exceed its model. The rows of a block are independent and convex, so
/// one more gradient pass gives each a secant estimate of its own best step.
[<Sealed>]
type internal RowSearch(problem: Problem) =
    let after: float[][] = Problem.newBlocks problem
    let share = Func<float, float, float, float> Secant.share
    let hasLink: bool = problem.Loss.ModelDomain = ModelDomain.Real && not problem.Formulas.Mean.IsModel

    let bySecant (iterate: Iterate) (step: Step) (ridges: float[]) (prior: PriorBlock option) : unit =
        let next, after = iterate.Current[step.Mode], after[step.Mode]
        let relaxation = Math.Min(step.Schedule.Size, Tuning.MostRowRelaxation)
        iterate.Objective.Load(step.Mode, next)
        iterate.Pass(step, iterate.Objective.Loss, after, false) |> ignore

        if prior.IsSome then
            prior.Value.AddPulls(step.Probe, next, after)

        CurvatureKernels.ShortenRows(share, relaxation, ridges, step.Gradient, after, step.Probe, next)

    /// A sample of zeros seldom holds the cells where a row overshoots, so it shows no secant. The other modes' largest
    /// entries bound what the move does to any cell.
    let byReach (iterate: Iterate) (step: Step) : unit =
        let peaks =
            Array.map2 (fun block rows -> ColumnKernels.Peaks(block, rows)) iterate.Current problem.Sizes

        let others: float[] = Array.zeroCreate problem.Rank
        ColumnKernels.ProductExcept(peaks, step.Mode, others)

        CurvatureKernels.LimitRows(
            Tuning.LinkReach * step.Schedule.Size,
            others,
            step.Probe,
            iterate.Current[step.Mode]
        )

    /// The step's gradient already includes the columns' ridges and the prior's pull.
    member _.Shorten(iterate: Iterate, step: Step, ridges: float[], prior: PriorBlock option) : unit =
        if hasLink && iterate.Objective.SamplesZeros then
            byReach iterate step
        else
            bySecant iterate step ridges prior
