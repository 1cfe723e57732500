/// Saves a running fit, and checks that a saved one is continued with the same data and settings.
module internal ITableSmd.Checkpoints

open System
open System.Collections.Generic
open ITableSmd.Kernels

let private mixIn (hash: uint64) (value: float) : uint64 =
    Rng.Mix(hash + (if Double.IsNaN value then 1UL else BitConverter.DoubleToUInt64Bits(value + 0.0)))

/// The sum of a hash of each cell's place, value and weight, which is the same however the cells are shared out.
let private ownHash (problem: Problem) : uint64 =
    let weigh (weights: float[] | null) (at: int64) (hash: uint64) : uint64 =
        match weights with
        | null -> hash
        | each -> mixIn hash each[int at]

    let mutable sum = 0UL

    match problem.Data with
    | :? SparseTensor as sparse ->
        for e in 0 .. sparse.EntryCount - 1 do
            let mutable hash = uint64 sparse.Absent

            for indices in sparse.EntryIndices do
                hash <- Rng.Mix(hash + uint64 indices[e] + 1UL)

            sum <- sum + weigh sparse.Weights (int64 e) (mixIn hash sparse.EntryValues[e])
    | data ->
        let dense = data :?> DenseTensor
        let layout = if dense.ColumnMajor then 1UL <<< 62 else 0UL

        for start, chunk in Sharing.ownChunks problem.Group dense do
            for k in 0 .. chunk.Count - 1 do
                let at = start + int64 k
                sum <- sum + weigh dense.Weights at (mixIn (Rng.Mix(layout + uint64 at + 1UL)) chunk[k])

    sum

let fingerprint (problem: Problem) : string =
    let own = ownHash problem
    let halves = [| float (uint32 own); float (uint32 (own >>> 32)) |]
    problem.Group.Sum(Span halves)
    Shapes.Describe problem.Sizes + ":" + (uint64 halves[0] + (uint64 halves[1] <<< 32)).ToString "x16"

/// Processes that differ in any of this would take different steps, or wait for each other's sums for ever.
let requireOneFit
    (problem: Problem)
    (configuration: Configuration)
    (start: CpModel | null)
    (resumed: Checkpoint | null)
    : unit =
    let settings = Configuration.describe problem configuration

    Sharing.requireSame
        problem.Group
        [
            "the rank, loss, seed or method", Sharing.codesOf (String.Join(";", settings))
            "the tolerance or the pass limit", [ configuration.Tolerance; configuration.MaxPasses ]

            "the checkpoint that they resume",
            match resumed with
            | null -> Seq.empty
            | saved -> saved.State.GetValueOrDefault("steps", [||])

            "the start",
            match start with
            | null -> Seq.empty
            | model -> Seq.append model.Lambda (Seq.concat model.Blocks)
        ]

let save
    (fingerprint: string)
    (model: CpModel)
    (solver: Solver)
    (ledger: Ledger)
    (history: ResizeArray<HistoryPoint>)
    (seconds: float)
    : Checkpoint =
    let state = solver.State.Save()
    state["trail"] <- ledger.Trail.ToArray()
    state["seconds"] <- [| seconds |]

    state["history"] <-
        [|
            for point in history do
                yield! [| point.Seconds; point.Passes; point.Objective |]
        |]

    Checkpoint(model, fingerprint, Configuration.describe solver.Problem solver.Configuration, state)

/// Puts the fit where the checkpoint was made, and returns the seconds that it had run.
let resume
    (fingerprint: string)
    (saved: Checkpoint)
    (solver: Solver)
    (ledger: Ledger)
    (history: ResizeArray<HistoryPoint>)
    : float =
    if saved.DataFingerprint <> fingerprint then
        Input.refuse "The checkpoint was made from other data. Give the data that it was made from, or start anew."

    let settings = Configuration.describe solver.Problem solver.Configuration

    for name in Seq.append settings.Keys saved.Settings.Keys do
        let before, now =
            saved.Settings.GetValueOrDefault(name, "unset"), settings.GetValueOrDefault(name, "unset")

        if before <> now then
            Input.refuse
                $"The checkpoint was made with {name} = {before}, but this fit has {now}. Repeat the checkpoint's settings."

    match saved.State.TryGetValue "trail", saved.State.TryGetValue "history", saved.State.TryGetValue "seconds" with
    | (true, trail), (true, points), (true, [| seconds |]) when points.Length % 3 = 0 ->
        solver.Restore saved.State
        ledger.Trail.AddRange trail

        history.AddRange(
            points |> Array.chunkBySize 3 |> Array.map (fun point -> HistoryPoint(point[0], point[1], point[2]))
        )

        seconds
    | _ -> Input.refuse "The checkpoint's history is damaged. Start the fit anew."
