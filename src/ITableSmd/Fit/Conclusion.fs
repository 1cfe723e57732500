/// What a run that has stopped hands back: its best model, why it ended, and what the caller should know.
module internal ITableSmd.Conclusion

open System
open System.Collections.Generic
open ITableSmd.Kernels

/// A gain below this share of the objective, plus so many standard errors, may be rounding or luck.
[<Literal>]
let private DoubtfulGain: float = 1e-5

[<Literal>]
let private DoubtfulErrors: float = 10.0

[<NoComparison; NoEquality>]
type Ending =
    {
        /// Those of the solver's that the blocks hold.
        Components: int[]
        Blocks: float[][]
        /// In double precision.
        Objective: float
        IsEstimate: bool
        Stop: StopReason
        /// None after a cancellation, which should not have to wait for it.
        Assessment: Assessment option
    }

let isInterruption (stop: StopReason) : bool =
    match stop with
    | StopReason.PassLimit
    | StopReason.TimeLimit
    | StopReason.Cancelled -> true
    | StopReason.Converged
    | StopReason.Diverged
    | StopReason.Stalled
    | StopReason.Unbounded
    | StopReason.LeftRegion -> false

/// A fit that came to rest without gaining anything has converged only if its start was a minimum. A model of zeros has
/// no gradient, but is none unless the data is zeros too.
let reason (stop: StopReason) (hasGained: bool) (stationarity: float) (isNeedlesslyZero: bool) : StopReason =
    if stop = StopReason.Converged && not hasGained && (stationarity > Tuning.Stalled || isNeedlesslyZero) then
        StopReason.Stalled
    else
        stop

let private lengths (problem: Problem) (blocks: float[][]) : float[][] =
    let lengthOf (rows: int) (block: float[]) (r: int) : float =
        Numerics.Tensors.TensorPrimitives.Norm(ReadOnlySpan(block, r * rows, rows))

    Array.map2
        (fun rows (block: float[]) -> Array.init (block.Length / rows) (lengthOf rows block))
        problem.Sizes
        blocks

let private weights (lengths: float[][]) : float[] = Array.reduce (Array.map2 (*)) lengths

/// The best blocks by the objective in double precision: those kept, the latest, or the start if they gained so little
/// that rounding or sampling could hide a loss. Also whether they did gain.
let private choose
    (machine: Machine)
    (start: Opening.Factors)
    (stop: StopReason)
    (score: float[][] -> float)
    : (float[][] * float) * bool =
    let iterate, first = machine.Solver.Iterate, machine.Incumbent.Tally.First
    let scored (blocks: float[][]) : float[][] * float = blocks, score blocks
    let better (a: float[][] * float) (b: float[][] * float) : float[][] * float = if snd b < snd a then b else a
    let kept = scored machine.Incumbent.Best
    let reached = if isInterruption stop then better kept (scored iterate.Current) else kept

    let hasGained =
        first - snd reached > DoubtfulGain * Math.Abs first + DoubtfulErrors * iterate.Objective.Noise

    (if hasGained && not start.IsRevived then
         reached
     else
         better reached (scored (start.Feasible()))),
    hasGained

let reach (machine: Machine) (start: Opening.Factors) (stop: StopReason) : Ending =
    let problem = machine.Solver.Problem
    use exact = new Objective(problem, PassPrecision.Double, true)

    let score (blocks: float[][]) : float =
        exact.LoadAll blocks
        exact.Value() + Problem.penalties problem blocks

    let assess (blocks: float[][]) (objective: float) : Assessment option =
        Start.requireFinite objective

        if stop = StopReason.Cancelled then
            None
        else
            Some(Assessment.make machine blocks (objective - Problem.penalties problem blocks))

    match machine.Posterior with
    | Some posterior ->
        let means, kept = machine.Estimate machine.Incumbent.Best, Pruning.kept problem posterior
        let objective, prune = score means, Pruning.columns problem kept

        {
            Components = kept
            Blocks = prune means
            Objective = objective
            IsEstimate = exact.SamplesZeros
            Stop = stop
            Assessment =
                assess machine.Incumbent.Best objective
                |> Option.map (fun a -> { a with Variances = prune a.Variances })
        }
    | None ->
        let (blocks, objective), hasGained = choose machine start stop score
        let assessment = assess blocks objective
        let isZero = Problem.isScaleFree problem && Array.max (weights (lengths problem blocks)) = 0.0
        let stationarity = assessment |> Option.fold (fun _ a -> a.Stationarity) nan

        {
            Components = [| 0 .. problem.Rank - 1 |]
            Blocks = blocks
            Objective = objective
            IsEstimate = exact.SamplesZeros
            Stop = reason stop hasGained stationarity (isZero && problem.Survey.RootMeanSquare > 0.0)
            Assessment = assessment
        }

/// The model of the blocks, normalised unless a regulariser depends on their scale.
let modelOf (problem: Problem) (blocks: float[][]) : CpModel =
    if Problem.isScaleFree problem then
        (Problem.modelOver problem blocks).Normalize()
    else
        Problem.modelOf problem blocks

/// Something for each component of the blocks, in the order and at the scale of their model's: scaled is told the
/// component, and the length by which each mode's column was divided.
let private inModelOrder (problem: Problem) (blocks: float[][]) (scaled: int -> float[] -> 'T) : 'T[] =
    let lengths, isNormalised = lengths problem blocks, Problem.isScaleFree problem
    let weights = weights lengths
    let divisor (r: int) (mode: float[]) : float = if isNormalised && mode[r] > 0.0 then mode[r] else 1.0

    [ 0 .. weights.Length - 1 ]
    |> List.sortBy (fun r -> if isNormalised then -weights[r] else 0.0)
    |> List.map (fun r -> scaled r (Array.map (divisor r) lengths))
    |> Array.ofList

/// The variances of the blocks' entries as those of their model's.
let variancesOf (problem: Problem) (blocks: float[][]) (variances: float[][]) : CpModel =
    let components = inModelOrder problem blocks (fun r divisors -> r, divisors)

    let blockOf (n: int) (rows: int) : float[] =
        let block = HugePages.NewArray(rows * components.Length)

        for place, (r, divisors) in Array.indexed components do
            Array.Copy(variances[n], r * rows, block, place * rows, rows)
            ColumnKernels.ScaleColumn(block, rows, place, 1.0 / divisors[n] / divisors[n])

        block

    Problem.modelOver problem (Array.mapi blockOf problem.Sizes)

let learnedPrior (problem: Problem) (ending: Ending) (posterior: Posterior) : LearnedPrior =
    let modes =
        inModelOrder problem ending.Blocks (fun r -> Pruning.priorOf posterior ending.Components[r])
        |> Array.transpose

    LearnedPrior(
        (if posterior.IsGamma then "gamma" else "normal"),
        Array.map (Array.map fst) modes,
        Array.map (Array.map snd) modes
    )

let settings (machine: Machine) : Dictionary<string, string> =
    let problem, objective = machine.Solver.Problem, machine.Solver.Iterate.Objective
    let settings = Plan.describe problem machine.Plan
    settings["threads"] <- Input.show (float problem.Team.Size)
    settings["processes"] <- Input.show (float problem.Group.Count)
    settings["vectorBits"] <- Input.show (float (Math.Min(problem.VectorBits, VectorWidths.Widest())))
    settings["finalPrecision"] <- Words.ofEnum objective.Precision
    settings["tolerance"] <- Input.show machine.Plan.Tolerance
    settings["restarts"] <- Input.show (float machine.Incumbent.Tally.Restarts)
    objective.ZerosName |> Option.iter (fun name -> settings["zeros"] <- name)
    settings

let warnings (machine: Machine) (start: Opening.Factors) (stop: StopReason) : string list =
    let problem, plan = machine.Solver.Problem, machine.Plan

    [
        match problem.Data with
        | :? SparseTensor as sparse ->
            let merged = int64 (Sharing.total problem.Group (float sparse.MergedDuplicates))

            if merged > 0L then
                $"{merged} entries repeated a coordinate, and were merged."
        | _ -> ()

        yield! EmptySlices.warnings problem

        if not (Problem.isScaleFree problem) then
            yield! Balance.warnings problem.Regularizers (Configuration.lowerBound problem plan.Configuration)

        if start.WasMoved then
            "The start broke a constraint, and was moved to meet it."

        match machine.Driver with
        | _ when stop = StopReason.Diverged ->
            "The fit diverged at every step size tried. The model is the best one before that."
        | Driver.ByEpoch epochs when plan.Control = ByEpoch OnlyNonFinite && epochs.Setbacks.Failures > 0 ->
            let size = plan.Configuration.StepSize * epochs.Setbacks.Backoff
            $"The fit diverged, and recovered with the step size cut to {Input.show size}."
        | Driver.ByEpoch _
        | Driver.BySweep _
        | Driver.ByEvidence _ -> ()
    ]
