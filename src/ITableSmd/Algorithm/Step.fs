namespace ITableSmd

open System
open ITableSmd.Kernels

/// How far a run has come. A sweep is as many steps as there are free blocks.
[<Struct; NoComparison>]
type internal Clock =
    {
        /// The steps taken so far: the paper's k.
        Steps: int64
        Sweeps: int64
        /// The steps of the present sweep.
        Position: int
        SinceRestart: int64
        /// The block that the last step moved, unless there was a restart since.
        LastMode: int voption
    }

module internal Clock =
    let zero: Clock =
        {
            Steps = 0L
            Sweeps = 0L
            Position = 0
            SinceRestart = 0L
            LastMode = ValueNone
        }

    let restart (clock: Clock) : Clock = { zero with Steps = clock.Steps; Sweeps = clock.Sweeps }

    /// After a step on the given mode.
    let tick (blocks: int) (mode: int) (clock: Clock) : Clock =
        let endsSweep = clock.Position + 1 = blocks

        {
            Steps = clock.Steps + 1L
            Sweeps = clock.Sweeps + (if endsSweep then 1L else 0L)
            Position = if endsSweep then 0 else clock.Position + 1
            SinceRestart = clock.SinceRestart + 1L
            LastMode = ValueSome mode
        }

/// The numbers that whoever drives the algorithm sets for one step.
[<Struct; NoComparison>]
type internal Schedule =
    {
        /// α_k, which shifts the centre of the Bregman term.
        Alpha: float
        /// β_k, which shifts the point where the gradient is taken.
        Beta: float
        /// η_k.
        Size: float
        /// The share of the configured step that a safeguard has left; Size includes it.
        Backoff: float
        /// A pass over all the data reads one in this many fibers.
        Thinning: int
        /// Whether a full gradient's pass also gives the mean loss.
        WantValue: bool
    }

module internal Schedule =
    /// The configured inertia and step size at step k.
    let configured (configuration: Configuration) (backoff: float) (k: int64) : Schedule =
        {
            Alpha = configuration.Inertia.Alpha k
            Beta = configuration.Inertia.Beta k
            Size = configuration.StepSize * backoff
            Backoff = backoff
            Thinning = 1
            WantValue = false
        }

    let scaleInertia (factor: float) (schedule: Schedule) : Schedule =
        { schedule with Alpha = factor * schedule.Alpha; Beta = factor * schedule.Beta }

/// What was drawn for a step, apart from its batch.
[<Struct; NoComparison>]
type internal Draw =
    {
        Mode: int
        /// Whether SARAH takes a full gradient.
        Refresh: bool
    }

/// One step. Its arrays are overwritten by the next step on the same block.
[<Struct; NoComparison; NoEquality>]
type internal Step =
    {
        Mode: int
        Refresh: bool
        /// Before the step.
        Clock: Clock
        Schedule: Schedule
        /// Ã, the extrapolated block at the centre of the Bregman term.
        Centre: float[]
        /// A̲, the extrapolated block where the gradient is taken.
        Probe: float[]
        Gradient: float[]
    }

    member this.BeginsSweep: bool = this.Clock.Position = 0

    member this.Request(integrand: Integrand, sums: float[], wantValue: bool) : Request =
        {
            Integrand = integrand
            Mode = this.Mode
            Sums = sums
            WantValue = wantValue
            Draw = this.Clock.Steps
        }

/// The factors, the objective that is loaded at them, and the buffers that steps work in.
[<Sealed>]
type internal Iterate(problem: Problem, configuration: Configuration) =
    let batchCapacity: int =
        if configuration.Estimator = Estimator.Full || configuration.SamplesEntries then
            0
        else
            int (Math.Min(float configuration.BatchSize, Survey.cellCount problem.Sizes))

    let probes: Lazy<float[][]> = lazy (Problem.newBlocks problem)

    member val Current: float[][] = Problem.newBlocks problem

    /// Each factor's value before its own last step.
    member val Previous: float[][] = Problem.newBlocks problem

    member val Centres: float[][] = Problem.newBlocks problem
    member _.Probes: float[][] = probes.Value
    member val Gradients: float[][] = Problem.newBlocks problem
    member val Batch: FiberBatch = FiberBatch(problem.Sizes, batchCapacity)
    member val Objective: Objective = new Objective(problem, configuration.Precision, false) with get, set

    /// The work done, in readings of the data.
    member val Passes: float = 0.0 with get, set

    member this.Spend(passes: float) : unit = this.Passes <- this.Passes + passes

    /// Overwrites the sums with a pass over all the data, thinned as the step's schedule says.
    member this.Pass(step: Step, integrand: Integrand, sums: float[], wantValue: bool) : float =
        this.Spend(1.0 / float step.Schedule.Thinning)
        this.Objective.All(step.Request(integrand, sums, wantValue), step.Schedule.Thinning)

    /// A step that works in its block's buffers. With β = 0 its probe is the block itself, which the step keeps anyway.
    member this.StepFor(draw: Draw, clock: Clock, schedule: Schedule) : Step =
        {
            Mode = draw.Mode
            Refresh = draw.Refresh
            Clock = clock
            Schedule = schedule
            Centre = this.Centres[draw.Mode]
            Probe = (if schedule.Beta > 0.0 then this.Probes else this.Previous)[draw.Mode]
            Gradient = this.Gradients[draw.Mode]
        }
