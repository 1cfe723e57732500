/// Drives a certified configuration, recording Ψ along the way and replaying some of its steps.
module internal ITableSmd.Audit

open System
open System.Threading
open ITableSmd.Evaluation
open ITableSmd.Tracking
open ITableSmd.Certificates

/// The state after k steps, and all that the next step can lead to.
[<NoComparison>]
type Replayed =
    {
        K: int64
        Phi: float
        GammaNow: float
        PrintedGammaNow: float
        Last: Move
        BeforeLast: Move
        /// What rounding may do to Φ, and to a gradient.
        ValueRounding: float
        GradientRounding: float
        Strata: Replay.Stratum[]
    }

/// One path of the configuration.
[<NoComparison>]
type Path =
    {
        Points: RunPoint[]
        Replays: Replayed[]
        /// The steps that stayed in the region, and the sum of their divergences.
        Taken: int
        DivergenceSum: float
        /// How the path left the region: the message, and the distance outside.
        Exit: (string * float) option
    }

/// How much of the work to do.
[<NoComparison>]
type Budget =
    {
        StepCount: int
        Recorded: int
        ReplayCount: int
        Effort: Replay.Effort
        /// Independent paths, for the expectations over whole runs.
        Paths: int
        Cancellation: CancellationToken
    }

/// A budget of some seconds, by the work of one measurement.
let budget
    (evaluator: Evaluator)
    (estimator: Estimator)
    (options: VerifyOptions)
    (cancellation: CancellationToken)
    : Budget =
    let problem = evaluator.Problem

    let cells =
        if estimator = Estimator.Full then
            evaluator.Cost
        else
            max evaluator.Cost (2.0 * problem.Survey.Cells)

    let cost = float problem.Order * (cells * (1.0 + float problem.Rank / 10.0) + 1e4)
    let cost = if problem.Formulas.Fused = Kernels.FusedLoss.None then 4.0 * cost else cost
    let within (least: float) (most: float) (work: float) : int = int (Math.Clamp(work / cost, least, most))

    {
        StepCount = options.Steps
        Recorded = within 8.0 300.0 4e8
        ReplayCount = options.Replays.GetValueOrDefault(within 3.0 12.0 1e8)
        Effort =
            {
                MostEnumerated = float (within 1.0 1000.0 2e7)
                Draws = options.Samples.GetValueOrDefault(within 12.0 200.0 2e7)
            }
        Paths = within 4.0 16.0 5e6
        Cancellation = cancellation
    }

/// Ψ's four terms after k steps, from Φ above its lower bound, the last two moves, and Γ_k.
let terms
    (certificate: Certificate)
    (k: int64)
    (above: float)
    (last: Move)
    (beforeLast: Move)
    (gamma: float)
    : float[] =
    let run = certificate.Run
    let inertial = Rules.gamma certificate.Theory (run.Inertia.Alpha(k - 1L)) (run.Inertia.Beta(k - 1L))

    Rules.lyapunovWeights certificate.Theory run.StepSize inertial certificate.Extrapolation.Epsilon
    |> Array.map2 (*) [| above; last.Bregman; beforeLast.Bregman; gamma |]

/// Follows a new solver. With no lower bound, it neither measures Γ nor replays. A test may tamper with its parts.
let private follow
    (evaluator: Evaluator)
    (certificate: Certificate)
    (budget: Budget)
    (floor: float option)
    (tamper: Parts -> Parts)
    (problem: Problem)
    : Path =
    let bounds = certificate.Bounds
    use solver = new Solver(tamper (Parts.entrywise problem certificate.Run), bounds.Origin)
    let variance = Variance(evaluator, solver)
    let recorded = spread budget.Recorded budget.StepCount

    // Early steps are replayed more densely, since the estimators' tables are still being filled there.
    let replayed =
        if floor.IsNone then
            Set.empty
        else
            List.init budget.ReplayCount (fun i -> float (i + 1) / float budget.ReplayCount)
            |> List.mapi (fun i share ->
                min budget.StepCount (max (i + 1) (int (float budget.StepCount * share ** 3.0))))
            |> set

    let points, replays = ResizeArray<RunPoint>(), ResizeArray<Replayed>()
    let mutable last = still
    let mutable length = 0.0
    let mutable sum = 0.0
    let mutable k = 0
    let mutable exit = None

    /// Takes the next step twice, since the printed Γ needs the step's probe and the table from before it.
    let printedGamma () : float =
        let saved, draw = CheckpointLayout.snapshot solver, solver.Draw()
        let probe, error, _ = Replay.advance evaluator solver draw
        CheckpointLayout.rewind solver saved
        variance.Printed(draw.Mode, probe, error)

    while k < budget.StepCount && exit.IsNone do
        budget.Cancellation.ThrowIfCancellationRequested()
        let printed = if replayed.Contains(k + 1) then printedGamma () else nan
        solver.Advance(solver.Draw())

        exit <-
            exitFrom bounds.Box solver
            |> Option.map (fun (at, by) -> describeExit problem bounds.Region solver.Step at, by)

        if exit.IsNone then
            let beforeLast = last
            last <- latestMove solver
            k <- k + 1
            length <- length + last.Length
            sum <- sum + last.Bregman

            if recorded.Contains k || replayed.Contains k then
                let point = record evaluator bounds solver length

                if recorded.Contains k then
                    points.Add point

                for lowest in Option.toList floor do
                    point.Gamma <- variance.Gamma()
                    let parts = terms certificate point.Step (point.Objective - lowest) last beforeLast point.Gamma
                    point.ObjectiveTerm <- parts[0]
                    point.MoveTerm <- parts[1]
                    point.EarlierMoveTerm <- parts[2]
                    point.VarianceTerm <- parts[3]

                if replayed.Contains k then
                    let strata = Replay.outcomes evaluator variance bounds.Box budget.Effort solver
                    let size = (Replay.expect strata _.GradientSize).Centre

                    if strata |> Array.forall (fun stratum -> stratum.Outcomes |> Array.forall _.Stays) then
                        replays.Add
                            {
                                K = point.Step
                                Phi = point.Objective
                                GammaNow = point.Gamma
                                PrintedGammaNow = printed
                                Last = last
                                BeforeLast = beforeLast
                                ValueRounding = evaluator.Rounding point.Objective
                                GradientRounding =
                                    1e-12 * size
                                    + 1e-14 * bounds.LocalLipschitz * norm (Array.map norm solver.Iterate.Current)
                                Strata = strata
                            }

    {
        Points = points.ToArray()
        Replays = replays.ToArray()
        Taken = k
        DivergenceSum = sum
        Exit = exit
    }

/// The path of the problem's own seed with all measurements, and then lighter ones from the same start with other seeds.
let run
    (evaluator: Evaluator)
    (certificate: Certificate)
    (budget: Budget)
    (floor: float)
    (tamper: Parts -> Parts)
    : Path[] =
    let problem = evaluator.Problem

    Array.init budget.Paths (fun number ->
        let seeded = { problem with Seed = problem.Seed + (int64 number <<< 32) }

        if number = 0 then
            follow evaluator certificate budget (Some floor) tamper seeded
        else
            follow evaluator certificate { budget with Recorded = min budget.Recorded 24 } None tamper seeded)
