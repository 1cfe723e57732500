namespace ITableSmd

open System
open ITableSmd.Kernels

/// The last part of a step: from the centre and the gradient to the block's next value.
type internal IMirrorStep =
    /// Overwrites the block's current value; its value so far is already the previous one.
    abstract Take: step: Step * estimator: IEstimator -> unit

    /// Called once the block's new value is loaded.
    abstract Moved: step: Step -> unit

    /// Called after the factors were set from outside the loop.
    abstract Reset: step: Step -> unit

/// The mirror step for a ψ that acts on single entries, with a step size for each entry.
[<Sealed>]
type internal EntrywiseStep(problem: Problem, configuration: Configuration, state: State) =
    /// Keeps entries inside a positive mirror's domain, and products of several of them above underflow.
    [<Literal>]
    static let Least: float = 1e-40

    let mirror: Mirror = configuration.Mirror
    let rule: StepRule = configuration.StepRule
    let sizes: float[][] = Problem.newBlocks problem
    let memory (name: string) (needed: bool) : float[][] = if needed then state.Blocks(name, problem) else [||]
    let squares: float[][] = memory "squares" (rule = StepRule.Adagrad || rule = StepRule.Adam)
    let moments: float[][] = memory "moments" (rule = StepRule.Adam)
    let counts: float[] = state.Array("block-steps", problem.Order)
    let total: float[] = [| 0.0 |]
    let rowSums: Integrand = Integrand.rowSums problem
    let diagonal: Integrand = Integrand.diagonal problem

    let allNonNegative: bool =
        Array.init problem.Order (Configuration.lowerBound problem configuration)
        |> Array.forall (fun lower -> lower >= 0.0)

    let adagrad (step: Step) (steps: float[]) : unit =
        let sums, gradient, size = squares[step.Mode], step.Gradient, step.Size

        for at in 0 .. steps.Length - 1 do
            sums[at] <- sums[at] + gradient[at] * gradient[at]
            steps[at] <- StepSizes.adagrad size sums[at]

    /// Also replaces the gradient by Adam's first moment.
    let adam (step: Step) (steps: float[]) : unit =
        let first, second, gradient = moments[step.Mode], squares[step.Mode], step.Gradient
        counts[step.Mode] <- counts[step.Mode] + 1.0
        let firstBias = 1.0 / (1.0 - Math.Pow(0.9, counts[step.Mode]))
        let secondBias = 1.0 / (1.0 - Math.Pow(0.999, counts[step.Mode]))

        for at in 0 .. steps.Length - 1 do
            let summed = gradient[at] * problem.Survey.Weight
            first[at] <- 0.9 * first[at] + 0.1 * summed
            second[at] <- 0.999 * second[at] + 0.001 * summed * summed
            gradient[at] <- first[at] * firstBias / problem.Survey.Weight
            steps[at] <- problem.Survey.Weight * StepSizes.adam step.Size (second[at] * secondBias)

    let fromRowSums (step: Step) (estimator: IEstimator) (steps: float[]) : unit =
        estimator.Measure(step, rowSums, steps)
        problem.Blocks.ColumnSums(step.Centre, steps.Length, total)
        // An additive step can reach 0, and must be able to leave it.
        let least = if mirror.IsPositive then Least else 1e-3 * total[0] / float steps.Length

        for at in 0 .. steps.Length - 1 do
            let a = Math.Max(step.Centre[at], least)
            steps[at] <- StepSizes.rowSum step.Size (mirror.SecondDerivative a) a steps[at] step.Gradient[at]

    let fromTraces (step: Step) (estimator: IEstimator) (steps: float[]) : unit =
        estimator.Measure(step, diagonal, steps)
        let rows = problem.Sizes[step.Mode]
        let mutable least = infinity

        for i in 0 .. rows - 1 do
            let mutable trace = 0.0

            for r in 0 .. problem.Rank - 1 do
                trace <- trace + steps[r * rows + i]

            for r in 0 .. problem.Rank - 1 do
                let size = StepSizes.trace step.Size (mirror.SecondDerivative step.Centre[r * rows + i]) trace
                steps[r * rows + i] <- size
                least <- if size > 0.0 then Math.Min(least, size) else least

        if rule = StepRule.Lipschitz then
            Array.fill steps 0 steps.Length (if least < infinity then least else 0.0)

    interface IMirrorStep with
        member _.Moved(_: Step) : unit = ()

        member _.Reset(_: Step) : unit =
            Array.Clear counts

            for block in Array.append squares moments do
                Array.Clear block

        member _.Take(step: Step, estimator: IEstimator) : unit =
            let n = step.Mode
            let steps, next, h = sizes[n], step.Current[n], problem.Regularizers[n]

            match rule with
            | StepRule.Adagrad -> adagrad step steps
            | StepRule.Adam -> adam step steps
            | StepRule.Curvature when allNonNegative -> fromRowSums step estimator steps
            | StepRule.Curvature
            | StepRule.Lipschitz -> fromTraces step estimator steps
            | _ -> Array.fill steps 0 steps.Length step.Size

            let lower =
                Math.Max(
                    Configuration.lowerBound problem configuration n,
                    (if mirror.IsPositive then Least else -infinity)
                )

            match h.Penalty, mirror.Kind with
            | Some penalty, _ ->
                let subproblem =
                    {
                        Mirror = mirror
                        Rows = problem.Sizes[n]
                        Current = step.Previous[n]
                        Centre = step.Centre
                        Gradient = step.Gradient
                        Steps = steps
                        Lower = lower
                        Upper = h.Upper
                    }

                penalty.Step(subproblem, next)
            | None, Fused kind ->
                problem.Blocks.MirrorStep(kind, step.Centre, step.Gradient, steps, lower, h.Upper, next)
            | None, _ ->
                for at in 0 .. next.Length - 1 do
                    next[at] <- Math.Clamp(mirror.Step(step.Centre[at], step.Gradient[at], steps[at]), lower, h.Upper)
