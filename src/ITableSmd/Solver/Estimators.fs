namespace ITableSmd

open System
open System.Numerics.Tensors
open ITableSmd.Kernels

/// An estimate of the mean loss's gradient in one block.
type internal IEstimator =
    inherit IDisposable

    /// Draws whatever is random in the step's estimate.
    abstract Draw: step: Step * random: Rng -> unit

    /// Writes the step's gradient.
    abstract Estimate: step: Step -> unit

    /// Overwrites the sums with the same batch's estimate of another integrand.
    abstract Measure: step: Step * integrand: Integrand * sums: float[] -> unit

    /// Forgets what earlier steps left, after the factors were put back.
    abstract Reset: unit -> unit

[<Sealed>]
type internal FullEstimator(configuration: Configuration) =
    let over (step: Step) (request: Request) : float =
        step.Passes.Add(1.0 / step.Thinning.Value)
        step.Objective.All(request, int step.Thinning.Value)

    interface IEstimator with
        member _.Draw(_: Step, _: Rng) : unit = ()
        member _.Reset() : unit = ()
        member _.Dispose() : unit = ()

        member _.Measure(step: Step, integrand: Integrand, sums: float[]) : unit =
            over step (step.Request(integrand, sums, false)) |> ignore

        member _.Estimate(step: Step) : unit =
            let wantValue = step.BeginsSweep && configuration.Safeguard.IsEverySweep
            step.Value <- over step (step.Request(step.Objective.Loss, step.Gradient, wantValue))

/// Plain stochastic gradients from fibers, and the base of the estimators that correct them.
type internal FiberEstimator(problem: Problem, configuration: Configuration) =
    member _.FiberCount(mode: int) : float = FiberBatch.FiberCount(problem.Sizes, mode)

    member this.OverBatch(step: Step, integrand: Integrand, sums: float[], trace: FiberTrace | null) : unit =
        step.Passes.Add(float step.Batch.Count / this.FiberCount step.Mode)
        step.Objective.Fibers(step.Request(integrand, sums, false), step.Batch, trace) |> ignore

    abstract Draw: step: Step * random: Rng -> unit
    default _.Draw(step: Step, random: Rng) : unit = step.Batch.Draw(step.Mode, configuration.BatchSize, random)

    abstract Estimate: step: Step -> unit
    default this.Estimate(step: Step) : unit = this.OverBatch(step, step.Objective.Loss, step.Gradient, null)

    abstract Reset: unit -> unit
    default _.Reset() : unit = ()

    interface IEstimator with
        member this.Draw(step: Step, random: Rng) : unit = this.Draw(step, random)
        member this.Estimate(step: Step) : unit = this.Estimate step

        member this.Measure(step: Step, integrand: Integrand, sums: float[]) : unit =
            this.OverBatch(step, integrand, sums, null)

        member this.Reset() : unit = this.Reset()
        member _.Dispose() : unit = ()

/// SAGA. A fiber's gradient is the outer product of its slopes and its Khatri-Rao row, so the table keeps those two.
/// A block's table is filled at the point of its first step.
[<Sealed>]
type internal SagaEstimator(problem: Problem, configuration: Configuration, state: State) =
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

    let table (name: string) (width: int -> int) : float[][] =
        Array.init sizes.Length (fun n -> state.Array(State.NameOf(name, n), int (fibers n) * width n))

    let slopes: float[][] = table "saga-slopes" (fun n -> sizes[n])
    let rows: float[][] = table "saga-rows" (fun _ -> rank)
    let means: float[][] = state.Blocks("saga-mean", problem)
    let filled: float[] = state.Array("saga-filled", sizes.Length)
    let capacity (mode: int) : int = int (min (fibers mode) (float configuration.BatchSize))

    let traces: FiberTrace[] =
        Array.init sizes.Length (fun n ->
            FiberTrace(Array.zeroCreate (capacity n * sizes[n]), Array.zeroCreate (capacity n * rank)))

    let fill (step: Step) : unit =
        let n = step.Mode
        let all = FiberBatch(sizes, int (fibers n))
        all.SetRange(n, 0L, int (fibers n))

        step.Objective.Fibers(step.Request(step.Objective.Loss, means[n], false), all, FiberTrace(slopes[n], rows[n]))
        |> ignore

        step.Passes.Add 1.0
        filled[n] <- 1.0

    /// Each mode's stored slopes, fiber by fiber.
    member _.Slopes: float[][] = slopes

    /// Each mode's stored Khatri-Rao rows, fiber by fiber.
    member _.Rows: float[][] = rows

    member _.IsFilled(mode: int) : bool = filled[mode] = 1.0

    override _.Reset() : unit = Array.Clear filled

    override this.Estimate(step: Step) : unit =
        let n = step.Mode
        let size, batch, change = sizes[n], step.Batch, step.Gradient

        if filled[n] = 0.0 then
            fill step

        this.OverBatch(step, step.Objective.Loss, change, traces[n])
        let scale = fibers n / float batch.Count / problem.Survey.Weight

        for slot in 0 .. batch.Count - 1 do
            let fiber = int batch.Numbers[slot]

            for r in 0 .. rank - 1 do
                let column = Span(change, r * size, size)
                let old = ReadOnlySpan(slopes[n], fiber * size, size)
                TensorPrimitives.MultiplyAdd(old, -scale * rows[n][fiber * rank + r], Span.op_Implicit column, column)

            Array.Copy(traces[n].Slopes, slot * size, slopes[n], fiber * size, size)
            Array.Copy(traces[n].Rows, slot * rank, rows[n], fiber * rank, rank)

        let share, mean = float batch.Count / fibers n, means[n]

        for at in 0 .. mean.Length - 1 do
            let difference = change[at]
            change[at] <- mean[at] + difference
            mean[at] <- mean[at] + share * difference

/// SARAH. Each block keeps its last estimate and the whole point at which that was made.
[<Sealed>]
type internal SarahEstimator(problem: Problem, configuration: Configuration, state: State) =
    inherit FiberEstimator(problem, configuration)
    let estimates: float[][] = state.Blocks("sarah-estimate", problem)

    let points: float[][][] =
        Array.init problem.Order (fun n -> state.Blocks(State.NameOf("sarah-point", n), problem))

    let started: float[] = state.Array("sarah-started", problem.Order)
    let here: float[][] = Array.create problem.Order [||]

    member _.Estimates: float[][] = estimates
    member _.Points: float[][][] = points
    member _.IsStarted(mode: int) : bool = started[mode] = 1.0

    /// The mean number of a block's steps to one full gradient.
    member this.Period(mode: int) : float =
        defaultArg configuration.SarahPeriod (Math.Max(1.0, this.FiberCount mode / float configuration.BatchSize))

    override _.Reset() : unit = Array.Clear started

    override this.Draw(step: Step, random: Rng) : unit =
        base.Draw(step, random)
        step.Refresh <- random.NextDouble() * this.Period step.Mode < 1.0

    override this.Estimate(step: Step) : unit =
        let n, objective, gradient = step.Mode, step.Objective, step.Gradient
        let estimate = estimates[n]
        objective.Point.Blocks.CopyTo(here, 0)

        if step.Refresh || started[n] = 0.0 then
            objective.All(step.Request(objective.Loss, estimate, false), 1) |> ignore
            // In fibers, a sparse tensor's full gradient costs far less than a pass.
            step.Passes.Add(Math.Min(1.0, objective.Cost / problem.Survey.Cells))
        else
            objective.LoadAll points[n]
            this.OverBatch(step, objective.Loss, gradient, null)
            TensorPrimitives.Subtract(ReadOnlySpan estimate, ReadOnlySpan gradient, Span estimate)
            objective.LoadAll here
            this.OverBatch(step, objective.Loss, gradient, null)
            TensorPrimitives.Add(ReadOnlySpan estimate, ReadOnlySpan gradient, Span estimate)

        estimate.CopyTo(gradient, 0)
        Problem.copyBlocks here points[n]
        started[n] <- 1.0

/// Stochastic gradients from single cells.
[<Sealed>]
type internal EntryEstimator(problem: Problem, configuration: Configuration) =
    let sampler = new EntrySampler(problem.Data, configuration.BatchSize)

    interface IEstimator with
        member _.Reset() : unit = ()
        member _.Dispose() : unit = sampler.Dispose()

        member _.Draw(step: Step, random: Rng) : unit =
            if step.BeginsSweep || configuration.Order <> BlockOrder.Joint then
                if configuration.Estimator = Estimator.StratifiedEntries then
                    sampler.DrawStratified random
                else
                    sampler.DrawUniform random

                step.Passes.Add(float configuration.BatchSize / Math.Max(1.0, problem.Survey.Stored))

        member _.Measure(step: Step, integrand: Integrand, sums: float[]) : unit =
            step.Objective.Entries(step.Request(integrand, sums, false), sampler.Entries) |> ignore

        member this.Estimate(step: Step) : unit = (this :> IEstimator).Measure(step, step.Objective.Loss, step.Gradient)

module internal Estimators =
    let create (problem: Problem) (configuration: Configuration) (state: State) : IEstimator =
        match configuration.Estimator with
        | Estimator.Full -> new FullEstimator(configuration)
        | Estimator.Sgd -> new FiberEstimator(problem, configuration)
        | Estimator.Saga -> new SagaEstimator(problem, configuration, state)
        | Estimator.Sarah -> new SarahEstimator(problem, configuration, state)
        | _ -> new EntryEstimator(problem, configuration)
