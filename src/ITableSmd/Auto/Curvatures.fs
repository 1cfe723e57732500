namespace ITableSmd

open System
open ITableSmd.Kernels

/// How the Gram metric follows a problem's loss.
[<Struct; NoComparison>]
type internal MetricForm =
    {
        /// Whether the metric matches each Hessian's row sums, as it can for positive factors, or else its diagonal.
        ByRowSums: bool
        /// The p for which the loss's weight is most like m^(−p) at small m.
        Power: int
        /// The curvature over its model, where that is the same for every entry and never changes.
        KnownRatio: float voption
    }

module internal MetricForm =
    let ofProblem (problem: Problem) : MetricForm =
        let formulas, survey = problem.Formulas, problem.Survey
        let byRowSums = problem.Loss.ModelDomain = ModelDomain.NonNegative && not formulas.Weight.IsConstant

        let small =
            Math.Max(Tuning.SmallCell * Math.Min(Math.Abs survey.Mean, 1.0), Tuning.AboveEpsilon * problem.Epsilon)
        // The caller's functions get observed values only, and show the power law where m is well above one.
        let m = if formulas.IsOpaque then Math.Max(small, 2.0 * survey.Mean) else small

        let weightAt (m: float) : float =
            Term.evaluate (if formulas.IsOpaque then survey.Totals.Least else m) m formulas.Weight

        let slope = if byRowSums then Math.Log2(weightAt m / weightAt (2.0 * m)) else 0.0

        {
            ByRowSums = byRowSums
            Power =
                if slope > Tuning.SecondPower then 2
                elif slope > Tuning.FirstPower then 1
                else 0
            KnownRatio =
                if not survey.IsComplete then ValueNone
                elif formulas.Weight.IsConstant then ValueSome(weightAt m / survey.Weight)
                elif formulas.Zeros.IsLinear then ValueSome(1.0 / survey.Weight)
                else ValueNone
        }

    /// Row sums go with the gamma prior, whose bound takes the loss at x = 0 to grow no faster than m. A loss that grows
    /// faster gets the normal prior, and the metric that goes with that.
    let underPrior (problem: Problem) : MetricForm =
        let form = ofProblem problem

        let slopeAt (m: float) : float = Term.evaluate 0.0 m problem.Formulas.Slope

        if problem.Loss.Family.IsBeta && slopeAt 2.0 > slopeAt 1.0 then
            { form with ByRowSums = false; Power = 0 }
        else
            form

    /// Whether the metric is each row's true Hessian.
    let isExact (problem: Problem) (form: MetricForm) : bool =
        form.KnownRatio.IsSome && not form.ByRowSums && not problem.Formulas.IsFlat

    /// Whether a mode's rows get Hessians of their own. With signed factors, uneven weights or few observed cells make
    /// them unlike each other, and steps in a shared metric then gain several times less. Positive factors gain nothing.
    /// Under a learned prior, faster steps on few cells switch components off too soon.
    let hasHessians (problem: Problem) (form: MetricForm) (learnsPrior: bool) (mode: int) : bool =
        let survey, h = problem.Survey, problem.Regularizers[mode]
        let isThin = survey.Totals.Observed < Tuning.MostlyObserved * survey.Cells

        problem.Loss.ModelDomain = ModelDomain.Real
        && form.KnownRatio.IsNone
        && (not problem.Formulas.Weight.IsConstant || (isThin && not learnsPrior))
        && h.Lower = -infinity
        && h.Upper = infinity
        && not h.IsFixed
        && problem.Rank <= MetricProblem.MostFactorised
        && float problem.Sizes[mode] * float (SquareMatrices.Pairs problem.Rank) <= Tuning.MostHessianEntries

    /// Whether ratios that drift ever more slowly are due to be measured again.
    let isDue (longest: int64) (measuredAt: int64 voption) (sweeps: int64) : bool =
        match measuredAt with
        | ValueNone -> true
        | ValueSome last -> sweeps >= Math.Min(2L * last + 1L, last + longest)

    /// As many as cost a share of a pass, which is given in cells.
    let coordinateSweeps (passCost: float) (rows: int) (rank: int) : int =
        let affordable = (Tuning.RowStepShare * passCost + Tuning.FreeRowStep) / (float rows * float rank)
        int (Math.Clamp(affordable, Tuning.LeastCoordinateSweeps, float (Math.Max(Tuning.CoordinateSweeps, rank))))

    let damping (isExact: bool) (precision: PassPrecision) (backoff: float) : float =
        (if not isExact then Tuning.Damping
         elif precision = PassPrecision.Single then Tuning.SingleDamping
         else Tuning.ExactDamping)
        + Tuning.BackoffDamping * (1.0 - backoff) * (1.0 - backoff) / backoff

/// What the Gram metric remembers of each mode.
[<NoComparison; NoEquality>]
type internal MetricMemory =
    {
        /// The factor's Gram matrix, with its rows weighted by the loss's curvature at the model's marginals.
        Grams: float[][]
        /// Each entry's measured curvature over its model; empty if the ratio is known.
        Ratios: float[][]
        /// The sweep in which they were measured.
        MeasuredAt: int64 voption[]
        /// Each row's own Hessian as a triangle, or nothing; and the sweep in which it was measured.
        Hessians: float[][]
        HessiansAt: int64 voption[]
    }

/// Each entry's curvature: a model that follows the factors' scale, times its measured ratio to the real one.
[<Sealed>]
type internal Curvatures(problem: Problem, form: MetricForm, hasHessians: int -> bool) =
    /// Keeps the mean marginal of an empty model positive.
    [<Literal>]
    static let Tiny: float = 1e-300

    let sizes: int[] = problem.Sizes
    let kernels: BlockKernels = problem.Blocks

    let integrand: Integrand =
        if form.ByRowSums then
            Integrand.rowSums problem
        else
            Integrand.hessian problem RowForm.Squares

    let pairs: Integrand = Integrand.hessian problem RowForm.Pairs
    let curvatures: Lazy<float[][]> = lazy (Problem.newBlocks problem)
    let columns: float[] = Array.zeroCreate problem.Rank

    let rowWeights: float[][] =
        Array.init problem.Order (fun n -> Array.zeroCreate (if form.Power > 0 then sizes[n] else 0))

    let memory: MetricMemory =
        {
            Grams = Array.init problem.Order (fun _ -> Array.zeroCreate (problem.Rank * problem.Rank))
            Ratios = if form.KnownRatio.IsSome then [||] else Problem.newBlocks problem
            MeasuredAt = Array.create problem.Order ValueNone
            Hessians =
                Array.init problem.Order (fun n ->
                    Array.zeroCreate (if hasHessians n then sizes[n] * SquareMatrices.Pairs problem.Rank else 0))
            HessiansAt = Array.create problem.Order ValueNone
        }

    /// Leaves each row's (marginal over the mean marginal)^(−exponent) in its row weights; returns the mean marginal.
    let weighRows (point: Point) (n: int) (exponent: int) : float =
        let sums = point.ColumnSums()
        ColumnKernels.ProductExcept(sums, n, columns)
        let mean = CurvatureKernels.MeanProduct(columns, sums[n], float sizes[n], Tiny)
        CurvatureKernels.Rescale(columns, 1.0, mean, -infinity, infinity)
        kernels.InverseMarginals(point.Blocks[n], sizes[n], columns, Tuning.MarginalGuard, exponent, rowWeights[n])
        mean

    member _.Form: MetricForm = form
    member _.Memory: MetricMemory = memory

    member _.UpdateGram(point: Point, n: int) : unit =
        if form.Power > 0 then
            weighRows point n form.Power |> ignore
            kernels.Gram(point.Blocks[n], sizes[n], problem.Rank, rowWeights[n], memory.Grams[n])
        else
            point.Gram(n).CopyTo(memory.Grams[n], 0)

    /// The curvatures of the step's block, given the other modes' joint Gram matrix. Ratios that do not drift slowly
    /// are measured at every step.
    member _.Find(iterate: Iterate, step: Step, gram: float[], driftsSlowly: bool, withHessians: bool) : float[] =
        let n, objective = step.Mode, iterate.Objective

        let curvature, rowFactors =
            curvatures.Value[n], (if form.Power = 2 then withNull rowWeights[n] else null)

        let level = if form.Power = 2 then 1.0 / weighRows objective.Point n 1 else 1.0

        if form.ByRowSums then
            ColumnKernels.ProductExcept(objective.Point.ColumnSums(), n, columns)
        else
            SquareMatrices.Diagonal(gram, columns)

        CurvatureKernels.Rescale(columns, level * defaultValueArg form.KnownRatio 1.0, 1.0, -infinity, infinity)

        let interval = int64 (ceil (float problem.Rank / Tuning.RankForEachSweep))

        let measuresHessians =
            withHessians
            && memory.Hessians[n].Length > 0
            && MetricForm.isDue interval memory.HessiansAt[n] step.Clock.Sweeps

        if
            form.KnownRatio.IsNone
            && (measuresHessians
                || not driftsSlowly
                || MetricForm.isDue Tuning.CurvatureInterval memory.MeasuredAt[n] step.Clock.Sweeps)
        then
            let least = Tuning.LeastSampledCurvature * integrand.Lead / problem.Survey.Weight

            if measuresHessians then
                iterate.Pass(step, pairs, memory.Hessians[n], false) |> ignore
                memory.HessiansAt[n] <- ValueSome step.Clock.Sweeps
                SquareMatrices.Diagonals(memory.Hessians[n], sizes[n], memory.Ratios[n])
            else
                iterate.Pass(step, integrand, memory.Ratios[n], false) |> ignore

            memory.MeasuredAt[n] <- ValueSome step.Clock.Sweeps
            kernels.ScaleBlock(null, sizes[n], rowFactors, columns, curvature)
            CurvatureKernels.ToRatios(memory.Ratios[n], curvature, (if objective.SamplesZeros then least else 0.0))

        let ratios = if form.KnownRatio.IsNone then withNull memory.Ratios[n] else null
        kernels.ScaleBlock(ratios, sizes[n], rowFactors, columns, curvature)
        curvature
