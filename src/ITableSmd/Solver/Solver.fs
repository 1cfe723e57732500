namespace ITableSmd

open System
open System.Collections.Generic
open ITableSmd.Kernels

/// The one loop, a step at a time: choose a block, sample, extrapolate, estimate the gradient, take the mirror step.
/// Every method is a configuration of it, and the theory layer observes and replays it.
[<Sealed>]
type internal Solver(problem: Problem, configuration: Configuration, start: float[][]) =
    /// An extrapolated entry that must stay positive is held at this share of its value.
    [<Literal>]
    static let Keep: float = 0.1

    let state = State()
    let mutable estimator: IEstimator = Estimators.create problem configuration state
    let step = Step(problem, configuration, state)
    let free: int[] = Problem.freeModes problem
    let random = Rng(problem.Seed, Purpose.Choice)
    let centres: float[][] = Problem.newBlocks problem
    let probes: float[][] = Problem.newBlocks problem
    let gradients: float[][] = Problem.newBlocks problem
    let lastMode: Cell = state.Cell("last-mode", -1.0)
    let position: Cell = state.Cell("position", 0.0)

    let isSingle: Cell =
        state.Cell("single", (if configuration.Precision = PassPrecision.Single then 1.0 else 0.0))

    /// The k of the inertia: steps since the last restart, or sweeps where every sweep is checked.
    let age: Cell = state.Cell("age", 0.0)

    /// The share of the inertia and the over-relaxation that the safeguard allows.
    let zeal: Cell = state.Cell("zeal", 1.0)

    let mirrorStep: IMirrorStep =
        if configuration.UsesGram then
            GramStep(problem, configuration, state)
        else
            EntrywiseStep(problem, configuration, state)

    let balances: bool =
        configuration.UsesGram && configuration.Estimator = Estimator.Full && Problem.isScaleFree problem

    let divergence (a: float[]) (b: float[]) : float =
        let mutable sum = 0.0

        for at in 0 .. a.Length - 1 do
            sum <- sum + configuration.Mirror.Divergence(a[at], b[at])

        sum

    let extrapolate (n: int) : unit =
        let keep = if Configuration.lowerBound problem configuration n >= 0.0 then Keep else 0.0

        problem.Blocks.Extrapolate(
            step.Current[n],
            step.Previous[n],
            step.Alpha,
            step.Beta,
            keep,
            step.Centre,
            step.Probe
        )

    /// Halves both inertial terms until the extrapolation inequality holds, which it does at β = 0.
    let backtrack (n: int) (bound: ExtrapolationBound) : unit =
        let allowed = bound.Ratio step.Size * divergence step.Previous[n] step.Current[n]

        while step.Beta > 0.0 && not (divergence step.Current[n] step.Probe <= allowed) do
            let factor = if step.Beta > 1e-6 then 0.5 else 0.0
            step.Alpha <- factor * step.Alpha
            step.Beta <- factor * step.Beta
            extrapolate n

    let scaleColumn (n: int) (r: int) (factor: float) : unit =
        for at in r * problem.Sizes[n] .. (r + 1) * problem.Sizes[n] - 1 do
            step.Current[n][at] <- factor * step.Current[n][at]
            step.Previous[n][at] <- factor * step.Previous[n][at]

    /// Scale-free steps let a component's size drift from one mode to another; powers of two move it back exactly.
    let rebalance () : unit =
        let signed = problem.Loss.ModelDomain = ModelDomain.Real

        let measures =
            if signed then
                step.Objective.Point.Grams()
            else
                step.Objective.Point.ColumnSums()

        let mutable changed = false

        for r in 0 .. problem.Rank - 1 do
            let mutable high = 0
            let mutable low = 0
            let at = if signed then r * (problem.Rank + 1) else r

            for n in 1 .. problem.Order - 1 do
                high <- if measures[n][at] > measures[high][at] then n else high
                low <- if measures[n][at] < measures[low][at] then n else low

            let ratio = measures[high][at] / measures[low][at]

            if ratio > 1e8 && ratio < 1e300 then
                let factor = Math.ScaleB(1.0, Math.ILogB ratio / (if signed then 4 else 2))
                changed <- true

                scaleColumn high r (1.0 / factor)
                scaleColumn low r factor

        if changed then
            step.Objective.LoadAll step.Current
            mirrorStep.Reset step

    let endSweep () : unit =
        position.Value <- 0.0
        step.Sweeps.Add 1.0

        if configuration.Order = BlockOrder.Joint then
            step.Objective.LoadAll step.Current

        if balances then
            rebalance ()
        elif configuration.UsesGram && configuration.Estimator = Estimator.Full then
            let lower = Configuration.lowerBound problem configuration

            if Balance.improve problem.Regularizers lower problem.Rank step.Current step.Previous then
                step.Objective.LoadAll step.Current
                mirrorStep.Reset step

    let matchPrecision () : unit =
        let precision = if isSingle.Value = 1.0 then PassPrecision.Single else PassPrecision.Double

        if step.Objective.Precision <> precision then
            (step.Objective :> IDisposable).Dispose()
            step.Objective <- new Objective(problem, precision, false)

        step.Objective.LoadAll step.Current

    let restart (blocks: float[][]) : unit =
        Problem.copyBlocks blocks step.Current
        Problem.copyBlocks blocks step.Previous
        age.Value <- 0.0
        position.Value <- 0.0
        lastMode.Value <- -1.0
        matchPrecision ()
        estimator.Reset()
        mirrorStep.Reset step

    do restart start

    member _.Problem: Problem = problem
    member _.Configuration: Configuration = configuration
    member _.State: State = state

    member _.Zeal: Cell = zeal
    member _.FreeModes: int[] = free

    /// The block that the last step moved, or −1.
    member _.LastMode: int = int lastMode.Value

    /// Whether no round through the blocks is under way.
    member _.IsBetweenSweeps: bool = position.Value = 0.0

    /// The factors, and what the latest step chose and computed.
    member _.Step: Step = step

    member _.Estimator
        with get (): IEstimator = estimator
        and set (value: IEstimator): unit = estimator <- value

    /// Draws the next step's block and batch. To replay a given choice, set them in Step instead.
    member _.Choose() : unit =
        random.Reset(problem.Seed, Purpose.Choice, int64 step.Count.Value)
        step.BeginsSweep <- position.Value = 0.0

        step.Mode <-
            free[if configuration.Order = BlockOrder.Random then
                     int (random.NextBelow(int64 free.Length))
                 else
                     int position.Value]

        estimator.Draw(step, random)

    /// Takes the chosen step.
    member _.Advance() : unit =
        let n = step.Mode
        let bySweep = configuration.Safeguard.IsEverySweep
        let k = int64 age.Value + (if bySweep then 1L else 0L)

        let remembered =
            if configuration.Memory = InertiaMemory.Block || int lastMode.Value = n then
                zeal.Value
            else
                0.0

        let relaxation =
            1.0 + (configuration.Relaxation - 1.0) * zeal.Value * Inertia.Ramp(2.0 * age.Value + 1.0)

        step.Age <- age.Value
        step.Alpha <- remembered * configuration.Inertia.Alpha k
        step.Beta <- remembered * configuration.Inertia.Beta k
        step.Size <- configuration.StepSize * step.Backoff.Value * relaxation
        step.Centre <- centres[n]
        step.Probe <- probes[n]
        step.Gradient <- gradients[n]
        extrapolate n

        match configuration.Backtrack with
        | Some bound -> backtrack n bound
        | None -> ()

        if step.Beta > 0.0 then
            step.Objective.Load(n, step.Probe)

        estimator.Estimate step
        step.Current[n].CopyTo(step.Previous[n], 0)
        mirrorStep.Take(step, estimator)

        if configuration.Order <> BlockOrder.Joint then
            step.Objective.Load(n, step.Current[n])

        mirrorStep.Moved step
        lastMode.Value <- float n
        step.Count.Add 1.0
        position.Add 1.0
        let endsSweep = int position.Value = free.Length
        age.Add(if endsSweep || not bySweep then 1.0 else 0.0)

        if endsSweep then
            endSweep ()

    /// Puts the factors back to the given ones, with no inertia.
    member _.Restart(blocks: float[][]) : unit = restart blocks

    /// Continues in double precision.
    member _.Refine() : unit =
        isSingle.Value <- 0.0
        matchPrecision ()

    /// Returns to a state that State.Save gave.
    member _.Restore(saved: IReadOnlyDictionary<string, float[]>) : unit =
        state.Restore saved
        matchPrecision ()

    interface IDisposable with
        member _.Dispose() : unit =
            estimator.Dispose()
            (step.Objective :> IDisposable).Dispose()
