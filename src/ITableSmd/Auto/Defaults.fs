/// The default method's configuration, from the data and from what the caller has set.
module internal ITableSmd.Defaults

open System

/// Early sweeps of a dense tensor need only some cells for each parameter, and some fibers in every row.
let firstThinning (problem: Problem) : int =
    let longest = float (Array.max problem.Sizes)
    let parameters = Problem.rowCount problem * float problem.Rank

    let spare =
        Math.Min(
            problem.Survey.Totals.Observed / (parameters * Tuning.CellsForEachParameter),
            problem.Survey.Cells / longest / longest / Tuning.FibersForEachRow
        )

    if problem.Data :? DenseTensor && spare >= 2.0 then
        1 <<< Math.ILogB(Math.Min(spare, Tuning.MostThinning))
    else
        1

let private suitsSingle (problem: Problem) : bool =
    let totals = problem.Survey.Totals
    let largest = Math.Max(Math.Abs totals.Least, Math.Abs totals.Greatest)

    // The caller's functions are called cell by cell at any precision, and may not take an m that has underflowed.
    not problem.Formulas.IsOpaque
    && largest > Tuning.LeastSingle
    && largest < Tuning.GreatestSingle
    && problem.Survey.Cells < Tuning.MostSingleCells

let private estimator (options: FitOptions) : Estimator =
    options.Estimator.GetValueOrDefault(if options.BatchSize.HasValue then Estimator.Sgd else Estimator.Full)

/// Whether every sweep can be checked: its first gradient pass gives the iterate's objective only if it is a whole one,
/// taken at the iterate.
let checksSweeps (options: FitOptions) : bool =
    estimator options = Estimator.Full
    && options.BlockOrder.GetValueOrDefault BlockOrder.Cyclic = BlockOrder.Cyclic
    && match options.Inertia with
       | null -> true
       | inertia -> inertia.BetaLimit = 0.0

/// The Gram mirror, unless an option rules it out.
let configuration (problem: Problem) (options: FitOptions) (entrywise: Mirror) : Configuration =
    let rule = options.StepRule.GetValueOrDefault StepRule.Curvature
    let isWhole = estimator options = Estimator.Full

    let allowsGram =
        rule = StepRule.Curvature
        && isNull options.Backtrack
        && options.BlockOrder.GetValueOrDefault() <> BlockOrder.Joint

    let mirror = defaultIfNull (if allowsGram then Mirror.Gram else entrywise) options.Mirror

    {
        Order = BlockOrder.Cyclic
        Estimator = estimator options
        BatchSize = Math.Max(Tuning.FibersForEachComponent * problem.Rank, Tuning.LeastBatch)
        SarahPeriod = None
        Mirror = mirror
        StepRule = rule
        StepSize =
            if rule = StepRule.Adam then Tuning.AdamStep
            elif rule = StepRule.Adagrad || not isWhole then Tuning.NoisyStep
            else 1.0
        Inertia =
            if not (checksSweeps options) then Inertia.None
            elif mirror.IsEntrywise then Inertia.Ramped(Tuning.EntrywiseInertia, 0.0)
            else Inertia.Ramped(Tuning.GramInertia, 0.0)
        Memory = InertiaMemory.Block
        Backtrack = None
        Precision =
            if suitsSingle problem && isWhole then
                PassPrecision.Single
            else
                PassPrecision.Double
    }

let learning (problem: Problem) (strength: float) (tolerance: float) : LearningPolicy =
    let survey, noise = problem.Survey, problem.NoiseKind

    let rows =
        Array.fold2
            (fun sum size (h: Regularizer) -> sum + (if h.TakesPrior then float size else 0.0))
            0.0
            problem.Sizes
            problem.Regularizers
    // The dispersion of an error as large as the data.
    let size = Math.Max(survey.RootMeanSquare, problem.Epsilon)

    let whole =
        if noise = Dispersion.Kind.Fixed then
            1.0
        else
            size * size * Term.evaluate size size problem.Formulas.Weight

    {
        Noise = noise
        LeastDispersion = Tuning.LeastNoise * (if problem.Formulas.Mean.IsModel then whole else size)
        Strength = strength
        FirstShare = Tuning.FirstPriorShare
        Tolerance = tolerance
        Weight = survey.Weight
        Rows = rows
    }
