/// The named methods as configurations of Algorithm 1, with their authors' published settings, and the caller's
/// overrides of them.
module internal ITableSmd.Methods

open System
open ITableSmd.Kernels

/// The named methods are noisy, so their tolerance is tighter than the default's, lest a pause pass for the end.
[<Literal>]
let private Tolerance: float = 1e-4

/// Limits that let a method which never converges end within seconds on small data: sweeps of full gradients, batches of
/// cells (GCP-OPT's 100 epochs), passes of fibers, and the cells of a huge sparse tensor's mostly empty fibers.
[<Literal>]
let private MostSweeps: float = 1000.0

[<Literal>]
let private MostEntryBatches: float = 1e5

[<Literal>]
let private MostFiberPasses: float = 300.0

[<Literal>]
let private MostFiberCells: float = 2e10

/// Each step of a shared fit sums a block over the processes. To outweigh that, every process needs so many fibers for
/// the block's bytes, and so many multiply-adds for the latency.
[<Literal>]
let private SharedFibers: float = 256.0

[<Literal>]
let private SharedWork: float = 2e6

let private naturalMirror (problem: Problem) : Mirror =
    match problem.Loss.ModelDomain with
    | ModelDomain.NonNegative -> Mirror.Entropy
    | ModelDomain.Real -> Mirror.Euclidean

let private named (problem: Problem) (options: FitOptions) : Configuration =
    // Section 5 of the paper.
    let paper =
        {
            Order = BlockOrder.Random
            Estimator = Estimator.Saga
            BatchSize = 2 * problem.Rank
            SarahPeriod = None
            Mirror = naturalMirror problem
            StepRule = StepRule.Constant
            StepSize = if problem.Formulas.Fused = FusedLoss.Gamma then 0.1 else 0.2
            Inertia = Inertia.Paper
            Memory = InertiaMemory.Block
            Backtrack = None
            Precision = PassPrecision.Double
        }

    let smartCpd =
        { paper with
            Estimator = Estimator.Sgd
            BatchSize = Math.Max(2 * problem.Rank, 20)
            StepRule = StepRule.Adagrad
            StepSize = 1.0
            Inertia = Inertia.None
        }

    let brasCpd =
        { paper with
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
        }

    match options.Method with
    | Method.Auto -> Defaults.configuration problem options (naturalMirror problem)
    | Method.ITableSmd
    | Method.Certified -> paper
    | Method.ITableSmdSgd -> { paper with Estimator = Estimator.Sgd }
    | Method.SmartCpd -> smartCpd
    | Method.SmartCpdSaga -> { smartCpd with Estimator = Estimator.Saga; StepSize = 0.25 }
    | Method.BrasCpd -> brasCpd
    | Method.MBrasCpd -> { brasCpd with Inertia = Inertia.Ramped(0.6, 0.0) }
    | Method.IBrasCpd -> { brasCpd with Inertia = Inertia.Paper }
    | Method.Spring -> spring
    | Method.ISpalm -> { spring with Estimator = Estimator.Sarah; Inertia = Inertia.Ramped(0.5, 0.5) }
    | Method.GcpAdam -> adam
    | Method.GcpAdamStratified -> { adam with Estimator = Estimator.StratifiedEntries }

let private control (problem: Problem) (options: FitOptions) (mirror: Mirror) : Control =
    match options.Method with
    | _ when options.Prior.GetValueOrDefault() = Prior.Auto ->
        ByEvidence(
            Input.positive
                "The prior's strength (FitOptions.PriorStrength)"
                (options.PriorStrength.GetValueOrDefault 1.0),
            not options.StartIsFitted
        )
    | Method.Auto when not (Defaults.checksSweeps options) -> ByEpoch(Rollback(Tuning.StepCut, Tuning.MostRollbacks))
    | Method.Auto when mirror.IsEntrywise -> BySweep(1, 1.0)
    | Method.Auto ->
        BySweep(Defaults.firstThinning problem, (if options.StepSize.HasValue then 1.0 else Tuning.Relaxation))
    | Method.GcpAdam
    | Method.GcpAdamStratified -> ByEpoch(Rollback(0.1, 2))
    | Method.ITableSmd
    | Method.ITableSmdSgd
    | Method.Certified
    | Method.SmartCpd
    | Method.SmartCpdSaga
    | Method.BrasCpd
    | Method.MBrasCpd
    | Method.IBrasCpd
    | Method.Spring
    | Method.ISpalm -> ByEpoch OnlyNonFinite

/// Tensor Toolbox's default: a thousandth of ten times the cells, or of six times the nonzeros, and at least 1000.
let private entryBatch (problem: Problem) : int =
    int (Math.Clamp(problem.Survey.Stored * (if problem.Data :? SparseTensor then 0.006 else 0.01), 1000.0, 1e7))

let private fiberBatch (problem: Problem) (usual: int) : int =
    if problem.Group.Count = 1 then
        usual
    else
        let block = Problem.rowCount problem / float problem.Order * float problem.Rank
        let shared = float problem.Group.Count * Math.Max(SharedFibers, SharedWork / block)
        Math.Max(usual, int (Math.Min(float Validation.MostBatch, shared)))

let private defaultPasses (problem: Problem) (configuration: Configuration) : float =
    if configuration.Estimator = Estimator.Full then
        (if configuration.Mirror.IsEntrywise then MostSweeps else Tuning.MostSweeps) * float problem.Order
    elif configuration.SamplesEntries then
        MostEntryBatches * float configuration.BatchSize / Math.Max(1.0, problem.Survey.Stored)
    elif problem.Data :? DenseTensor then
        MostFiberPasses
    else
        Math.Min(MostFiberPasses, MostFiberCells / problem.Survey.Cells)

let private overridden (problem: Problem) (options: FitOptions) (named: Configuration) : Configuration =
    let basis = { named with Estimator = options.Estimator.GetValueOrDefault named.Estimator }
    Validation.ofOverrides options basis.Estimator

    let batch =
        if basis.SamplesEntries then
            entryBatch problem
        else
            fiberBatch problem basis.BatchSize

    { basis with
        Order = options.BlockOrder.GetValueOrDefault basis.Order
        BatchSize = options.BatchSize.GetValueOrDefault batch
        SarahPeriod = Option.ofNullable options.SarahPeriod
        Mirror = defaultIfNull basis.Mirror options.Mirror
        StepRule = options.StepRule.GetValueOrDefault basis.StepRule
        StepSize =
            Input.positive "The step size (FitOptions.StepSize)" (options.StepSize.GetValueOrDefault basis.StepSize)
        Inertia = defaultIfNull basis.Inertia options.Inertia
        Memory = options.InertiaMemory.GetValueOrDefault basis.Memory
        Backtrack = Option.ofObj options.Backtrack
        Precision = options.Precision.GetValueOrDefault basis.Precision
    }

/// The method's plan for this problem, with the caller's overrides.
let plan (problem: Problem) (options: FitOptions) : Plan =
    Validation.ofNames options
    let configuration = overridden problem options (named problem options)
    let isDefault = options.Method = Method.Auto

    let tolerance =
        options.Tolerance.GetValueOrDefault(if isDefault then Tuning.Tolerance else Tolerance)
        |> Input.nonNegative "The tolerance (FitOptions.Tolerance)"

    Validation.ofConfiguration problem configuration
    Validation.ofPrior problem options configuration

    let passes =
        if options.MaxSeconds.HasValue && tolerance = 0.0 then
            infinity
        else
            defaultPasses problem configuration

    {
        Method = options.Method
        Configuration = configuration
        Control = control problem options configuration.Mirror
        MayRefine = isDefault && not options.Precision.HasValue
        Tolerance = tolerance
        MaxPasses =
            Input.nonNegative "The pass limit (FitOptions.MaxPasses)" (options.MaxPasses.GetValueOrDefault passes)
    }
