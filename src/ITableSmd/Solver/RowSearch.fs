namespace ITableSmd

open System

/// Shortens the Gram step in the rows where it overshoots. With signed factors and uneven weights, as from missing
/// cells or a link, a row's true Hessian can far exceed its model. The rows of a block are independent and convex, so
/// one more gradient pass gives each a secant estimate of its own best step.
[<Sealed>]
type internal RowSearch(problem: Problem) =
    let after: float[][] = Problem.newBlocks problem

    /// `ridges` are the columns' shrinkage, which the step's gradient already includes.
    member _.Shorten(step: Step, ridges: float[], relaxation: float) : unit =
        let rows = problem.Sizes[step.Mode]
        let from, next = step.Probe, step.Current[step.Mode]
        let before, after = step.Gradient, after[step.Mode]
        step.Objective.Load(step.Mode, next)

        step.Objective.All(step.Request(step.Objective.Loss, after, false), int step.Thinning.Value)
        |> ignore

        step.Passes.Add(1.0 / step.Thinning.Value)

        for i in 0 .. rows - 1 do
            let mutable descent = 0.0
            let mutable ascent = 0.0

            for r in 0 .. problem.Rank - 1 do
                let at = r * rows + i
                descent <- descent - before[at] * (next[at] - from[at])
                ascent <- ascent + (after[at] + ridges[r] * next[at]) * (next[at] - from[at])

            // Under an exponential link a far overshoot makes the secant much too short, so it has a floor.
            let share =
                if descent <= 0.0 then
                    0.0
                elif ascent <= 0.0 then
                    1.0
                elif ascent < infinity then
                    Math.Clamp(relaxation * descent / (descent + ascent), 0.02, 1.0)
                else
                    0.01

            if share < 1.0 then
                for r in 0 .. problem.Rank - 1 do
                    let at = r * rows + i
                    next[at] <- from[at] + share * (next[at] - from[at])
