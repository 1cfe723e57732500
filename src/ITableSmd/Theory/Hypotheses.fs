/// Whether the caller's own configuration meets the hypotheses of the theorems, and how its run goes.
module internal ITableSmd.Hypotheses

open System
open System.Diagnostics
open ITableSmd.Evaluation
open ITableSmd.Certificates

let private brief: float -> string = Verdict.brief
let private subject: ConditionSubject = ConditionSubject.Configuration
let private inapplicable: string -> string -> Condition = Verdict.inapplicable subject

let private noMirror: string =
    "The rule is stated for one fixed mirror, and the gram mirror changes at every step."

let private algorithm (problem: Problem) (plan: Plan) : Condition =
    match departures problem plan with
    | [] ->
        Condition(
            "algorithm",
            subject,
            ConditionStatus.Proved,
            "The configuration is Algorithm 1 with a variance-reduced estimator."
        )
    | reasons ->
        inapplicable "algorithm" ("No theorem of the paper covers this method: " + String.Join("; ", reasons) + ".")

/// With backtracking the extrapolation inequality asks nothing of the schedule, and δ is the caller's.
let private inertia (configuration: Configuration) (bounds: RegionBounds) : Condition =
    let schedule, c = configuration.Inertia, bounds.Constants
    let alpha, beta = schedule.AlphaLimit, schedule.BetaLimit
    let holds = Verdict.provedIf (alpha = beta || configuration.Mirror.Kind.IsFused)

    match configuration.Backtrack, Rules.firstInfeasibleStep c schedule with
    | _ when not configuration.Mirror.IsEntrywise -> inapplicable "inertia" noMirror
    | Some bound, _ ->
        let margin = 1.0 - bound.Delta - 2.0 * Rules.gamma c alpha beta
        let detail = $"δ + 2|α − β|M₂/σ reaches {brief (1.0 - margin)}, and must stay below 1."

        Condition("inertia", subject, (if margin > 0.0 then holds else ConditionStatus.Violated), detail)
        |> Verdict.measured margin [ "alpha", alpha; "beta", beta ]
    | None, first ->
        let margin = Rules.inertiaMargin c alpha beta 0.0
        let largest = Rules.largestInertia c 0.0 (if beta > 0.0 then alpha / beta else 1.0)
        let figures = [ "alpha", alpha; "beta", beta; "largestBeta", largest ]

        let sum =
            $"β² + 2|α − β|M₂/σ reaches {brief (1.0 - margin)} with M₂/σ = {brief (c.MirrorLipschitz / c.StrongConvexity)}"

        match first with
        | None -> Condition("inertia", subject, holds, $"{sum}, which is below 1.") |> Verdict.measured margin figures
        | Some k ->
            let euclidean = Rules.firstInfeasibleStep (TheoryConstants()) schedule

            let detail =
                $"From k = {k} no δ serves both the extrapolation inequality and the step rule: {sum}, and must stay below 1. "
                + (match euclidean with
                   | Some other when other <> k -> $"Even under the Euclidean map it fails from k = {other}. "
                   | _ -> "")
                + (if beta > 0.0 then
                       $"At this ratio of α to β, β must stay below {brief largest}."
                   else
                       "Use α = β.")

            Condition("inertia", subject, ConditionStatus.Violated, detail)
            |> Verdict.measured
                margin
                (("step", float k) :: figures
                 @ [ for other in Option.toList euclidean -> "euclideanStep", float other ])

/// The constants with those of the configuration's estimator, if it has any.
let private withVariance
    (problem: Problem)
    (configuration: Configuration)
    (bounds: RegionBounds)
    : TheoryConstants option =
    if isVarianceReduced configuration.Estimator then
        Some(Rules.withEstimator configuration.Estimator (samplings problem configuration) bounds.Constants)
    else
        None

/// The rule at the least δ that the inertia needs, unless the caller chose one and backtracks to it.
let private stepSize (problem: Problem) (configuration: Configuration) (bounds: RegionBounds) : Condition =
    let name, size, schedule = "step-size", configuration.StepSize, configuration.Inertia

    match withVariance problem configuration bounds with
    | _ when not configuration.Mirror.IsEntrywise -> inapplicable name noMirror
    | _ when configuration.StepRule <> StepRule.Constant ->
        let rule = Words.ofEnum configuration.StepRule
        inapplicable name $"The rule is for one step size that never grows, and the {rule} rule has none."
    | None ->
        let estimator = Words.ofEnum configuration.Estimator
        inapplicable name $"The rule needs γ̄, which the {estimator} estimator does not have."
    | Some c when Double.IsNaN c.WeakConvexity ->
        inapplicable name "The rule needs the regulariser's weak-convexity modulus, which it does not state."
    | Some c ->
        let alpha, beta = schedule.AlphaLimit, schedule.BetaLimit

        let delta, limit =
            match configuration.Backtrack with
            | Some bound -> bound.Delta, Rules.stepLimit c alpha beta bound.Delta infinity
            | None -> beta * beta * (1.0 + Rules.times c.LowerSmoothness size), Rules.jointLimit c alpha beta

        let status =
            if size <= limit.Value then
                Verdict.provedIf bounds.IsProved
            else
                ConditionStatus.Violated

        Condition(name, subject, status, $"The step is {brief size}. {limit.Reason}")
        |> Verdict.measured
            (limit.Value - size)
            [ "stepSize", size; "limit", limit.Value; "delta", delta; "gammaBar", c.GammaBar ]

/// What is seen of a run from its hook. A certified run ends at the edge of its region, as its stage would.
type private RunObserver(evaluator: Evaluator, plan: Plan, bounds: RegionBounds, budget: Audit.Budget) =
    let configuration: Configuration = plan.Configuration
    let recorded = Tracking.spread budget.Recorded budget.StepCount
    let lastDivergence: float[] = Array.zeroCreate evaluator.Problem.Order
    let mutable length: float = 0.0

    member val Points: ResizeArray<RunPoint> = ResizeArray()
    member val Steps: int = 0 with get, set
    member val Exit: (int * (string * float)) option = None with get, set

    /// The greatest D(A^k, probe)/D(A^(k−1), A^k), and its k.
    member val WorstRatio: float * int = 0.0, 0 with get, set

    member _.IsStaged: bool = plan.Method = Method.Certified

    member private this.Record(solver: Solver) : unit =
        let step, move, n = solver.Step, Tracking.latestMove solver, solver.Step.Mode

        if
            step.Schedule.Beta > 0.0
            && move.Length > 1e-12 * norm solver.Iterate.Current[n]
            && lastDivergence[n] > 0.0
        then
            let ratio =
                Rules.divergence configuration.Mirror solver.Iterate.Previous[n] step.Probe / lastDivergence[n]

            this.WorstRatio <- if ratio > fst this.WorstRatio then ratio, this.Steps else this.WorstRatio

        lastDivergence[n] <- move.Bregman
        this.Steps <- this.Steps + 1
        length <- length + move.Length

        if recorded.Contains this.Steps then
            this.Points.Add(Tracking.record evaluator bounds solver length)

    member this.Observe(solver: Solver) : StopReason voption =
        if configuration.Mirror.IsEntrywise && this.Exit.IsNone then
            this.Exit <-
                exitFrom bounds.Box solver
                |> Option.map (fun (at, by) ->
                    this.Steps, (describeExit evaluator.Problem bounds.Region solver.Step at, by))

        if this.IsStaged && this.Exit.IsSome then
            ValueSome StopReason.LeftRegion
        else
            this.Record solver

            if this.Steps >= budget.StepCount then
                ValueSome StopReason.PassLimit
            else
                ValueNone

let private extrapolation
    (problem: Problem)
    (configuration: Configuration)
    (bounds: RegionBounds)
    (observer: RunObserver)
    : Condition =
    let name, c, schedule = "extrapolation-inequality", bounds.Constants, configuration.Inertia

    if not configuration.Mirror.IsEntrywise then
        inapplicable name noMirror
    elif schedule.BetaLimit = 0.0 then
        Condition(name, subject, ConditionStatus.Proved, "With β = 0 its left side is 0.")
    else
        let left =
            1.0
            - 2.0 * Rules.gamma c (schedule.Alpha(int64 observer.Steps)) (schedule.Beta(int64 observer.Steps))

        // A step that the rule allows takes its share of 1 − δ; one that it does not has its own verdict.
        let spent =
            match withVariance problem configuration bounds with
            | Some all when configuration.StepSize * Rules.stepCost all < left - schedule.BetaLimit ** 2.0 ->
                configuration.StepSize * Rules.stepCost all
            | _ -> 0.0

        let share, whose =
            match configuration.Backtrack with
            | Some bound -> bound.Delta - bound.Epsilon, "the given δ and ε allow"
            | None when left > 0.0 -> left - spent, "any δ and ε that the step rule leaves allow"
            | None -> 1.0, "any δ and ε allow"

        let allowed = share / (1.0 + Rules.times c.LowerSmoothness configuration.StepSize)
        let ratio, k = observer.WorstRatio

        let detail =
            $"Over {observer.Steps} steps, D(A, probe)/D(previous, A) reached {brief ratio}, at k = {k}; {whose} {brief allowed}."

        Condition(name, subject, Verdict.heldIf (ratio <= allowed * (1.0 + 1e-9)), detail)
        |> Verdict.measured (allowed - ratio) [ "step", float k; "ratio", ratio; "allowed", allowed ]
        |> Verdict.comparing [ ratio, allowed ]

/// What the theorems would promise, looked for in the run itself: the objective falls, and so does the distance from
/// stationarity. That is measured in the mirror's metric, since dist(0, ∂Φ) may stay large beside a bound.
let private progress (evaluator: Evaluator) (plan: Plan) (bounds: RegionBounds) (points: RunPoint[]) : Condition =
    let name = "observed-progress"

    // The default method leaves its best model to try other starts, so only its best points so far count.
    let points =
        let leastBefore =
            points |> Array.scan (fun least point -> Double.MinNumber(least, point.Objective)) infinity

        let best = points |> Array.indexed |> Array.filter (fun (k, point) -> point.Objective < leastBefore[k])

        match plan.Control with
        | BySweep _ when best.Length >= 2 -> Array.map snd best
        | BySweep _
        | ByEvidence _
        | ByEpoch _ -> points

    if points.Length < 2 then
        inapplicable name "The run ended before two points were recorded."
    else
        let first, last = points[0], Array.last points
        let rate = Tracking.exponent points (fun point -> point.MirrorStationarity * point.MirrorStationarity)

        let gain =
            if Double.IsNaN last.Objective then
                -infinity
            else
                first.Objective - last.Objective

        let rounding, nearer =
            evaluator.Rounding first.Objective, first.MirrorStationarity - last.MirrorStationarity

        // A step that could gain no more than rounding is at rest.
        let isAtRest = 0.5 * bounds.LocalStep * last.MirrorStationarity * last.MirrorStationarity <= rounding
        let falls, settles = gain >= -rounding, not (nearer < 0.0) || isAtRest

        let went (isDown: bool) (a: float) (b: float) : string =
            (if isDown then "fell" else "rose") + $" from {brief a} to {brief b}"

        let detail =
            $"From step 1 to {last.Step} the objective {went falls first.Objective last.Objective}, by {brief (abs gain)}, and the distance "
            + $"from stationarity {went settles first.MirrorStationarity last.MirrorStationarity}. That is in the {bounds.Mirror.Name} "
            + $"mirror's metric; its square went as k^{brief rate}, beside Theorem 2's k^-1."
            + (if evaluator.IsExact then "" else " These rest on sampled zeros.")

        Condition(name, subject, Verdict.heldIf (falls && settles), detail)
        |> Verdict.measured
            (if falls && not settles then nearer else gain)
            [
                "step", float last.Step
                "exponent", rate
                "pathLength", last.PathLength
                "firstStationarity", first.MirrorStationarity
                "lastStationarity", last.MirrorStationarity
            ]

/// The verdicts, and the points of the run. A run that cannot start, as when SAGA's table is too large, says why.
let check
    (problem: Problem)
    (evaluator: Evaluator)
    (plan: Plan)
    (options: FitOptions)
    (bounds: RegionBounds)
    (budget: Audit.Budget)
    : Condition list * RunPoint[] =
    let configuration = plan.Configuration
    let observer = RunObserver(evaluator, plan, bounds, budget)

    let observed =
        try
            let hooks = { Run.hooks (Stopwatch.GetTimestamp()) with Observe = observer.Observe }
            Run.execute problem plan options hooks |> ignore
            budget.Cancellation.ThrowIfCancellationRequested()

            [
                extrapolation problem configuration bounds observer
                match observer.Exit with
                | _ when not configuration.Mirror.IsEntrywise ->
                    inapplicable "region" "No constants are claimed for the gram mirror, so it has no region."
                | Some(steps, exit) -> Theorems.region "region" subject observer.IsStaged steps (Some exit)
                | None -> Theorems.region "region" subject observer.IsStaged observer.Steps None
                progress evaluator plan bounds (observer.Points.ToArray())
            ]
        with :? TensorInputException as refusal ->
            [
                for name in [ "extrapolation-inequality"; "region"; "observed-progress" ] ->
                    inapplicable name $"The run could not be made. {refusal.Message}"
            ]

    [ algorithm problem plan; inertia configuration bounds; stepSize problem configuration bounds ]
    @ observed,
    observer.Points.ToArray()
