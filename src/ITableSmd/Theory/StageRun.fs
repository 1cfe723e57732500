/// One stage of a certified fit, as a run whose limits, progress reports and checkpoints are those of the whole fit.
module internal ITableSmd.StageRun

open System
open ITableSmd.Certificates
open ITableSmd.Stages
open ITableSmd.Descents

/// How a stage's run ended, if the fit goes on after it.
[<NoComparison; NoEquality>]
type Ending =
    {
        /// The steps that stayed in the region, and the point that they led to.
        Kept: int64
        Inside: float[][]
        /// The point after the step that left the region and was dropped, and where it left.
        Dropped: (float[][] * string) option
    }

/// The pass limit counts over all stages. `observe` sees each step that is kept.
[<Sealed>]
type Runner(problem: Problem, options: FitOptions, maxPasses: float, called: int64, observe: Solver -> unit) =
    let mutable began: int64 = called
    let mutable lastSaved: float = 0.0

    /// The model that the fit would return, where the present stage offers one with this objective.
    let bestModel (past: Past) (objective: float) (present: unit -> CpModel) : CpModel =
        match past.Below objective |> Option.map (Problem.modelOf problem) with
        | Some model when Problem.isScaleFree problem -> model.Normalize()
        | Some model -> model
        | None -> present ()

    let save (stage: Stage) (past: Past) (ofRun: Checkpoint) : unit =
        lastSaved <- ofRun.State["seconds"][0]
        let model = bestModel past (ofRun.State["least"][0]) (fun () -> ofRun.Model)
        (nonNull options.OnCheckpoint).Invoke(StageCheckpoints.wrap problem stage past model ofRun)

    member _.Run
        (stage: Stage, certificate: Certificate, mostSteps: int64, past: Past, resumed: Checkpoint | null)
        : FitResult * Ending option =
        let own, ending, unsaved = options.Clone(), ref None, ref None
        own.Resume <- resumed

        if stage.Number > 0 then
            own.Start <- Problem.modelOf problem stage.Origin

        for report in Option.toList (Option.ofObj options.Progress) do
            own.Progress <-
                Action<FitProgress>(fun now ->
                    let point = HistoryPoint(now.Seconds, past.Passes + now.Passes, now.Objective)
                    report.Invoke(FitProgress(point, fun () -> bestModel past now.Objective now.GetModel)))

        // A run also saves when it begins late in the fit, and when its stage ends. Only those that are due go on.
        if not (isNull options.OnCheckpoint) then
            own.OnCheckpoint <-
                Action<Checkpoint>(fun checkpoint ->
                    let isDue = checkpoint.State["seconds"][0] - lastSaved >= options.CheckpointSeconds
                    unsaved.Value <- if isDue then None else Some checkpoint

                    if isDue && ending.Value.IsNone then
                        save stage past checkpoint)

        // A run that stops at a limit also weighs its latest point, so a stage ends as if at one.
        let finish (solver: Solver) (kept: int64) (dropped: (float[][] * string) option) : StopReason voption =
            ending.Value <-
                Some
                    {
                        Kept = kept
                        Inside = Array.map Array.copy solver.Iterate.Current
                        Dropped = dropped
                    }

            ValueSome StopReason.PassLimit

        let afterStep (solver: Solver) : StopReason voption =
            match exitFrom stage.Box solver with
            | Some(at, _) ->
                let iterate, n = solver.Iterate, solver.Step.Mode
                let outside = Array.map Array.copy iterate.Current
                iterate.Previous[n].CopyTo(iterate.Current[n], 0)

                finish
                    solver
                    (solver.Clock.Steps - 1L)
                    (Some(outside, describeExit problem stage.Region solver.Step at))
            | None ->
                observe solver

                if solver.Clock.Steps >= mostSteps then
                    finish solver solver.Clock.Steps None
                else
                    ValueNone

        let result =
            Run.execute
                { problem with Seed = StageCheckpoints.seedOf problem stage.Number }
                { certificate.Plan with Tolerance = 0.0; MaxPasses = maxPasses - past.Passes }
                own
                { Run.hooks began with Observe = afterStep }

        if ending.Value.IsNone && result.StopReason <> StopReason.Diverged then
            Option.iter (save stage past) unsaved.Value

        // Later stages count the seconds from before the checkpoint too.
        for saved in Option.toList (Option.ofObj resumed) do
            began <- began - int64 (saved.State["seconds"][0] * float Diagnostics.Stopwatch.Frequency)

        result, ending.Value

    /// The result for factors that an earlier descent ended at, from a run that takes no step.
    member _.ResultAt(plan: Plan, blocks: float[][]) : FitResult =
        let own = options.Clone()
        own.Start <- Problem.modelOf problem blocks
        own.Resume <- null
        own.Progress <- null
        own.OnCheckpoint <- null
        Run.execute problem { plan with MaxPasses = 0.0 } own (Run.hooks began)
