namespace ITableSmd

open System.Collections.Generic

/// A number that is part of a fit's state.
[<Sealed>]
type internal Cell(store: float[]) =
    member _.Value
        with get (): float = store[0]
        and set (value: float): unit = store[0] <- value

    member _.Add(amount: float) : unit = store[0] <- store[0] + amount

/// Everything that a fit carries from step to step, as named arrays, so that it can be saved and restored whole.
/// The names and meanings are part of the checkpoint format.
[<Sealed>]
type internal State() =
    let arrays = Dictionary<string, float[]>()

    member _.Array(name: string, length: int) : float[] =
        let values: float[] = Array.zeroCreate length
        arrays.Add(name, values)
        values

    member this.Cell(name: string, initial: float) : Cell = Cell(this.Array(name, 1), Value = initial)

    /// One array for each mode, shaped like its factor.
    member this.Blocks(name: string, problem: Problem) : float[][] =
        Array.init problem.Order (fun n -> this.Array(State.NameOf(name, n), problem.BlockLength n))

    member _.Save() : Dictionary<string, float[]> =
        let copy = Dictionary<string, float[]>()

        for KeyValue(name, values) in arrays do
            copy[name] <- Array.copy values

        copy

    member _.Restore(saved: IReadOnlyDictionary<string, float[]>) : unit =
        for KeyValue(name, values) in arrays do
            match saved.TryGetValue name with
            | true, source when source.Length = values.Length -> source.CopyTo(values, 0)
            | _ ->
                Input.refuse
                    $"The checkpoint lacks the array '{name}' in the size that this fit needs. Start the fit anew."

    static member NameOf(name: string, mode: int) : string = name + "." + mode.ToString()

/// What one step works on: the loop fills it in, and the estimator and the step rule read it.
[<Sealed>]
type internal Step(problem: Problem, configuration: Configuration, state: State) =
    let cellCount: float = Survey.cellCount problem.Sizes

    /// The objective, loaded at the point where the gradient is taken.
    member val Objective: Objective = new Objective(problem, configuration.Precision, false) with get, set

    member val Mode: int = 0 with get, set

    member val Batch: Kernels.FiberBatch =
        let samplesFibers = configuration.Estimator <> Estimator.Full && not configuration.SamplesEntries

        Kernels.FiberBatch(
            problem.Sizes,
            (if samplesFibers then int (min (float configuration.BatchSize) cellCount) else 0)
        )

    /// Whether SARAH takes a full gradient.
    member val Refresh: bool = false with get, set

    /// Whether this is the first step of a round through the blocks.
    member val BeginsSweep: bool = false with get, set

    /// The factors, and each one's value before its own last step.
    member val Current: float[][] = state.Blocks("current", problem)
    member val Previous: float[][] = state.Blocks("previous", problem)

    /// The extrapolated block at the centre of the Bregman term, and the one where the gradient is taken.
    member val Centre: float[] = [||] with get, set
    member val Probe: float[] = [||] with get, set
    member val Gradient: float[] = [||] with get, set

    /// The steps, or the sweeps, between the last restart and this step.
    member val Age: float = 0.0 with get, set

    member val Alpha: float = 0.0 with get, set
    member val Beta: float = 0.0 with get, set
    member val Size: float = 0.0 with get, set

    /// The mean loss at the probe, if the gradient pass gave it.
    member val Value: float = nan with get, set

    /// The steps taken so far: k.
    member val Count: Cell = state.Cell("steps", 0.0)
    member val Sweeps: Cell = state.Cell("sweeps", 0.0)
    member val Passes: Cell = state.Cell("passes", 0.0)
    member val Thinning: Cell = state.Cell("thinning", float configuration.Thinning)

    /// The strength of the fading ridge with which some descents begin.
    member val Shrinkage: Cell = state.Cell("shrinkage", 0.0)

    /// The share of the configured step that the safeguard allows.
    member val Backoff: Cell = state.Cell("backoff", 1.0)

    member this.IsWarmingUp: bool = this.Thinning.Value > 1.0 || this.Shrinkage.Value > 0.0

    member this.Request(integrand: Integrand, sums: float[], wantValue: bool) : Request =
        {
            Integrand = integrand
            Mode = this.Mode
            Sums = sums
            WantValue = wantValue
            Draw = int64 this.Count.Value
        }
