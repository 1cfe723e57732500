namespace ITableSmd

open System
open ITableSmd.Kernels

/// A run of Algorithm 1 from a start: its iterate and its clock. Drivers and the theory layer work it from outside.
[<Sealed>]
type internal Solver(parts: Parts, start: float[][]) =
    let problem: Problem = parts.Problem
    let iterate = Iterate(problem, parts.Configuration)
    let random = Rng(problem.Seed, Purpose.Choice)
    let mutable clock: Clock = Clock.zero
    let mutable latest: Step = Unchecked.defaultof<Step>
    let mutable value: float = nan

    let restart (blocks: float[][]) : unit =
        Problem.copyBlocks problem blocks iterate.Current
        Problem.copyBlocks problem blocks iterate.Previous
        clock <- Clock.restart clock
        iterate.Objective.LoadAll iterate.Current
        Estimators.forget parts.Estimator.Memory
        parts.MirrorStep.Reset iterate

    do restart start

    member _.Parts: Parts = parts
    member _.Problem: Problem = problem
    member _.Configuration: Configuration = parts.Configuration
    member _.Iterate: Iterate = iterate

    member _.Clock
        with get (): Clock = clock
        and set (restored: Clock): unit = clock <- restored

    /// The latest step.
    member _.Step: Step = latest

    /// The mean loss at the latest step's probe, if its schedule asked for that.
    member _.Value: float = value

    /// The next step's block and batch, which depend only on the seed and the step's number.
    member _.Draw() : Draw =
        random.Reset(problem.Seed, Purpose.Choice, clock.Steps)
        Algorithm1.draw parts iterate clock random

    member _.Advance(draw: Draw, schedule: Schedule) : unit =
        let struct (step, measured, next) = Algorithm1.advance parts iterate clock draw schedule
        latest <- step
        value <- measured
        clock <- next

    /// A step with the inertia and the size of the configuration.
    member this.Advance(draw: Draw) : unit =
        this.Advance(draw, Schedule.configured parts.Configuration 1.0 clock.SinceRestart)

    /// Puts the factors back to the given ones, with no inertia.
    member _.Restart(blocks: float[][]) : unit = restart blocks

    /// Continues from the current factors in the given precision.
    member _.Reload(precision: PassPrecision) : unit =
        if iterate.Objective.Precision <> precision then
            (iterate.Objective :> IDisposable).Dispose()
            iterate.Objective <- new Objective(problem, precision, false)

        iterate.Objective.LoadAll iterate.Current

    interface IDisposable with
        member _.Dispose() : unit =
            parts.Estimator.Dispose()
            (iterate.Objective :> IDisposable).Dispose()

/// What a driver has to say after a step.
[<Struct; NoComparison>]
type internal Report =
    {
        /// The objective that it found, or NaN.
        Objective: float
        /// Whether that is too rough for the history.
        IsRough: bool
        Stop: StopReason voption
    }

    static member Silent: Report = { Objective = nan; IsRough = false; Stop = ValueNone }

/// Sets each step's schedule, watches the objective, backs off when it rises, and ends the run.
type internal IDriver =
    /// Measures the start, unless the first gradient pass will. The start is the iterate unless zeros were lifted.
    abstract Begin: startIsIterate: bool -> Report

    abstract Schedule: unit -> Schedule
    abstract AfterStep: unit -> Report
