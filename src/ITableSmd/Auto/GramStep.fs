namespace ITableSmd

open System
open System.Numerics.Tensors
open ITableSmd.Kernels

/// The mirror step in the Gram metric. Row i's expected Hessian, Σⱼ wᵢⱼ hⱼ hⱼᵀ, is modelled as Dᵢ W Dᵢ. W is the
/// Khatri-Rao product's Gram matrix, with each mode's rows weighted by the loss's curvature at the model's marginals.
/// The diagonal Dᵢ matches the Hessian's row sums where factors are positive and w falls with m, else its diagonal.
/// That is Newton's step when the model is near rank one, and the EM step when its components do not overlap.
[<Sealed>]
type internal GramStep(problem: Problem, configuration: Configuration, learnsPrior: bool) =
    let rank: int = problem.Rank
    let sizes: int[] = problem.Sizes

    let form: MetricForm =
        if learnsPrior then
            MetricForm.underPrior problem
        else
            MetricForm.ofProblem problem

    let isWhole: bool = configuration.Estimator = Estimator.Full
    let isExact: bool = MetricForm.isExact problem form
    let isScaleFree: bool = Problem.isScaleFree problem

    /// A quadratic penalty, by its weight, is part of the metric's own problem.
    let quadratics: float option[] =
        problem.Regularizers
        |> Array.map (fun h ->
            match h.Penalty with
            | Some(:? EntrywisePenalty as penalty) -> penalty.Ridge
            | Some _
            | None -> None)

    let otherPenalty (n: int) : IPenalty option = if quadratics[n].IsSome then None else problem.Regularizers[n].Penalty

    let curvatures =
        Curvatures(
            problem,
            form,
            fun n -> isWhole && (otherPenalty n).IsNone && MetricForm.hasHessians problem form learnsPrior n
        )

    let ridgeBlocks: Lazy<float[][]> = lazy (Problem.newBlocks problem)
    let ridges: float[] = Array.zeroCreate rank
    let inverse: float[] = Array.zeroCreate (rank * rank)

    let metric = MetricProblem(rank, MatchRowSums = form.ByRowSums, Caution = Tuning.Caution)

    let posterior: Posterior option = if learnsPrior then Some(Posterior(problem, form.ByRowSums)) else None

    /// Row sums seldom overshoot, and a check of each sweep catches it when they do; under a prior there is no such check.
    let search: RowSearch option =
        if (form.ByRowSums && not learnsPrior) || isExact || not isWhole then
            None
        else
            Some(RowSearch problem)

    /// They act after the early sweeps, in which gradients change sign because the other factors move.
    let brakes: Brakes[] =
        if form.ByRowSums && isWhole && not learnsPrior then
            let rule = BrakeRule(Tuning.Overshoot, Tuning.BrakeTightening, Tuning.BrakeRelease, Tuning.MostBraking)

            Array.map2
                (fun excess slopes -> Brakes(excess, slopes, rule))
                (Problem.newBlocks problem)
                (Problem.newBlocks problem)
        else
            [||]

    let penalties: GramPenalty option[] =
        problem.Regularizers
        |> Array.mapi (fun n h ->
            let lower = Configuration.lowerBound problem configuration n
            otherPenalty n |> Option.map (fun penalty -> GramPenalty(metric, penalty, sizes[n], lower, h.Upper)))

    /// With few observed cells, unshrunk steps from a random start put huge values in the rows that are seen least, and
    /// never recover. A ridge of a multiple of each column's mean curvature prevents that. A quadratic penalty adds to it.
    let addRidges (point: Point) (step: Step) (multiple: float) : unit =
        let n = step.Mode
        Array.Clear ridges
        metric.Ridges <- null

        if multiple > 0.0 then
            problem.Blocks.ColumnSums(metric.Curvature, metric.Rows, ridges)
            CurvatureKernels.Rescale(ridges, multiple, float metric.Rows, -infinity, infinity)

        // Row sums are the curvature times the entry, and positive factors are drawn to their mean.
        if multiple > 0.0 && form.ByRowSums then
            ColumnKernels.AddToColumns(step.Gradient, metric.Rows, -1.0, ridges)
            TensorPrimitives.Divide(ReadOnlySpan ridges, ReadOnlySpan(point.ColumnSums()[n]), Span ridges)
            CurvatureKernels.Rescale(ridges, float metric.Rows, 1.0, 0.0, Double.MaxValue)

        if multiple > 0.0 || quadratics[n].IsSome then
            TensorPrimitives.Add(ReadOnlySpan ridges, defaultArg quadratics[n] 0.0, Span ridges)
            CurvatureKernels.AddPulls(ridges, metric.Rows, step.Probe, step.Gradient)
            problem.Blocks.ScaleBlock(null, metric.Rows, null, ridges, ridgeBlocks.Value[n])
            metric.Ridges <- ridgeBlocks.Value[n]

    let isUnbounded (n: int) : bool =
        Configuration.lowerBound problem configuration n = -infinity
        && problem.Regularizers[n].Upper = infinity

    let setBounds (point: Point) (n: int) (isEarly: bool) : unit =
        let lower, upper = Configuration.lowerBound problem configuration n, problem.Regularizers[n].Upper
        metric.Upper <- upper
        metric.Keep <- if form.ByRowSums || (isEarly && lower = 0.0) then Tuning.Keep else 0.0
        metric.Inverse <- null

        if isUnbounded n then
            metric.Inverse <- inverse
            SquareMatrices.Invert(rank, metric.Damped, inverse)

        if form.ByRowSums then
            point.ColumnSums().[n].CopyTo(metric.Floors, 0)
            CurvatureKernels.Rescale(metric.Floors, Tuning.EntryFloor, float sizes[n], lower, upper)
        else
            Array.fill metric.Floors 0 rank (Math.Min(lower, upper))

    /// Where all rows have the same Hessian and no bounds, one inverse serves them.
    let stepAlike (step: Step) (next: float[]) : unit =
        let n, ratio = step.Mode, form.KnownRatio.Value

        if quadratics[n].IsSome then
            TensorPrimitives.MultiplyAdd(
                ReadOnlySpan step.Probe,
                quadratics[n].Value,
                ReadOnlySpan step.Gradient,
                Span step.Gradient
            )

            SquareMatrices.AddToDiagonal(rank, metric.Damped, quadratics[n].Value / ratio)

        SquareMatrices.Invert(rank, metric.Damped, inverse)

        problem.Blocks.AddProduct(
            step.Gradient,
            sizes[n],
            rank,
            inverse,
            -step.Schedule.Size / ratio,
            step.Centre,
            next
        )

    let stepByRow (iterate: Iterate) (step: Step) (ridge: float) : unit =
        let n, backoff = step.Mode, step.Schedule.Backoff
        let isEarly = step.Clock.Sweeps < Tuning.EarlySweeps
        // Under a link the weights are exponential in the factors, and a ridge reshapes the factors at every step.
        let driftsSlowly =
            form.ByRowSums
            || (curvatures.Memory.Hessians[n].Length > 0 && not isEarly && ridge = 0.0)
            || (problem.Formulas.Weight.IsConstant && ridge = 0.0)

        metric.Rows <- sizes[n]
        metric.Point <- step.Probe
        metric.Centre <- step.Centre
        metric.Gradient <- step.Gradient

        metric.Brakes <- null

        if brakes.Length > 0 && not isEarly && penalties[n].IsNone then
            metric.Brakes <- brakes[n]

        metric.Sweeps <- MetricForm.coordinateSweeps iterate.Objective.Cost sizes[n] rank
        metric.Step <- step.Schedule.Size
        metric.Curvature <- curvatures.Find(iterate, step, metric.Gram, driftsSlowly, step.Schedule.Thinning = 1)
        metric.Hessians <- null

        if curvatures.Memory.HessiansAt[n].IsSome then
            metric.Hessians <- curvatures.Memory.Hessians[n]

        // Steps under another penalty take no ridge into their metric, and would overshoot its pull.
        addRidges iterate.Objective.Point step (if penalties[n].IsSome then 0.0 else ridge)
        setBounds iterate.Objective.Point n isEarly

        let prior =
            match posterior with
            | Some learned -> learned.Pull(n, step.Probe, metric.Curvature, step.Gradient)
            | None -> None

        if prior.IsSome then
            metric.Ridges <- prior.Value.Ridges

        match penalties[n] with
        | None ->
            metric.Scales <- null
            metric.Next <- iterate.Current[n]
            problem.Blocks.MetricStep metric

            if search.IsSome then
                search.Value.Shorten(iterate, step, ridges, prior)

            if posterior.IsSome then
                posterior.Value.Learn(n, iterate.Current[n], metric.Curvature)
        | Some penalty ->
            metric.Scales <- penalty.Scales
            metric.Next <- null
            problem.Blocks.MetricStep metric
            penalty.Solve(iterate.Previous[n], iterate.Current[n], isEarly || backoff < 1.0)

    let forget (iterate: Iterate) : unit =
        for n in 0 .. problem.Order - 1 do
            curvatures.Memory.MeasuredAt[n] <- ValueNone
            curvatures.UpdateGram(iterate.Objective.Point, n)

        for each in brakes do
            Array.Clear each.Slopes

    let reload (iterate: Iterate) : unit =
        iterate.Objective.LoadAll iterate.Current
        forget iterate

    /// To be called after the factors were changed in place.
    member _.Reload(iterate: Iterate) : unit = reload iterate

    member _.Posterior: Posterior option = posterior
    member _.Brakes: Brakes[] = brakes
    member _.Curvatures: Curvatures = curvatures
    member _.Memory: MetricMemory = curvatures.Memory

    /// The ridge of the next steps, in multiples of each column's mean curvature.
    member val Ridge: float = 0.0 with get, set

    interface IMirrorStep with
        member _.Reset(iterate: Iterate) : unit =
            forget iterate
            Array.fill curvatures.Memory.HessiansAt 0 problem.Order ValueNone
            posterior |> Option.iter _.Reset(iterate.Objective.Point)

        member _.Moved(iterate: Iterate, step: Step, endsSweep: bool) : unit =
            curvatures.UpdateGram(iterate.Objective.Point, step.Mode)

            // A learned prior follows each column's scale, which then does not drift.
            if endsSweep && isWhole && not learnsPrior && Rescaling.apply problem configuration isScaleFree iterate then
                reload iterate

        member this.Take(iterate: Iterate, step: Step, _: IEstimator) : unit =
            let n, backoff = step.Mode, step.Schedule.Backoff
            ColumnKernels.ProductExcept(curvatures.Memory.Grams, n, metric.Gram)

            SquareMatrices.Damp(
                rank,
                metric.Gram,
                MetricForm.damping isExact iterate.Objective.Precision backoff,
                metric.Damped
            )

            if isExact && not learnsPrior && this.Ridge = 0.0 && isUnbounded n && penalties[n].IsNone then
                stepAlike step iterate.Current[n]
            else
                stepByRow iterate step this.Ridge
