namespace ITableSmd

open System

/// Watches the objective between steps: keeps the best model, backs off when the objective rises, and decides when
/// the fit has converged.
[<Sealed>]
type internal Monitor(solver: Solver, start: float[][], startIsIterate: bool) =
    /// Sweeps at each share of the fibers, while the batch grows.
    [<Literal>]
    static let SweepsAtEachShare: float = 3.0

    let problem: Problem = solver.Problem
    let configuration: Configuration = solver.Configuration
    let state: State = solver.State
    let step: Step = solver.Step
    let best: float[][] = state.Blocks("best", problem)
    let least: Cell = state.Cell("least", nan)
    let first: Cell = state.Cell("first", nan)
    let floor: Cell = state.Cell("saturated", nan)
    let failures: Cell = state.Cell("failures", 0.0)
    let restarts: Cell = state.Cell("restarts", 0.0)
    let nextCheck: Cell = state.Cell("next-check", 0.0)
    let trials: Cell = state.Cell("trials", 0.0)
    let failedTrials: Cell = state.Cell("failed-trials", 0.0)

    /// The objective one sweep ago while a way out of a local minimum is on trial, else NaN.
    let trialValue: Cell = state.Cell("trial-value", nan)

    /// The check at which the present descent began.
    let origin: Cell = state.Cell("origin", 0.0)
    let candidate: float[][] = Array.create problem.Order [||]

    /// The least objective after each check.
    let trail = ResizeArray<float>()

    /// Steps between measurements of the objective: epochs of 1000 rounds for single cells, as in GCP-OPT; otherwise
    /// enough that measuring takes a small part of the time.
    let interval: float =
        let blocks = float solver.FreeModes.Length
        let mutable rows = 0.0

        for size in problem.Sizes do
            rows <- rows + float size / float problem.Order

        let rounds =
            if configuration.SamplesEntries then
                1000.0
            elif configuration.Estimator = Estimator.Full then
                2.0
            else
                Math.Max(
                    10.0,
                    Math.Ceiling(2.0 * step.Objective.Cost / (float configuration.BatchSize * rows * blocks))
                )

        rounds * blocks

    /// Differences below this are rounding or sampling error.
    let resolution () : float =
        let rounding = if step.Objective.Precision = Precision.Single then 2e-8 else 1e-15
        let reference = if trail.Count > 1 then trail[1] else least.Value
        rounding * Math.Max(Math.Abs least.Value, Math.Abs reference) + step.Objective.Noise

    /// The objective of a model that fits every cell exactly, or −∞ if that is not known.
    let saturated () : float =
        if Double.IsNaN floor.Value then
            floor.Value <-
                match problem.Formulas.Saturated with
                | Some(Constant value) -> value
                | Some term -> step.Objective.Mean(Integrand.ofData problem term)
                | None -> -infinity

        floor.Value

    /// The gain over the last third of the checks, and how many checks that is.
    let recentGain () : struct (float * int) =
        let checks = trail.Count - int origin.Value
        let window = Math.Max(4, checks / 3)

        if checks > window + 1 then
            struct (trail[trail.Count - 1 - window] - least.Value, window)
        else
            struct (infinity, window)

    /// Gains are judged against all that was gained after the first check, which mends only the start's scale, and
    /// against what is left to gain, which keeps a fit of exact data going until rounding stops it.
    let hasConverged (gain: float) : bool =
        let gained = if trail.Count > 1 then trail[1] - least.Value else 0.0
        let tolerance = configuration.Tolerance

        if tolerance = 0.0 || gain = infinity then
            false
        elif gain <= tolerance * gained then
            let left = least.Value - saturated ()
            gain <= tolerance * left || left <= 1e-12 * gained
        else
            // A start that was already fitted gains next to nothing in all.
            let left =
                if gained <= 10.0 * gain || gained < 1e-3 * Math.Abs least.Value then
                    least.Value - saturated ()
                else
                    0.0

            gain <= 1e-3 * tolerance * (if left < infinity then left else Math.Abs least.Value)

    let accept (value: float) (blocks: float[][]) : unit =
        Problem.copyBlocks blocks best
        least.Value <- Math.Min(value, least.Value)

    let backOff (factor: float) : unit =
        step.Backoff.Value <- factor * step.Backoff.Value
        failures.Add 1.0

    /// Exact zeros of a start are lifted again, so that they can still move.
    let goBack () : unit =
        restarts.Add 1.0
        Problem.copyBlocks best step.Current

        if configuration.Mirror.IsPositive then
            Start.liftZeros problem configuration step.Current |> ignore

        solver.Restart step.Current

    /// Single precision gives way to double once its rounding is all that the checks see.
    let mayRefine () : bool =
        configuration.MayRefine
        && step.Objective.Precision = Precision.Single
        && not step.Objective.SamplesZeros

    let refine () : unit =
        solver.Refine()
        step.Objective.LoadAll best
        let exact = step.Objective.Value() + Problem.penalties problem best
        step.Objective.LoadAll step.Current

        for at in 0 .. trail.Count - 1 do
            trail[at] <- trail[at] + exact - least.Value

        least.Value <- exact
        floor.Value <- nan

    let judge () : StopReason voption =
        trail.Add least.Value
        let struct (gain, window) = recentGain ()

        if
            hasConverged gain
            && (gain > resolution ()
                || not (mayRefine ())
                || resolution () <= configuration.Tolerance * (least.Value - saturated ()))
        then
            ValueSome StopReason.Converged
        elif gain <= float window * resolution () && mayRefine () then
            refine ()
            ValueNone
        elif gain <= resolution () && configuration.Tolerance > 0.0 then
            ValueSome StopReason.Converged
        else
            ValueNone

    /// Ends the fit, unless it has gained much, has much left to gain, and has not tried often enough to get further.
    let tryEscape () : StopReason voption =
        let gained = trail[Math.Min(1, trail.Count - 1)] - least.Value
        let left = least.Value - saturated ()
        let patience = Escape.patience problem (step.Objective.Cost * float problem.Order)

        if
            int failedTrials.Value >= patience
            || left <= configuration.Tolerance * gained
            || gained <= 1e-3 * Math.Min(left, Math.Abs least.Value)
        then
            ValueSome StopReason.Converged
        else
            Problem.copyBlocks best step.Current
            Escape.split problem (int trials.Value) step.Current
            trials.Add 1.0
            trialValue.Value <- infinity
            step.Backoff.Value <- 1.0
            solver.Restart step.Current
            ValueNone

    /// A trial succeeds once it is clearly below the best model, and fails once its pace would not get it there.
    let afterTrialSweep (value: float) : StopReason voption =
        let margin = configuration.Tolerance * (trail[1] - least.Value) + 2.0 * resolution ()
        let pace = trialValue.Value - value
        trialValue.Value <- value

        if value < least.Value - margin then
            trialValue.Value <- nan
            failedTrials.Value <- 0.0
            origin.Value <- float trail.Count
            accept value candidate
            ValueNone
        elif
            Double.IsFinite value
            && (solver.Age < 6.0 || (solver.Age < 40.0 && value - 10.0 * pace < least.Value - margin))
        then
            ValueNone
        else
            failedTrials.Add 1.0
            tryEscape ()

    /// A rise with inertia restarts it and trusts it less; a rise without shortens the step.
    let afterSweep (value: float) : StopReason voption =
        if value <= least.Value + 2.0 * resolution () then
            let isRepeat = solver.Age = 0.0 && trail.Count > 0 && solver.FreeModes.Length > 1
            accept value candidate

            if isRepeat then
                ValueNone
            else
                step.Backoff.Value <- Math.Min(1.0, 1.25 * step.Backoff.Value)
                solver.Zeal.Add(0.05 * (1.0 - solver.Zeal.Value))
                if (judge ()).IsSome then tryEscape () else ValueNone
        else
            if solver.Age <= 2.0 then
                backOff 0.5

            solver.Zeal.Value <- 0.8 * solver.Zeal.Value

            if mayRefine () && not (Double.IsFinite value) && step.Backoff.Value < 0.1 then
                refine ()

            goBack ()

            if step.Backoff.Value > 1e-9 then ValueNone
            elif Double.IsFinite value then ValueSome StopReason.Converged
            else ValueSome StopReason.Diverged

    /// The values of thinned sweeps are too noisy to compare. The batch grows by the clock, or at once if they fail.
    let afterThinnedSweep (value: float) : unit =
        if not (value <= first.Value + Math.Abs first.Value + 1.0) then
            step.Thinning.Value <- 1.0
            goBack ()
        elif
            step.Sweeps.Value
            >= SweepsAtEachShare * (1.0 + Math.Log2(float configuration.Thinning / step.Thinning.Value))
        then
            step.Thinning.Value <- step.Thinning.Value / 2.0

    let afterEpoch (value: float) : StopReason voption =
        match configuration.Safeguard with
        | _ when value <= least.Value ->
            accept value step.Current
            judge ()
        | Rollback(factor, most) ->
            backOff factor
            goBack ()

            if failures.Value < float most then
                ValueNone
            elif least.Value < first.Value || Double.IsFinite value then
                ValueSome StopReason.Converged
            else
                ValueSome StopReason.Diverged
        // Far above the start is as good as infinite, and takes long to get there.
        | _ when not (value <= first.Value + 1e3 * (Math.Abs first.Value + Math.Abs least.Value)) ->
            backOff 0.5
            goBack ()
            if failures.Value < 30.0 then ValueNone else ValueSome StopReason.Diverged
        // A noisy run has its best value far back; that alone does not make it converged.
        | _ when value > least.Value + 0.1 * (first.Value - least.Value) -> ValueNone
        | _ -> judge ()

    let measure (blocks: float[][]) : float = step.Objective.Value() + Problem.penalties problem blocks

    let recordStart (value: float) : unit =
        if not (Double.IsFinite value) then
            Input.refuse "The objective at the start is not finite. Give a start nearer the data's scale, or none."

        first.Value <- value
        least.Value <- value

    do Problem.copyBlocks start best

    member _.Best: float[][] = best
    member _.Least: float = least.Value
    member _.First: float = first.Value
    member _.Trail: ResizeArray<float> = trail
    member _.Restarts: int = int restarts.Value
    member _.Trials: int = int trials.Value
    member _.Failures: int = int failures.Value

    /// The objective that the last call measured, or NaN; and whether it is fit for the history.
    member val Measured: float = nan with get, set
    member val IsRough: bool = false with get, set

    /// Measures the start, unless the first gradient pass will.
    member this.Begin() : unit =
        if not (configuration.Safeguard.IsEverySweep && configuration.Thinning = 1 && startIsIterate) then
            step.Objective.LoadAll best
            this.Measured <- measure best
            step.Objective.LoadAll step.Current
            recordStart this.Measured
            trail.Add this.Measured
            nextCheck.Value <- interval

    member this.AfterStep() : StopReason voption =
        this.Measured <- nan
        this.IsRough <- false

        if configuration.Safeguard.IsEverySweep then
            if step.BeginsSweep then
                // The value belongs to the point before this step, which is the probe.
                step.Current.CopyTo(candidate, 0)
                candidate[step.Mode] <- step.Previous[step.Mode]
                let value = step.Value + Problem.penalties problem candidate
                this.Measured <- value

                if step.Thinning.Value > 1.0 then
                    this.IsRough <- true
                    afterThinnedSweep value
                    ValueNone
                else
                    if Double.IsNaN first.Value then
                        recordStart value

                    let stop =
                        if Double.IsNaN trialValue.Value then
                            afterSweep value
                        else
                            afterTrialSweep value

                    this.Measured <- least.Value
                    stop
            else
                ValueNone
        elif step.Count.Value >= nextCheck.Value then
            nextCheck.Value <- step.Count.Value + interval
            this.Measured <- measure step.Current
            afterEpoch this.Measured
        else
            ValueNone
