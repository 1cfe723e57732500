namespace ITableSmd

open System
open System.Numerics.Tensors
open ITableSmd.Kernels

/// SAGA's memory, for each mode. A fiber's gradient is the outer product of its slopes and its Khatri-Rao row, so the
/// table keeps those two.
[<NoComparison; NoEquality>]
type internal SagaTable = { Fibers: FiberTrace[]; Means: float[][]; IsFilled: bool[] }

/// SARAH's memory: each block's last estimate, and the whole point at which that was made.
[<NoComparison; NoEquality>]
type internal SarahAnchors = { Estimates: float[][]; Points: float[][][]; IsStarted: bool[] }

[<NoComparison; NoEquality>]
type internal EstimatorMemory =
    | Memoryless
    | Table of SagaTable
    | Anchors of SarahAnchors

/// An estimate of the mean loss's gradient in one block.
type internal IEstimator =
    inherit IDisposable

    abstract Memory: EstimatorMemory

    /// Draws whatever is random in the estimate for a mode.
    abstract Draw: iterate: Iterate * mode: int * clock: Clock * random: Rng -> Draw

    /// Writes the step's gradient. Returns the mean loss at the probe, if the schedule wants it and the estimator has it.
    abstract Estimate: iterate: Iterate * step: Step -> float

    /// Overwrites the sums with the same batch's estimate of another integrand.
    abstract Measure: iterate: Iterate * step: Step * integrand: Integrand * sums: float[] -> unit

[<Sealed>]
type internal FullEstimator() =
    interface IEstimator with
        member _.Memory: EstimatorMemory = Memoryless
        member _.Draw(_: Iterate, mode: int, _: Clock, _: Rng) : Draw = { Mode = mode; Refresh = false }
        member _.Dispose() : unit = ()

        member _.Estimate(iterate: Iterate, step: Step) : float =
            iterate.Pass(step, iterate.Objective.Loss, step.Gradient, step.Schedule.WantValue)

        member _.Measure(iterate: Iterate, step: Step, integrand: Integrand, sums: float[]) : unit =
            iterate.Pass(step, integrand, sums, false) |> ignore

/// Plain stochastic gradients from fibers, and the base of the estimators that correct them.
type internal FiberEstimator(problem: Problem, configuration: Configuration) =
    member _.FiberCount(mode: int) : float = FiberBatch.FiberCount(problem.Sizes, mode)

    member this.OverBatch
        (iterate: Iterate, step: Step, integrand: Integrand, sums: float[], trace: FiberTrace | null)
        : unit =
        iterate.Spend(float iterate.Batch.Count / this.FiberCount step.Mode)
        iterate.Objective.Fibers(step.Request(integrand, sums, false), iterate.Batch, trace) |> ignore

    abstract Memory: EstimatorMemory
    default _.Memory: EstimatorMemory = Memoryless

    abstract DrawRefresh: mode: int * random: Rng -> bool
    default _.DrawRefresh(_: int, _: Rng) : bool = false

    abstract Estimate: iterate: Iterate * step: Step -> unit

    default this.Estimate(iterate: Iterate, step: Step) : unit =
        this.OverBatch(iterate, step, iterate.Objective.Loss, step.Gradient, null)

    interface IEstimator with
        member this.Memory: EstimatorMemory = this.Memory
        member _.Dispose() : unit = ()

        member this.Draw(iterate: Iterate, mode: int, _: Clock, random: Rng) : Draw =
            iterate.Batch.Draw(mode, configuration.BatchSize, random)
            { Mode = mode; Refresh = this.DrawRefresh(mode, random) }

        member this.Estimate(iterate: Iterate, step: Step) : float =
            this.Estimate(iterate, step)
            nan

        member this.Measure(iterate: Iterate, step: Step, integrand: Integrand, sums: float[]) : unit =
            this.OverBatch(iterate, step, integrand, sums, null)

/// SAGA. A block's table is filled at the point of its first step.
[<Sealed>]
type internal SagaEstimator(problem: Problem, configuration: Configuration) =
    inherit FiberEstimator(problem, configuration)
    let rank: int = problem.Rank
    let sizes: int[] = problem.Sizes

    let fibers (mode: int) : float =
        if problem.Regularizers[mode].IsFixed then
            0.0
        else
            FiberBatch.FiberCount(sizes, mode)

    do
        let lengths = Array.init sizes.Length (fun n -> fibers n * float (sizes[n] + rank))
        let bytes = 8.0 * Array.sum lengths

        if Array.max lengths > float Array.MaxLength || bytes > 0.5 * Input.availableBytes () then
            Input.refuse
                $"SAGA's table for this tensor takes {Input.showBytes bytes}, which does not fit. Use the sarah or sgd estimator, or the auto method."

    let traces (most: float) : FiberTrace[] =
        Array.init sizes.Length (fun n ->
            let count = int (Math.Min(fibers n, most))
            FiberTrace(Array.zeroCreate (count * sizes[n]), Array.zeroCreate (count * rank)))

    let fresh: FiberTrace[] = traces (float configuration.BatchSize)

    let table: SagaTable =
        {
            Fibers = traces infinity
            Means = Problem.newBlocks problem
            IsFilled = Array.zeroCreate sizes.Length
        }

    let fill (iterate: Iterate) (step: Step) : unit =
        let n, objective = step.Mode, iterate.Objective
        let all = FiberBatch(sizes, int (fibers n))
        all.SetRange(n, 0L, int (fibers n))

        objective.Fibers(step.Request(objective.Loss, table.Means[n], false), all, table.Fibers[n])
        |> ignore

        iterate.Spend 1.0
        table.IsFilled[n] <- true

    override _.Memory: EstimatorMemory = Table table

    override this.Estimate(iterate: Iterate, step: Step) : unit =
        let n, batch = step.Mode, iterate.Batch

        if not table.IsFilled[n] then
            fill iterate step

        this.OverBatch(iterate, step, iterate.Objective.Loss, step.Gradient, fresh[n])
        let scale = fibers n / float batch.Count / problem.Survey.Weight
        let share = float batch.Count / fibers n
        EntrySteps.Saga(batch, fresh[n], table.Fibers[n], rank, scale, share, table.Means[n], step.Gradient)

/// SARAH: the block's last estimate, plus the batch's change since then; now and then a full gradient.
[<Sealed>]
type internal SarahEstimator(problem: Problem, configuration: Configuration) =
    inherit FiberEstimator(problem, configuration)

    let anchors: SarahAnchors =
        {
            Estimates = Problem.newBlocks problem
            Points = Array.init problem.Order (fun _ -> Problem.newBlocks problem)
            IsStarted = Array.zeroCreate problem.Order
        }

    let here: float[][] = Array.create problem.Order [||]

    override _.Memory: EstimatorMemory = Anchors anchors

    override this.DrawRefresh(mode: int, random: Rng) : bool =
        let usual = Math.Max(1.0, this.FiberCount mode / float configuration.BatchSize)
        random.NextDouble() * defaultArg configuration.SarahPeriod usual < 1.0

    override this.Estimate(iterate: Iterate, step: Step) : unit =
        let n, objective, gradient = step.Mode, iterate.Objective, step.Gradient
        let estimate = anchors.Estimates[n]
        objective.Point.Blocks.CopyTo(here, 0)

        if step.Refresh || not anchors.IsStarted[n] then
            objective.All(step.Request(objective.Loss, estimate, false), 1) |> ignore
            // In fibers, a sparse tensor's full gradient costs far less than a pass.
            iterate.Spend(Math.Min(1.0, objective.Cost / problem.Survey.Cells))
        else
            objective.LoadAll anchors.Points[n]
            this.OverBatch(iterate, step, objective.Loss, gradient, null)
            TensorPrimitives.Subtract(ReadOnlySpan estimate, ReadOnlySpan gradient, Span estimate)
            objective.LoadAll here
            this.OverBatch(iterate, step, objective.Loss, gradient, null)
            TensorPrimitives.Add(ReadOnlySpan estimate, ReadOnlySpan gradient, Span estimate)

        estimate.CopyTo(gradient, 0)
        Problem.copyBlocks problem here anchors.Points[n]
        anchors.IsStarted[n] <- true

/// Stochastic gradients from single cells. In the joint order one batch serves a whole sweep.
[<Sealed>]
type internal EntryEstimator(problem: Problem, configuration: Configuration, isStratified: bool) =
    let sampler = new EntrySampler(problem.Data, configuration.BatchSize)

    interface IEstimator with
        member _.Memory: EstimatorMemory = Memoryless
        member _.Dispose() : unit = sampler.Dispose()

        member _.Draw(iterate: Iterate, mode: int, clock: Clock, random: Rng) : Draw =
            if clock.Position = 0 || configuration.Order <> BlockOrder.Joint then
                if isStratified then
                    sampler.DrawStratified random
                else
                    sampler.DrawUniform random

                iterate.Spend(float configuration.BatchSize / Math.Max(1.0, problem.Survey.Stored))

            { Mode = mode; Refresh = false }

        member _.Measure(iterate: Iterate, step: Step, integrand: Integrand, sums: float[]) : unit =
            iterate.Objective.Entries(step.Request(integrand, sums, false), sampler.Entries) |> ignore

        member this.Estimate(iterate: Iterate, step: Step) : float =
            (this :> IEstimator).Measure(iterate, step, iterate.Objective.Loss, step.Gradient)
            nan

module internal Estimators =
    let create (problem: Problem) (configuration: Configuration) : IEstimator =
        match configuration.Estimator with
        | Estimator.Full -> new FullEstimator()
        | Estimator.Sgd -> new FiberEstimator(problem, configuration)
        | Estimator.Saga -> new SagaEstimator(problem, configuration)
        | Estimator.Sarah -> new SarahEstimator(problem, configuration)
        | Estimator.UniformEntries -> new EntryEstimator(problem, configuration, false)
        | Estimator.StratifiedEntries -> new EntryEstimator(problem, configuration, true)

    /// Forgets what earlier steps left, after the factors were put back.
    let forget (memory: EstimatorMemory) : unit =
        match memory with
        | Memoryless -> ()
        | Table table -> Array.Clear table.IsFilled
        | Anchors anchors -> Array.Clear anchors.IsStarted
