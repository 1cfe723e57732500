namespace ITableSmd

open System
open ITableSmd.Kernels

module internal Symmetric =
    /// Inverts a positive definite matrix by Gauss-Jordan sweeps. Loading a linear algebra library would take longer
    /// than many whole fits.
    let invert (size: int) (matrix: float[]) (inverse: float[]) : unit =
        matrix.CopyTo(inverse, 0)

        for k in 0 .. size - 1 do
            let pivot = 1.0 / Math.Max(inverse[k * size + k], 1e-14 * matrix[k * size + k])
            inverse[k * size + k] <- 1.0

            for j in 0 .. size - 1 do
                inverse[k * size + j] <- pivot * inverse[k * size + j]

            for i in 0 .. size - 1 do
                if i <> k then
                    let factor = inverse[i * size + k]
                    inverse[i * size + k] <- 0.0

                    for j in 0 .. size - 1 do
                        inverse[i * size + j] <- inverse[i * size + j] - factor * inverse[k * size + j]

/// The mirror step in the Gram metric. Row i's expected Hessian, Σⱼ wᵢⱼ hⱼ hⱼᵀ, is modelled as Dᵢ W Dᵢ. W is the
/// Khatri-Rao product's Gram matrix, with each mode's rows weighted by the loss's curvature at the model's marginals.
/// The diagonal Dᵢ matches the Hessian's row sums where factors are positive and w falls with m, else its diagonal.
/// That is Newton's step when the model is near rank one, and the EM step when its components do not overlap.
[<Sealed>]
type internal GramStep(problem: Problem, configuration: Configuration, state: State) =
    /// In the first sweeps no entry may drop to its bound at once, which could end a component before it has a shape.
    [<Literal>]
    static let EarlySweeps: float = 8.0


    /// The share of an entry that one step must leave, where the loss rises steeply towards m = 0.
    [<Literal>]
    static let Keep: float = 0.3

    let rank: int = problem.Rank
    let sizes: int[] = problem.Sizes
    let formulas: LossFormulas = problem.Formulas
    let kernels: BlockKernels = problem.Blocks

    let byRowSums: bool =
        problem.Loss.ModelDomain = ModelDomain.NonNegative && not formulas.Weight.IsConstant

    /// The p for which the weight is most like m^(−p) at small m.
    let power: int =
        let m = Math.Max(1e-2 * Math.Min(Math.Abs problem.Survey.Mean, 1.0), 1e3 * problem.Epsilon)

        let slope =
            Math.Log2(Term.evaluate m m formulas.Weight / Term.evaluate (2.0 * m) (2.0 * m) formulas.Weight)

        if byRowSums && slope > 1.6 then 2
        elif byRowSums && slope > 0.4 then 1
        else 0

    /// The curvature over its model below, where that is the same for every entry and never changes.
    let knownRatio: float option =
        match formulas.Weight with
        | Constant weight when problem.Survey.IsComplete -> Some(weight / problem.Survey.Weight)
        | _ when problem.Survey.IsComplete && formulas.Zeros.IsLinear -> Some(1.0 / problem.Survey.Weight)
        | _ -> None

    let integrand: Integrand = if byRowSums then Integrand.rowSums problem else Integrand.diagonal problem
    let ratios: float[][] = if knownRatio.IsSome then [||] else state.Blocks("curvature", problem)
    let measuredAt: float[] = state.Array("curvature-sweep", problem.Order)

    let grams: float[][] =
        Array.init problem.Order (fun n -> state.Array(State.NameOf("gram", n), rank * rank))

    let curvatures: float[][] = Problem.newBlocks problem

    let rowWeights: float[][] =
        Array.init problem.Order (fun n -> if power > 0 then Array.zeroCreate sizes[n] else [||])

    let columns: float[] = Array.zeroCreate rank
    let ridges: float[] = Array.zeroCreate rank

    let search: RowSearch option =
        if byRowSums || knownRatio.IsSome || configuration.Estimator <> Estimator.Full then
            None
        else
            Some(RowSearch problem)

    let inverse: float[] = Array.zeroCreate (rank * rank)

    let metric = MetricProblem(rank, MatchRowSums = byRowSums, Caution = 0.25, Sweeps = 8)


    let penalties: GramPenalty option[] =
        problem.Regularizers
        |> Array.mapi (fun n h ->
            match h.Penalty with
            | Some penalty ->
                Some(GramPenalty(penalty, sizes[n], rank, Configuration.lowerBound problem configuration n, h.Upper))
            | None -> None)

    /// Leaves each row's (marginal over the mean marginal)^(−exponent) in its row weights; returns the mean marginal.
    let weighRows (point: Point) (n: int) (exponent: int) : float =
        let sums = point.ColumnSums()
        Point.ProductExcept(sums, n, columns)
        let mutable mean = 1e-300

        for r in 0 .. rank - 1 do
            mean <- mean + columns[r] * sums[n][r] / float sizes[n]

        for r in 0 .. rank - 1 do
            columns[r] <- columns[r] / mean

        kernels.InverseMarginals(point.Blocks[n], sizes[n], columns, 1e-6, exponent, rowWeights[n])
        mean

    let updateGram (point: Point) (n: int) : unit =
        if power > 0 then
            weighRows point n power |> ignore

        let weights = if power > 0 then withNull rowWeights[n] else null
        kernels.Gram(point.Blocks[n], sizes[n], rank, weights, grams[n])

    /// The ratios drift ever more slowly, except under a link, where the weights are exponential in the factors.
    let isStale (step: Step) : bool =
        let last = measuredAt[step.Mode]

        last < 0.0
        || step.Sweeps.Value >= Math.Min(2.0 * last + 1.0, last + 12.0)
        || not (byRowSums || (formulas.Weight.IsConstant && step.Shrinkage.Value = 0.0))

    /// A model of the curvature that follows the factors' scale, times its measured ratio to the real one.
    let findCurvature (step: Step) : unit =
        let n = step.Mode
        let point, curvature = step.Objective.Point, curvatures[n]
        let scale = (if power = 2 then 1.0 / weighRows point n 1 else 1.0) * defaultArg knownRatio 1.0

        if byRowSums then
            Point.ProductExcept(point.ColumnSums(), n, columns)

        for r in 0 .. rank - 1 do
            columns[r] <- scale * (if byRowSums then columns[r] else metric.Gram[r * (rank + 1)])

        let rowFactors = if power = 2 then withNull rowWeights[n] else null

        if knownRatio.IsSome then
            kernels.ScaleBlock(null, sizes[n], rowFactors, columns, curvature)
        else
            let ratio = ratios[n]

            if isStale step then
                step.Objective.All(step.Request(integrand, ratio, false), int step.Thinning.Value) |> ignore
                step.Passes.Add(1.0 / step.Thinning.Value)
                measuredAt[n] <- step.Sweeps.Value
                kernels.ScaleBlock(null, sizes[n], rowFactors, columns, curvature)
                // A sampled remainder can cancel the lead by chance.
                let least =
                    if step.Objective.SamplesZeros then
                        0.02 * integrand.Lead / problem.Survey.Weight
                    else
                        0.0

                for at in 0 .. ratio.Length - 1 do
                    ratio[at] <- if curvature[at] > 0.0 then Math.Max(ratio[at] / curvature[at], least) else 0.0

            kernels.ScaleBlock(ratio, sizes[n], rowFactors, columns, curvature)

    /// With signed factors and few observed cells, unshrunk steps from a random start put huge values in the rows that
    /// are seen least, and never recover. A ridge of a multiple of each column's mean curvature prevents that.
    let shrink (step: Step) : unit =
        let rows, curvature = sizes[step.Mode], curvatures[step.Mode]
        kernels.ColumnSums(curvature, rows, ridges)

        for r in 0 .. rank - 1 do
            ridges[r] <- step.Shrinkage.Value * ridges[r] / float rows

            for at in r * rows .. (r + 1) * rows - 1 do
                curvature[at] <- curvature[at] + ridges[r]
                step.Gradient[at] <- step.Gradient[at] + ridges[r] * step.Probe[at]

    /// A ridge guards the directions that W calls flat but the true Hessian may not; it grows as the safeguard backs off.
    let damp (backoff: float) : unit =
        let exact = knownRatio.IsSome && not byRowSums
        let ridge = (if exact then 1e-9 else 1e-3) + 0.1 * (1.0 - backoff) * (1.0 - backoff) / backoff
        metric.Gram.CopyTo(metric.Damped, 0)

        for r in 0 .. rank - 1 do
            metric.Damped[r * (rank + 1)] <- (1.0 + ridge) * metric.Gram[r * (rank + 1)] + 1e-200

    interface IMirrorStep with
        member _.Moved(step: Step) : unit = updateGram step.Objective.Point step.Mode

        member _.Reset(step: Step) : unit =
            for n in 0 .. problem.Order - 1 do
                measuredAt[n] <- -1.0
                updateGram step.Objective.Point n

        member _.Take(step: Step, _: IEstimator) : unit =
            let n = step.Mode
            let lower, upper = Configuration.lowerBound problem configuration n, problem.Regularizers[n].Upper
            let early = step.Sweeps.Value < EarlySweeps
            Point.ProductExcept(grams, n, metric.Gram)
            findCurvature step

            if step.Shrinkage.Value > 0.0 then shrink step else Array.Clear ridges

            damp step.Backoff.Value

            for r in 0 .. rank - 1 do
                // Entries stay a hair above zero, from where an additive step can bring them back.
                let hair =
                    if byRowSums then
                        1e-10 * step.Objective.Point.ColumnSums().[n].[r] / float sizes[n]
                    else
                        -infinity

                metric.Floors[r] <- Math.Min(Math.Max(lower, hair), upper)

            metric.Rows <- sizes[n]
            metric.Point <- step.Probe
            metric.Centre <- step.Centre
            metric.Gradient <- step.Gradient
            metric.Curvature <- curvatures[n]
            metric.Step <- step.Size
            metric.Upper <- upper
            metric.Keep <- if byRowSums || (early && lower = 0.0) then Keep else 0.0
            metric.Inverse <- null

            if lower = -infinity && upper = infinity then
                metric.Inverse <- inverse
                Symmetric.invert rank metric.Damped inverse

            match penalties[n] with
            | None ->
                metric.Scales <- null
                metric.Next <- step.Current[n]
                kernels.MetricStep metric

                if search.IsSome then
                    search.Value.Shorten(step, ridges, Math.Min(step.Size, 1.5))
            | Some penalty ->
                metric.Scales <- penalty.Scales
                metric.Next <- null
                kernels.MetricStep metric
                penalty.Solve(metric, step.Previous[n], step.Current[n], early || step.Backoff.Value < 1.0)
