/// Saves a running fit, and checks that a saved one is continued with the same data and settings.
module internal ITableSmd.Checkpoints

open System
open System.Collections.Generic
open ITableSmd.Kernels

let private ownHash (problem: Problem) : uint64 =
    match problem.Data with
    | :? SparseTensor as sparse -> CellHash.Of sparse
    | data ->
        Sharing.ownChunks problem.Group data
        |> Seq.fold (fun sum (start, chunk) -> sum + CellHash.Of(data :?> DenseTensor, start, chunk)) 0UL

let fingerprint (problem: Problem) : string =
    let own = ownHash problem
    let halves = [| float (uint32 own); float (uint32 (own >>> 32)) |]
    problem.Group.Sum(Span halves)
    Shapes.Describe problem.Sizes + ":" + (uint64 halves[0] + (uint64 halves[1] <<< 32)).ToString "x16"

/// Processes that differ in any of this would take different steps, or wait for each other's sums for ever.
let requireOneFit (problem: Problem) (plan: Plan) (start: CpModel | null) (resumed: Checkpoint | null) : unit =
    let settings = Plan.describe problem plan

    Sharing.requireSame
        problem.Group
        [
            "the rank, loss, seed or method", Sharing.codesOf (String.Join(";", settings))
            "the tolerance or the pass limit", [ plan.Tolerance; plan.MaxPasses ]

            "the checkpoint that they resume",
            match resumed with
            | null -> Seq.empty
            | saved -> CheckpointLayout.stepsOf saved.State

            "the start",
            match start with
            | null -> Seq.empty
            | model -> Seq.append model.Lambda (Seq.concat model.Blocks)
        ]

let save
    (fingerprint: string)
    (model: CpModel)
    (machine: Machine)
    (history: seq<HistoryPoint>)
    (seconds: float)
    : Checkpoint =
    let settings = Plan.describe machine.Solver.Problem machine.Plan
    Checkpoint(model, fingerprint, settings, CheckpointLayout.save machine history seconds)

/// Puts the fit where the checkpoint was made, and returns its history and the seconds that it had run.
let resume (fingerprint: string) (saved: Checkpoint) (machine: Machine) : HistoryPoint[] * float =
    if saved.DataFingerprint <> fingerprint then
        Input.refuse "The checkpoint was made from other data. Give the data that it was made from, or start anew."

    let settings = Plan.describe machine.Solver.Problem machine.Plan

    // ε is no choice of the caller's, and release 0.1.0 kept it fixed for counts.
    for name in Seq.append settings.Keys saved.Settings.Keys |> Seq.filter ((<>) "epsilon") do
        let before, now =
            saved.Settings.GetValueOrDefault(name, "unset"), settings.GetValueOrDefault(name, "unset")

        if before <> now then
            Input.refuse
                $"The checkpoint was made with {name} = {before}, but this fit has {now}. Repeat the checkpoint's settings."

    let restored = CheckpointLayout.restore machine saved.State

    if saved.Settings.GetValueOrDefault("epsilon", "") <> settings["epsilon"] then
        machine.Incumbent.Remeasure()

    restored
