namespace ITableSmd

open System

/// The state of a run that is measured once an epoch.
[<Struct; NoComparison>]
type internal Setbacks =
    {
        Failures: int
        /// The share of the configured step that is taken.
        Backoff: float
    }

[<RequireQualifiedAccess>]
type internal EpochOutcome =
    /// A new best model, and a check for convergence.
    | Improved
    /// No gain, but near enough to the best model to count as a check.
    | Level
    /// A noisy run has its best value far back; that alone does not make it converged.
    | Wandering
    /// Back to the best model with the step times a factor, and perhaps to stop there.
    | Failed of factor: float * stop: StopReason voption

/// The decisions of a run that is measured once an epoch.
module internal Epochs =
    /// GCP-OPT's rounds in an epoch.
    [<Literal>]
    let private EntryRounds: float = 1000.0

    /// An epoch costs this many measurements of the objective, so that measuring takes a small part of the time.
    [<Literal>]
    let private Measurements: float = 2.0

    [<Literal>]
    let private LeastRounds: float = 10.0

    /// This many times the objective's size above the start is as good as infinite, and takes long to get there.
    [<Literal>]
    let private Runaway: float = 1e3

    /// So many halvings leave a billionth of the step.
    [<Literal>]
    let private MostHalvings: int = 30

    /// A start that was already a minimum is left by about this share of its objective through noise alone.
    [<Literal>]
    let private Noise: float = 0.01

    /// A run that has given back this share of its gain is not at rest.
    [<Literal>]
    let private Wander: float = 0.1

    /// The steps in an epoch, where measuring the objective costs so many cells.
    let length (problem: Problem) (configuration: Configuration) (cost: float) : int64 =
        let blocks = float (Math.Max(1, (Problem.freeModes problem).Length))
        let round = float configuration.BatchSize * (Problem.rowCount problem / float problem.Order) * blocks

        let rounds =
            if configuration.SamplesEntries then EntryRounds
            elif configuration.Estimator = Estimator.Full then Measurements
            else Math.Max(LeastRounds, Math.Ceiling(Measurements * cost / round))

        int64 (rounds * blocks)

    /// What follows an epoch that ended at the value, after so many earlier failures.
    let judge (safeguard: Safeguard) (failures: int) (first: float) (least: float) (value: float) : EpochOutcome =
        let failed (factor: float) (most: int) (reason: StopReason) : EpochOutcome =
            EpochOutcome.Failed(factor, (if failures + 1 < most then ValueNone else ValueSome reason))

        match safeguard with
        | _ when value <= least && Double.IsFinite value -> EpochOutcome.Improved
        | Rollback(factor, most) when least < first || value <= first + Noise * Math.Abs first ->
            failed factor most StopReason.Converged
        | Rollback(factor, most) -> failed factor most StopReason.Diverged
        | OnlyNonFinite when not (Math.Abs(value - first) <= Runaway * (Math.Abs first + Math.Abs least)) ->
            failed 0.5 MostHalvings StopReason.Diverged
        | OnlyNonFinite when value > least + Wander * (first - least) -> EpochOutcome.Wandering
        | OnlyNonFinite -> EpochOutcome.Level

/// Drives a configuration as it is given, and measures the objective after every epoch.
[<Sealed>]
type internal EpochDriver(solver: Solver, incumbent: Incumbent, safeguard: Safeguard) =
    let iterate: Iterate = solver.Iterate
    let length: int64 = Epochs.length solver.Problem solver.Configuration iterate.Objective.Cost
    let mutable setbacks: Setbacks = { Failures = 0; Backoff = 1.0 }

    let check () : StopReason voption = if incumbent.Check() then ValueSome StopReason.Converged else ValueNone

    let afterEpoch (value: float) : StopReason voption =
        match Epochs.judge safeguard setbacks.Failures incumbent.Tally.First incumbent.Tally.Least value with
        | EpochOutcome.Improved ->
            incumbent.Accept(value, iterate.Current)
            check ()
        | EpochOutcome.Level -> check ()
        | EpochOutcome.Wandering -> ValueNone
        | EpochOutcome.Failed(factor, stop) ->
            setbacks <- { Failures = setbacks.Failures + 1; Backoff = factor * setbacks.Backoff }
            incumbent.GoBack()
            stop

    member _.Setbacks
        with get (): Setbacks = setbacks
        and set (restored: Setbacks): unit = setbacks <- restored

    interface IDriver with
        member _.Begin(_: bool) : Report =
            incumbent.MeasureStart()
            { Report.Silent with Objective = incumbent.Tally.First }

        member _.Schedule() : Schedule =
            Schedule.configured solver.Configuration setbacks.Backoff solver.Clock.SinceRestart

        member _.AfterStep() : Report =
            if solver.Clock.Steps % length = 0L then
                let value = iterate.Objective.Value() + Problem.penalties solver.Problem iterate.Current
                { Report.Silent with Objective = value; Stop = afterEpoch value }
            else
                Report.Silent
