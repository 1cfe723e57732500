/// The named methods as configurations of the one loop, and the caller's overrides of them.
module internal ITableSmd.Methods

open System
open ITableSmd.Kernels

let private naturalMirror (problem: Problem) : Mirror =
    if problem.Loss.ModelDomain = ModelDomain.NonNegative then
        Mirror.Entropy
    else
        Mirror.Euclidean

/// Section 5 of the paper.
let private paper (problem: Problem) (method: Method) : Configuration =
    {
        Method = method
        Order = BlockOrder.Random
        Estimator = Estimator.Saga
        BatchSize = 2 * problem.Rank
        SarahPeriod = None
        Thinning = 1
        Mirror = naturalMirror problem
        StepRule = StepRule.Constant
        StepSize = if problem.Formulas.Fused = FusedLoss.Gamma then 0.1 else 0.2
        Relaxation = 1.0
        Inertia = Inertia.Paper
        Memory = InertiaMemory.Block
        Backtrack = None
        Precision = PassPrecision.Double
        MayRefine = false
        Safeguard = OnlyNonFinite
        Tolerance = 1e-4
        MaxPasses = 0.0
    }

/// Tensor Toolbox's default: a thousandth of ten times the cells, or of six times the nonzeros, and at least 1000.
let private entryBatch (problem: Problem) : int =
    int (Math.Clamp(problem.Survey.Stored * (if problem.Data :? SparseTensor then 0.006 else 0.01), 1000.0, 1e7))

/// Each step of a shared fit sums a block over the processes. To outweigh that, every process needs some hundred fibers
/// for the block's bytes, and a few million multiply-adds for the latency.
let private fiberBatch (problem: Problem) (usual: int) : int =
    if problem.Group.Count = 1 then
        usual
    else
        let block = Problem.rowCount problem / float problem.Order * float problem.Rank
        Math.Max(usual, int (Math.Min(5e7, float problem.Group.Count * Math.Max(256.0, 2e6 / block))))

/// Early sweeps of a dense tensor need only a few hundred cells for each parameter, and some fibers in every row.
let private firstThinning (problem: Problem) : int =
    let rows = Problem.rowCount problem
    let mutable longest = 1.0

    for size in problem.Sizes do
        longest <- Math.Max(longest, float size)

    let spare =
        Math.Min(
            problem.Survey.Totals.Observed / (rows * float problem.Rank * 400.0),
            problem.Survey.Cells / longest / longest / 16.0
        )

    if problem.Data :? DenseTensor && spare >= 2.0 then
        1 <<< Math.ILogB(Math.Min(spare, 256.0))
    else
        1

/// Squares and inverse squares of the data must stay well inside the range of a 32-bit float.
let private suitsSingle (problem: Problem) : bool =
    let totals = problem.Survey.Totals
    let largest = Math.Max(Math.Abs totals.Least, Math.Abs totals.Greatest)
    largest > 1e-4 && largest < 1e8 && problem.Survey.Cells < 1e18

let private auto (problem: Problem) (options: FitOptions) : Configuration =
    let rule = options.StepRule.GetValueOrDefault StepRule.Curvature

    let gram =
        match options.Mirror with
        | null ->
            rule = StepRule.Curvature
            && isNull options.Backtrack
            && options.BlockOrder.GetValueOrDefault() <> BlockOrder.Joint
        | mirror -> mirror.Kind.IsGramMetric

    let estimator =
        options.Estimator.GetValueOrDefault(if options.BatchSize.HasValue then Estimator.Sgd else Estimator.Full)

    let whole = estimator = Estimator.Full

    // The gradient pass gives the iterate's own objective only if it is taken at the iterate.
    let checksSweeps =
        whole
        && options.BlockOrder.GetValueOrDefault BlockOrder.Cyclic = BlockOrder.Cyclic
        && match options.Inertia with
           | null -> true
           | inertia -> inertia.BetaLimit = 0.0

    { paper problem Method.Auto with
        Order = BlockOrder.Cyclic
        Estimator = estimator
        BatchSize = Math.Max(16 * problem.Rank, 128)
        Thinning = if checksSweeps && gram then firstThinning problem else 1
        Mirror = if gram then Mirror.Gram else naturalMirror problem
        StepRule = rule
        StepSize =
            if rule = StepRule.Adam then 0.01
            elif rule = StepRule.Adagrad || not whole then 0.25
            else 1.0
        Relaxation = if checksSweeps && gram && not options.StepSize.HasValue then 1.7 else 1.0
        Inertia =
            if checksSweeps then
                Inertia.Ramped((if gram then 0.1 else 0.8), 0.0)
            else
                Inertia.None
        Precision =
            if suitsSingle problem && whole then
                PassPrecision.Single
            else
                PassPrecision.Double
        MayRefine = not options.Precision.HasValue
        Tolerance = 3e-4
        Safeguard = if checksSweeps then EverySweep else Rollback(0.5, 12)
    }

let private named (problem: Problem) (options: FitOptions) : Configuration =
    let basis = paper problem options.Method

    let smartCpd =
        { basis with
            Estimator = Estimator.Sgd
            BatchSize = Math.Max(2 * problem.Rank, 20)
            StepRule = StepRule.Adagrad
            StepSize = 1.0
            Inertia = Inertia.None
        }

    let brasCpd =
        { basis with
            Estimator = Estimator.Sgd
            Mirror = Mirror.Euclidean
            StepSize = 0.1
            Inertia = Inertia.None
        }

    let spring =
        { brasCpd with
            Order = BlockOrder.Cyclic
            Estimator = Estimator.Saga
            StepRule = StepRule.Lipschitz
            StepSize = 0.25
        }

    let adam =
        { brasCpd with
            Order = BlockOrder.Joint
            Estimator = Estimator.UniformEntries
            StepRule = StepRule.Adam
            StepSize = 1e-3
            Safeguard = Rollback(0.1, 2)
        }

    match options.Method with
    | Method.Auto -> auto problem options
    | Method.ITableSmd
    | Method.Certified -> basis
    | Method.ITableSmdSgd -> { basis with Estimator = Estimator.Sgd }
    | Method.SmartCpd -> smartCpd
    | Method.SmartCpdSaga -> { smartCpd with Estimator = Estimator.Saga; StepSize = 0.25 }
    | Method.BrasCpd -> brasCpd
    | Method.MBrasCpd -> { brasCpd with Inertia = Inertia.Ramped(0.6, 0.0) }
    | Method.IBrasCpd -> { brasCpd with Inertia = Inertia.Paper }
    | Method.Spring -> spring
    | Method.ISpalm -> { spring with Estimator = Estimator.Sarah; Inertia = Inertia.Ramped(0.5, 0.5) }
    | Method.GcpAdam -> adam
    | Method.GcpAdamStratified -> { adam with Estimator = Estimator.StratifiedEntries }
    | other -> Input.refuse $"There is no method {int other}."

/// A thousand sweeps, or more for the default, which ends by itself;
/// for fibers, which are mostly empty in a huge sparse tensor, at most 2e10 cells or 300 passes.
let private defaultPasses (problem: Problem) (configuration: Configuration) : float =
    if configuration.Estimator = Estimator.Full then
        (if configuration.UsesGram then 5000.0 else 1000.0) * float problem.Order
    elif configuration.SamplesEntries then
        1e5 * float configuration.BatchSize / Math.Max(1.0, problem.Survey.Stored)
    elif problem.Data :? DenseTensor then
        300.0
    else
        Math.Min(300.0, 2e10 / problem.Survey.Cells)

let private checkOverrides (options: FitOptions) (estimator: Estimator) : unit =
    if options.BatchSize.HasValue && estimator = Estimator.Full then
        Input.refuse "A batch size is given, but the full estimator reads all the data. Drop one of the two."

    if options.BatchSize.GetValueOrDefault 1 < 1 || options.BatchSize.GetValueOrDefault() > 50_000_000 then
        Input.refuse $"The batch size is {options.BatchSize.Value}. Use 1 to 50 million."

    if options.SarahPeriod.HasValue && estimator <> Estimator.Sarah then
        Input.refuse "A SARAH period is given, but the estimator is not sarah. Choose it, or drop the period."

    if not (options.SarahPeriod.GetValueOrDefault 1.0 >= 1.0) then
        Input.refuse $"The SARAH period is {Input.show options.SarahPeriod.Value}. Use 1 or more."

/// The method's configuration for this problem, with the caller's overrides.
let configure (problem: Problem) (options: FitOptions) : Configuration =
    let basis = named problem options
    let basis = { basis with Estimator = options.Estimator.GetValueOrDefault basis.Estimator }
    checkOverrides options basis.Estimator

    let chosen =
        { basis with
            Order = options.BlockOrder.GetValueOrDefault basis.Order
            BatchSize =
                options.BatchSize.GetValueOrDefault(
                    if basis.SamplesEntries then
                        entryBatch problem
                    else
                        fiberBatch problem basis.BatchSize
                )
            SarahPeriod = if options.SarahPeriod.HasValue then Some options.SarahPeriod.Value else None
            Mirror = defaultIfNull basis.Mirror options.Mirror
            StepRule = options.StepRule.GetValueOrDefault basis.StepRule
            StepSize = Input.positive "The step size" (options.StepSize.GetValueOrDefault basis.StepSize)
            Inertia = defaultIfNull basis.Inertia options.Inertia
            Memory = options.InertiaMemory.GetValueOrDefault basis.Memory
            Backtrack = Option.ofObj options.Backtrack
            Precision = options.Precision.GetValueOrDefault basis.Precision
            Tolerance = Input.nonNegative "The tolerance" (options.Tolerance.GetValueOrDefault basis.Tolerance)
        }

    Configuration.validate problem chosen

    let passes =
        options.MaxPasses.GetValueOrDefault(
            if options.MaxSeconds.HasValue && chosen.Tolerance = 0.0 then
                infinity
            else
                defaultPasses problem chosen
        )

    { chosen with MaxPasses = Input.nonNegative "The pass limit" passes }
