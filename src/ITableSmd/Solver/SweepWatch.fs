namespace ITableSmd

open System

/// For the default method: checks every sweep with the value that its first gradient pass gives. A fit begins with a
/// warm-up if its batch grows or a ridge fades, then descends, and where the descent ends or creeps it tries to escape.
[<Sealed>]
type internal SweepWatch(solver: Solver, ledger: Ledger, startIsRandom: bool) =
    /// Sweeps at each share of the fibers, while the batch grows.
    [<Literal>]
    static let SweepsAtEachShare: float = 3.0

    /// A descent of this many checks is interrupted for a trial.
    [<Literal>]
    static let Creeping: int = 80

    let problem: Problem = solver.Problem
    let configuration: Configuration = solver.Configuration
    let step: Step = solver.Step
    let trials: Cell = solver.State.Cell("trials", 0.0)
    let failedTrials: Cell = solver.State.Cell("failed-trials", 0.0)

    /// 1 once the descent has converged, so that only trials remain.
    let descentEnded: Cell = solver.State.Cell("descent-ended", 0.0)

    /// The objective one sweep ago while a trial runs, else NaN.
    let trialValue: Cell = solver.State.Cell("trial-value", nan)

    /// The factors as the sweep found them.
    let candidate: float[][] = Array.create problem.Order [||]
    let mutable measured: float = nan
    let mutable isRough: bool = false

    let startShrinking () : unit = step.Shrinkage.Value <- 10.0

    /// Trials are for fits that have gained much, have much left to gain, and have the passes to finish.
    let mayTry () : bool =
        configuration.UsesGram
        && int failedTrials.Value < Escape.patience problem (step.Objective.Cost * float problem.Order)
        && step.Passes.Value < 0.7 * configuration.MaxPasses
        && ledger.Left() > configuration.Tolerance * ledger.Gained
        && ledger.Gained > 1e-3 * Math.Min(ledger.Left(), Math.Abs ledger.Least)

    let beginTrial () : unit =
        if Escape.startsAfresh problem (int trials.Value) then
            // The first start had a constant component, which at a low rank leaves little to chance.
            let withLevel = trials.Value % 6.0 = 4.0
            let fresh = Start.random problem configuration withLevel (Escape.draws problem (int trials.Value))
            Problem.copyBlocks fresh step.Current

            if Start.isCentred problem || trials.Value % 4.0 = 2.0 then
                startShrinking ()
        else
            Problem.copyBlocks ledger.Best step.Current
            Escape.split problem (int trials.Value) step.Current

        Start.makeFeasible problem configuration step.Current |> ignore
        trials.Add 1.0
        trialValue.Value <- infinity
        step.Backoff.Value <- 1.0
        solver.Zeal.Value <- 1.0
        solver.Restart step.Current

    let tryOrStop () : StopReason voption =
        descentEnded.Value <- 1.0

        if mayTry () then
            beginTrial ()
            ValueNone
        else
            ValueSome StopReason.Converged

    /// A trial succeeds once it is clearly below the best model, and fails once its pace would not get it there.
    let afterTrialSweep (value: float) : StopReason voption =
        let goal = ledger.Least - configuration.Tolerance * ledger.Gained - 2.0 * ledger.Resolution
        let pace = trialValue.Value - value

        if value < goal && Double.IsFinite value then
            trialValue.Value <- nan
            failedTrials.Value <- 0.0
            descentEnded.Value <- 0.0
            ledger.BeginDescent()
            ledger.Accept(value, candidate)
            ValueNone
        elif Double.IsFinite value && (step.Age < 6.0 || (step.Age < 40.0 && value - 10.0 * pace < goal)) then
            // With no best model of its own to return to, a trial that rises just takes shorter steps.
            step.Backoff.Value <- (if pace < 0.0 then 0.6 else 1.0) * step.Backoff.Value
            trialValue.Value <- value
            ValueNone
        else
            failedTrials.Add 1.0
            trialValue.Value <- nan

            if descentEnded.Value = 1.0 then
                tryOrStop ()
            else
                ledger.GoBack()
                ValueNone

    let afterAccepted () : StopReason voption =
        step.Backoff.Value <- Math.Min(1.0, 1.25 * step.Backoff.Value)
        solver.Zeal.Add(0.05 * (1.0 - solver.Zeal.Value))

        if ledger.HasConverged() then
            tryOrStop ()
        else
            if ledger.Checks % Creeping = 0 && mayTry () then
                beginTrial ()

            ValueNone

    /// A rise with inertia restarts it and trusts it less; a rise without shortens the step.
    let afterRise (value: float) : StopReason voption =
        step.Backoff.Value <- (if step.Age <= 2.0 then 0.5 else 1.0) * step.Backoff.Value
        solver.Zeal.Value <- 0.8 * solver.Zeal.Value

        if ledger.MayRefine && not (Double.IsFinite value) && step.Backoff.Value < 0.1 then
            ledger.Refine()

        ledger.GoBack()

        if step.Backoff.Value > 1e-9 then ValueNone
        elif Double.IsFinite value then ValueSome StopReason.Converged
        else ValueSome StopReason.Diverged

    let afterSweep (value: float) : StopReason voption =
        if Double.IsNaN ledger.First then
            ledger.RecordStart value

        if not (Double.IsNaN trialValue.Value) then
            afterTrialSweep value
        elif step.Age = 0.0 && step.Objective.SamplesZeros && Double.IsFinite value && ledger.Restarts > 0 then
            // This is the best model measured again: a lower earlier value was luck, and would reject every step.
            ledger.Remeasure value
            ValueNone
        elif value <= ledger.Least + 2.0 * ledger.Resolution && Double.IsFinite value then
            ledger.Accept(value, candidate)
            // The first sweep after a restart only measures the best model again.
            if step.Age = 0.0 && ledger.Trail.Count > 0 then ValueNone else afterAccepted ()
        else
            afterRise value

    /// Warm-up values are noisy or belong to another objective, so it runs by the clock, unless it fails outright.
    let afterWarmUpSweep (value: float) : unit =
        if
            not (value <= ledger.First + Math.Abs ledger.First + 1.0)
            && (step.Thinning.Value > 1.0 || not (Double.IsFinite value))
        then
            step.Thinning.Value <- 1.0
            step.Shrinkage.Value <- 0.0
            ledger.GoBack()
        elif step.Thinning.Value > 1.0 then
            if
                step.Sweeps.Value
                >= SweepsAtEachShare * (1.0 + Math.Log2(float configuration.Thinning / step.Thinning.Value))
            then
                step.Thinning.Value <- step.Thinning.Value / 2.0
        elif step.Shrinkage.Value > 0.1 then
            step.Shrinkage.Value <- 0.85 * step.Shrinkage.Value
        else
            step.Shrinkage.Value <- 0.0
            solver.Restart step.Current

    interface IWatch with
        member _.Measured: float = measured
        member _.IsRough: bool = isRough

        member _.Begin(startIsIterate: bool) : unit =
            if startIsRandom && configuration.UsesGram && Escape.needsShrinking problem then
                startShrinking ()

            if step.IsWarmingUp || not startIsIterate then
                ledger.MeasureStart()
                measured <- ledger.First

        member _.AfterStep() : StopReason voption =
            measured <- nan
            isRough <- false

            if step.BeginsSweep then
                step.Current.CopyTo(candidate, 0)
                candidate[step.Mode] <- step.Previous[step.Mode]
                let value = step.Value + Problem.penalties problem candidate

                if step.IsWarmingUp then
                    isRough <- Double.IsNaN trialValue.Value
                    measured <- if isRough then value else ledger.Least
                    afterWarmUpSweep value
                    ValueNone
                else
                    let stop = afterSweep value
                    measured <- ledger.Least
                    stop
            else
                ValueNone
