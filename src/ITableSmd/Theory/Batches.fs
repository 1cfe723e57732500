/// The batch at which a stochastic run's proved step gains most for its work.
module internal ITableSmd.Batches

open System
open ITableSmd.Certificates

/// What a step costs whatever it reads, in dense cells: the draw, the extrapolation and the mirror step.
let private overhead (problem: Problem) : float = 2000.0 + 100.0 * Problem.rowCount problem / float problem.Order

/// A batch of more cells than this would take more memory than the gain is worth.
[<Literal>]
let private MostCells: float = 5e7

/// The mean work of a step in dense cells, where a full gradient costs so many.
let stepWork (problem: Problem) (fullCost: float) (configuration: Configuration) : float =
    let ofBlock (mode: int) (sampling: FiberSampling) : float =
        let cells = sampling.Batch * float problem.Sizes[mode]

        // SAGA also reads and writes its table, and SARAH reads its batch at two points.
        match configuration.Estimator with
        | Estimator.Full -> fullCost
        | Estimator.Saga -> 2.0 * cells
        | Estimator.Sarah -> (fullCost + 2.0 * cells * (sampling.Period - 1.0)) / sampling.Period
        | Estimator.Sgd -> cells
        | Estimator.UniformEntries
        | Estimator.StratifiedEntries -> float configuration.BatchSize

    overhead problem
    + Array.average (Array.map2 ofBlock (Problem.freeModes problem) (samplings problem configuration))

/// The work of a pass in dense cells. A batch that is still to be chosen counts as all fibers, as it mostly is.
let passWork (problem: Problem) (fullCost: float) (isBatchGiven: bool) (configuration: Configuration) : float =
    let run =
        if isBatchGiven then
            configuration
        else
            { configuration with BatchSize = Int32.MaxValue }

    if run.Estimator = Estimator.Full then
        stepWork problem fullCost run
    else
        let share = samplings problem run |> Array.averageBy (fun each -> each.Batch / each.Fibers)
        Math.Max(problem.Survey.Cells, stepWork problem fullCost run / share)

/// A short step gains in proportion to its size. The candidates are the powers of 2 and each block's number of fibers.
let choose (problem: Problem) (fullCost: float) (constants: TheoryConstants) (plan: Plan) : Plan =
    let withBatch (size: float) : Configuration = { plan.Configuration with BatchSize = int size }

    let gainForWork (size: float) : float =
        let run = withBatch size
        let all = Rules.withEstimator run.Estimator (samplings problem run) constants
        Rules.largestStep all run.Inertia.AlphaLimit run.Inertia.BetaLimit / stepWork problem fullCost run

    let fibers = samplings problem plan.Configuration |> Array.map _.Fibers
    let most = Math.Clamp(MostCells / float (Array.max problem.Sizes), 1.0, Array.max fibers)

    if plan.Configuration.Estimator = Estimator.Full then
        plan
    else
        let sizes = Array.append fibers (Array.init 26 (pown 2.0)) |> Array.map (min most) |> Array.sort
        { plan with Configuration = withBatch (Array.maxBy gainForWork sizes) }
