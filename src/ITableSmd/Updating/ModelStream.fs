namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.InteropServices
open System.Threading

/// The settings of a stream.
[<Sealed>]
type UpdateOptions() =
    /// After so many newer slices, a slice counts half as much. Unset, nothing is forgotten.
    member val HalfLife: Nullable<float> = Nullable() with get, set

    /// The number of threads; by default one for each processor.
    member val Threads: Nullable<int> = Nullable() with get, set

/// What an update found.
[<Sealed>]
type UpdateResult internal (surprises: ScoredRow[], newLabels: string[][], warnings: string list) =
    /// The new slices, each with its row in the model and with how badly the model explained it before learning it.
    member val Surprises: IReadOnlyList<ScoredRow> = Array.AsReadOnly surprises

    /// For each of the model's modes, the labels that it gained, or their numbers from 1.
    member val NewLabels: IReadOnlyList<IReadOnlyList<string>> =
        Array.AsReadOnly(newLabels |> Array.map (fun labels -> Array.AsReadOnly labels :> IReadOnlyList<string>))

    /// What the caller should know about the data or the model.
    member val Warnings: IReadOnlyList<string> = Array.AsReadOnly(Array.ofList warnings)

/// A model that learns from new slices of one mode, such as days, without the earlier data. It can be asked and saved
/// like a fit, also while another thread updates it. The mode goes by its name, or by its number from 1.
[<Sealed>]
type ModelStream
    (
        model: IFittedModel,
        mode: string,
        [<Optional; DefaultParameterValue(null: UpdateOptions | null)>] options: UpdateOptions | null
    ) =
    let original: FitRecord = Fitted.record model

    let members: StreamRules[] =
        let settings = defaultIfNull (UpdateOptions()) options
        let halfLife = settings.HalfLife.GetValueOrDefault infinity

        if not (halfLife > 0.0) then
            Input.refuse $"UpdateOptions.HalfLife is {Input.show halfLife}. Use a number of slices above 0."

        if settings.Threads.GetValueOrDefault 1 < 1 then
            Input.refuse $"UpdateOptions.Threads is {settings.Threads}. Use 1 or more."

        Members.split original
        |> Array.map (fun fit -> StreamRules.create fit (Fitted.mode fit.Model mode) halfLife settings.Threads)

    /// All that concerns labels is the same for every member.
    let rules: StreamRules = members[0]
    let gate = obj ()
    let mutable states: StreamState[] = Array.map StreamState.create members
    let mutable whole: Lazy<FitRecord> = Lazy<FitRecord>.CreateFromValue original

    let describe (before: StreamState) (arrival: Arrival) (surprises: float[]) (warnings: string list) : UpdateResult =
        let slices = arrival.Modes[rules.Mode]

        let gained =
            arrival.Modes
            |> Array.mapi (fun n axis ->
                [|
                    for i in (if n = rules.Mode then 0 else before.Shared.Sizes[n]) .. axis.Size - 1 -> axis.LabelOf i
                |])

        let held =
            [
                for n, rule in Array.indexed rules.Modes do
                    for name in Option.toList rule.HeldBy do
                        $"The fit made {Labels.describe arrival.Modes n} {name}, so its earlier rows do not move"
                        + (if gained[n].Length > 0 then
                               ", and its new rows keep only to the bounds."
                           else
                               ".")
            ]

        let scored =
            surprises |> Array.mapi (fun i score -> ScoredRow(before.Count + i, slices.LabelOf i, score))

        UpdateResult(scored, gained, warnings @ arrival.Warnings @ held)

    /// The result of an update, and what a function makes of each member's.
    let examine (data: DataTensor) (cancellation: CancellationToken) (finish: Update -> 'T) : UpdateResult * 'T[] =
        let before = states
        let arrival = Arrival.pose rules before[0] (Input.given "data" data)
        let mostRank = before |> Array.map _.Shared.Rank |> Array.max
        use problem = Problem.create arrival.Data mostRank rules.Loss (FitOptions(Threads = rules.Threads))
        Problem.requireMemory problem

        let ofMember (own: StreamRules) (state: StreamState) : float[] * 'T =
            use loss = new SliceLoss({ problem with Rank = state.Shared.Rank }, arrival, own)
            let update = Update(own, state, arrival, loss, cancellation)
            update.Surprises(), finish update

        let surprises, finished = Array.map2 ofMember members before |> Array.unzip
        describe before[0] arrival (surprises |> Array.transpose |> Array.map Array.average) problem.Warnings, finished

    /// The model with all the slices so far. Its components keep their order and their weights, and earlier slices their rows.
    member _.Model: CpModel = whole.Value.Model

    /// Learns from new slices, or from one slice without the growing mode. Modes and rows are matched by name and label,
    /// and labels that the model lacks are added, in any mode. If it fails or is cancelled, the model stays as it was.
    member _.Update(data: DataTensor, [<Optional>] cancellation: CancellationToken) : UpdateResult =
        lock gate (fun () ->
            let result, next = examine data cancellation _.Learn()
            states <- next
            whole <- lazy (Members.join original (Array.map2 StreamState.record members next))
            result)

    /// What Update would return, without learning anything: to look at slices before letting them in.
    member _.Preview(data: DataTensor, [<Optional>] cancellation: CancellationToken) : UpdateResult =
        fst (examine data cancellation ignore)

    interface IFittedModel with
        member this.Model: CpModel = this.Model
        member _.Record() : FitRecord = whole.Value
