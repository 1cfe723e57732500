/// Follows the solver from outside: its moves, its stationarity, and the Γ of its estimator.
module internal ITableSmd.Tracking

open System
open ITableSmd.Evaluation

/// One step's move: D(A^k, A^(k+1)), and the Euclidean length.
[<Struct; NoComparison>]
type Move = { Bregman: float; Length: float }

let still: Move = { Bregman = 0.0; Length = 0.0 }

let latestMove (solver: Solver) : Move =
    let step, configuration = solver.Step, solver.Configuration
    let before, after = solver.Iterate.Previous[step.Mode], solver.Iterate.Current[step.Mode]

    {
        Bregman =
            if not configuration.Mirror.IsEntrywise then
                nan
            else
                Rules.divergence configuration.Mirror before after
        Length = distance before after
    }

/// dist(0, ∂_nΦ) for each block at the solver's iterate; 0 for a fixed one.
let stationarities (evaluator: Evaluator) (solver: Solver) : float[] =
    let point = solver.Iterate.Current

    ProximalResiduals.gradients evaluator point
    |> ProximalResiduals.byBlock (ProximalResiduals.subgradient evaluator.Problem solver.Configuration) point

/// What every run records after a step.
let record (evaluator: Evaluator) (bounds: Certificates.RegionBounds) (solver: Solver) (path: float) : RunPoint =
    let problem, point = evaluator.Problem, solver.Iterate.Current
    let gradients = ProximalResiduals.gradients evaluator point

    let blocks =
        ProximalResiduals.byBlock (ProximalResiduals.subgradient problem solver.Configuration) point gradients

    RunPoint(
        solver.Clock.Steps,
        Objective = evaluator.Objective solver.Iterate.Current,
        Stationarity = norm blocks,
        BlockStationarity = blocks[solver.Step.Mode],
        MirrorStationarity =
            norm (
                ProximalResiduals.byBlock
                    (ProximalResiduals.inMetric problem solver.Configuration bounds)
                    point
                    gradients
            ),
        PathLength = path,
        Divergence = (latestMove solver).Bregman
    )

/// Up to so many of the steps 1 to last, evenly spread, with both ends.
let spread (count: int) (last: int) : Set<int> =
    set
        [
            for k in 0 .. min count last - 1 ->
                1 + int (int64 k * int64 (last - 1) / int64 (max 1 (min count last - 1)))
        ]

/// Reads Γ from the tables of the solver's own estimator. Γ_k is the mean of the blocks' shares at A^(k−1).
[<Sealed>]
type Variance(evaluator: Evaluator, solver: Solver) =
    let memory: EstimatorMemory = solver.Parts.Estimator.Memory
    let samplings: FiberSampling[] = Certificates.samplings evaluator.Problem solver.Configuration
    let sampling (mode: int) : FiberSampling = samplings[Array.IndexOf(solver.Parts.FreeModes, mode)]

    let tableGap (saga: SagaTable) (mode: int) (point: float[][]) : float =
        if saga.IsFilled[mode] then
            evaluator.TableGap(mode, point, saga.Fibers[mode])
        else
            0.0

    member _.Share(mode: int, point: float[][]) : float =
        match memory with
        | Table saga -> 2.0 * (sampling mode).Shrinkage * tableGap saga mode point
        | Anchors sarah when sarah.IsStarted[mode] ->
            let error = distance sarah.Estimates[mode] (evaluator.Gradient(sarah.Points[mode], mode))

            error * error
            + 8.0 * (sampling mode).Shrinkage * evaluator.FiberGap(mode, point, sarah.Points[mode])
        | Anchors _
        | Memoryless -> 0.0

    /// Γ_k, after k steps.
    member this.Gamma() : float =
        match solver.Clock.LastMode with
        | ValueNone -> 0.0
        | ValueSome last ->
            let before = withBlock last solver.Iterate.Previous[last] solver.Iterate.Current
            solver.Parts.FreeModes |> Array.averageBy (fun n -> this.Share(n, before))

    /// Γ_(k+1) as Proposition 1 prints it, for a step with this block, probe and error. Call it before that step.
    member _.Printed(mode: int, probe: float[][], error: float) : float =
        match memory with
        | Table saga -> tableGap saga mode probe / (sampling mode).Batch
        | Anchors _
        | Memoryless -> error * error

/// The least-squares slope of log y against log k.
let exponent (points: RunPoint[]) (y: RunPoint -> float) : float =
    let logs =
        points
        |> Array.map (fun p -> log (float p.Step), log (y p))
        |> Array.filter (snd >> Double.IsFinite)

    if logs.Length < 2 then
        nan
    else
        let x0, y0 = Array.averageBy fst logs, Array.averageBy snd logs

        (logs |> Array.sumBy (fun (x, y) -> (x - x0) * (y - y0)))
        / (logs |> Array.sumBy (fun (x, _) -> (x - x0) * (x - x0)))
