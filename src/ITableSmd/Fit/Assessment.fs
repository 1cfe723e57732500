namespace ITableSmd

open System
open ITableSmd.Kernels

/// What the gradient and the curvature at a fitted model say of it.
[<NoComparison; NoEquality>]
type internal Assessment =
    {
        /// ‖A⁺ − A‖/‖A‖, where A⁺ is one proximal step from A, and both it and the norm use the Hessian's diagonal.
        Stationarity: float
        Dispersion: float
        /// The variance of each factor entry.
        Variances: float[][]
    }

module internal Assessment =
    /// A model with about as many parameters as cells leaves no residual to judge by; this share of the cells still counts.
    [<Literal>]
    let private LeastFreedom: float = 0.05

    /// Writes a block's gradient, and returns the diagonal of its Hessian.
    let private derivatives (machine: Machine) (curvatures: Curvatures) (mode: int) : float[] =
        let solver, iterate = machine.Solver, machine.Solver.Iterate
        let schedule = Schedule.configured solver.Configuration 1.0 0L
        let step = iterate.StepFor({ Mode = mode; Refresh = false }, solver.Clock, schedule)
        let gram: float[] = Array.zeroCreate (solver.Problem.Rank * solver.Problem.Rank)
        iterate.Pass(step, iterate.Objective.Loss, step.Gradient, false) |> ignore

        if not curvatures.Form.ByRowSums then
            ColumnKernels.ProductExcept(iterate.Objective.Point.Grams(), mode, gram)

        let curvature = curvatures.Find(iterate, step, gram, false, false)

        let prior =
            machine.Posterior |> Option.bind _.Pull(mode, iterate.Current[mode], curvature, step.Gradient)

        if curvatures.Form.ByRowSums then
            DiagonalNewton.FromRowSums(iterate.Current[mode], curvature)

        for prior in Option.toArray prior do
            Numerics.Tensors.TensorPrimitives.Add(ReadOnlySpan curvature, ReadOnlySpan prior.Ridges, Span curvature)

        curvature

    /// The squared lengths of one proximal step from a block, and of the block.
    let private lengths (machine: Machine) (mode: int) (diagonal: float[]) : float * float =
        let problem, iterate = machine.Solver.Problem, machine.Solver.Iterate
        let block, gradient = iterate.Current[mode], iterate.Gradients[mode]
        let steps, next, h = iterate.Centres[mode], iterate.Probes[mode], problem.Regularizers[mode]

        let lower, least =
            Configuration.lowerBound problem machine.Plan.Configuration mode, DiagonalNewton.Steps(diagonal, steps)

        match h.Penalty with
        | None -> problem.Blocks.MirrorStep(FusedMirror.Euclidean, block, gradient, steps, lower, h.Upper, next)
        | Some penalty when least = 0.0 || penalty.Refusal(Mirror.Euclidean, true).IsSome ->
            Array.fill next 0 next.Length nan
        | Some penalty ->
            if penalty.Refusal(Mirror.Euclidean, false).IsSome then
                Array.fill steps 0 steps.Length least

            ColumnKernels.ReplaceZeros(steps, least)

            penalty.Step(ProxProblem.euclidean problem.Sizes[mode] (lower, h.Upper) block gradient steps, next)

        DiagonalNewton.SquaredDistance(diagonal, next, block), DiagonalNewton.SquaredDistance(diagonal, block, null)

    /// The residuals of a fit are smaller than the noise by the share of the cells that its parameters use up.
    let private dispersion (machine: Machine) (meanLoss: float) : float =
        let problem = machine.Solver.Problem
        let kind = problem.NoiseKind
        let rows = machine.Solver.Parts.FreeModes |> Array.sumBy (fun n -> float (problem.Sizes[n] - 1))
        let freedom = 1.0 - (rows + 1.0) * float problem.Rank / problem.Survey.Totals.Observed

        let excess =
            if kind = Dispersion.Kind.Fixed then
                0.0
            else
                meanLoss - machine.Incumbent.Saturated

        Dispersion.estimate kind (excess / Math.Max(LeastFreedom, freedom))

    /// Costs a pass for each free mode, and another where the curvature has no closed form. The solver cannot go on after it.
    let make (machine: Machine) (blocks: float[][]) (meanLoss: float) : Assessment =
        let problem, iterate = machine.Solver.Problem, machine.Solver.Iterate

        let noise =
            match machine.Driver with
            | Driver.ByEvidence learning -> learning.State.Dispersion
            | Driver.ByEpoch _
            | Driver.BySweep _ -> dispersion machine meanLoss

        let kind = problem.NoiseKind
        let scale = noise / (Dispersion.sharpness kind problem.Formulas noise * problem.Survey.Weight)
        let posterior = machine.Posterior |> Option.map (Pruning.variances problem)

        let curvatures =
            match machine.Gram with
            | Some gram -> gram.Curvatures
            | None -> Curvatures(problem, MetricForm.ofProblem problem, fun _ -> false)

        Problem.copyBlocks problem blocks iterate.Current
        iterate.Objective.LoadAll iterate.Current

        let ofMode (mode: int) : (float * float) * float[] =
            if problem.Regularizers[mode].IsFixed then
                (0.0, 0.0), Array.zeroCreate blocks[mode].Length
            else
                let diagonal = derivatives machine curvatures mode

                lengths machine mode diagonal,
                DiagonalNewton.Variances(blocks[mode], problem.Sizes[mode], diagonal, scale)

        let squares, variances = Array.init problem.Order ofMode |> Array.unzip
        let moved, size = Array.sumBy fst squares, Array.sumBy snd squares

        {
            Stationarity = if moved = 0.0 then 0.0 else sqrt (moved / size)
            Dispersion = noise
            Variances = defaultArg posterior variances
        }
