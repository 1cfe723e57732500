namespace ITableSmd

open System
open ITableSmd.Kernels

/// The last part of a step: from the centre and the gradient to the block's next value.
type internal IMirrorStep =
    /// Overwrites the block's current value; its value so far is already the previous one.
    abstract Take: iterate: Iterate * step: Step * estimator: IEstimator -> unit

    /// Called once the block's new value is loaded.
    abstract Moved: iterate: Iterate * step: Step * endsSweep: bool -> unit

    /// Called after the factors were set from outside the loop.
    abstract Reset: iterate: Iterate -> unit

/// What Adagrad and Adam remember of each block; empty under a rule that does not need it.
[<NoComparison; NoEquality>]
type internal Moments = { First: float[][]; Second: float[][]; Steps: float[] }

/// The mirror step for a ψ that acts on single entries, with a step size for each entry.
[<Sealed>]
type internal EntrywiseStep(problem: Problem, configuration: Configuration) =
    /// Keeps entries inside a positive mirror's domain, and products of several of them above underflow.
    [<Literal>]
    static let Least: float = 1e-40

    /// An additive step can reach 0, and must be able to leave it: an entry counts as at least this share of the mean.
    [<Literal>]
    static let LeastShare: float = 1e-3

    let mirror: Mirror = configuration.Mirror
    let rule: StepRule = configuration.StepRule
    let mirrorCurvature = Func<float, float> mirror.SecondDerivative

    let mirrorStep =
        Func<float, float, float, float>(fun centre gradient size -> mirror.Step(centre, gradient, size))

    let sizes: float[][] = Problem.newBlocks problem
    let total: float[] = [| 0.0 |]
    let rowSums: Integrand = Integrand.rowSums problem
    let diagonal: Integrand = Integrand.hessian problem RowForm.Squares

    let moments: Moments =
        {
            First = if rule = StepRule.Adam then Problem.newBlocks problem else [||]
            Second =
                if rule = StepRule.Adam || rule = StepRule.Adagrad then
                    Problem.newBlocks problem
                else
                    [||]
            Steps = Array.zeroCreate problem.Order
        }

    let allNonNegative: bool =
        Array.init problem.Order (Configuration.lowerBound problem configuration)
        |> Array.forall (fun lower -> lower >= 0.0)

    /// Writes each entry's step size. Adam also replaces the gradient by its first moment.
    let chooseSizes (iterate: Iterate) (step: Step) (estimator: IEstimator) (steps: float[]) : unit =
        let n, size = step.Mode, step.Schedule.Size

        match rule with
        | StepRule.Constant -> Array.fill steps 0 steps.Length size
        | StepRule.Adagrad -> EntrySteps.Adagrad(size, step.Gradient, moments.Second[n], steps)
        | StepRule.Adam ->
            moments.Steps[n] <- moments.Steps[n] + 1.0
            let weight = problem.Survey.Weight
            EntrySteps.Adam(size, moments.Steps[n], weight, step.Gradient, moments.First[n], moments.Second[n], steps)
        | StepRule.Curvature when allNonNegative ->
            estimator.Measure(iterate, step, rowSums, steps)
            problem.Blocks.ColumnSums(step.Centre, steps.Length, total)
            let least = if mirror.IsPositive then Least else LeastShare * total[0] / float steps.Length
            EntrySteps.FromRowSums(size, mirrorCurvature, step.Centre, least, step.Gradient, steps)
        | StepRule.Curvature
        | StepRule.Lipschitz ->
            estimator.Measure(iterate, step, diagonal, steps)
            let least = EntrySteps.FromTraces(size, mirrorCurvature, step.Centre, problem.Sizes[n], steps)

            if rule = StepRule.Lipschitz then
                Array.fill steps 0 steps.Length least

    member _.Moments: Moments = moments

    interface IMirrorStep with
        member _.Moved(_: Iterate, _: Step, _: bool) : unit = ()

        member _.Reset(_: Iterate) : unit =
            Array.Clear moments.Steps
            Array.append moments.First moments.Second |> Array.iter (fun block -> Array.Clear block)

        member _.Take(iterate: Iterate, step: Step, estimator: IEstimator) : unit =
            let n = step.Mode
            let steps, next, h = sizes[n], iterate.Current[n], problem.Regularizers[n]
            let bound = Configuration.lowerBound problem configuration n
            let lower = if mirror.IsPositive then Math.Max(bound, Least) else bound
            chooseSizes iterate step estimator steps

            match h.Penalty, mirror.Kind with
            | Some penalty, _ ->
                let subproblem =
                    {
                        Mirror = mirror
                        Rows = problem.Sizes[n]
                        Current = iterate.Previous[n]
                        Centre = step.Centre
                        Gradient = step.Gradient
                        Steps = steps
                        Lower = lower
                        Upper = h.Upper
                    }

                penalty.Step(subproblem, next)
            | None, Fused kind ->
                problem.Blocks.MirrorStep(kind, step.Centre, step.Gradient, steps, lower, h.Upper, next)
            | None, (CustomMirror | GramMetric) ->
                EntrySteps.Map(mirrorStep, step.Centre, step.Gradient, steps, lower, h.Upper, next)
