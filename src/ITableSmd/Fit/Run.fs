namespace ITableSmd

open System
open System.Diagnostics

/// What the caller of a run adds to it.
[<NoComparison; NoEquality>]
type internal RunHooks =
    {
        /// When the fit was called, as a Stopwatch timestamp.
        Began: int64
        /// Turns a model of the solver's tensor into one of the caller's.
        Expand: CpModel -> CpModel
        /// Called after each step; it may end the run.
        Observe: Solver -> StopReason voption
    }

/// Drives the solver from its start to its result, with the limits, progress reports and checkpoints of the options.
[<Sealed>]
type internal Run(problem: Problem, plan: Plan, options: FitOptions, hooks: RunHooks) =
    do Problem.requireMemory problem
    let configuration: Configuration = plan.Configuration

    let maxSeconds: float =
        Input.nonNegative "The time limit (FitOptions.MaxSeconds)" (options.MaxSeconds.GetValueOrDefault infinity)

    let checkpointSeconds: float =
        Input.nonNegative "The time between checkpoints (FitOptions.CheckpointSeconds)" options.CheckpointSeconds

    let given: CpModel | null =
        match options.Resume, options.Start with
        | NonNull saved, Null when Shapes.Same(saved.Model.Sizes, problem.Sizes) && saved.Model.Rank = problem.Rank ->
            saved.Model
        | _, start -> start

    do
        if problem.Group.Count > 1 then
            Checkpoints.requireOneFit problem plan given options.Resume

    let anyProcessSaves: bool =
        Sharing.total problem.Group (if isNull options.OnCheckpoint then 0.0 else 1.0) > 0.0

    let start: Opening.Factors = Opening.create problem configuration given

    let doubts: string list =
        Probes.checkLoss problem.Loss problem.Survey
        @ match configuration.Mirror.Kind with
          | CustomMirror ->
              Probes.checkMirror
                  configuration.Mirror
                  [
                      for block in start.Origin do
                          yield! Seq.truncate 3 block
                  ]
          | Fused _
          | GramMetric -> []

    let machine: Machine = Machine.assemble problem plan start (isNull given)
    let solver: Solver = machine.Solver
    let iterate: Iterate = solver.Iterate
    let incumbent: Incumbent = machine.Incumbent
    let driver: IDriver = machine.Driving
    let history = ResizeArray<HistoryPoint>()
    let fingerprint = lazy (Checkpoints.fingerprint problem)
    let votes: float[] = Array.zeroCreate 3
    let mutable earlierSeconds: float = 0.0
    let mutable lastCheckpoint: float = 0.0

    let seconds () : float =
        earlierSeconds + float (Stopwatch.GetTimestamp() - hooks.Began) / float Stopwatch.Frequency

    let modelOf (blocks: float[][]) : CpModel =
        match given with
        | NonNull whole when solver.Parts.FreeModes.Length = 0 -> Labels.carry whole problem.Data.Modes (fun _ -> true)
        | _ -> hooks.Expand(Conclusion.modelOf problem blocks)

    let publish (report: Report) : unit =
        if Double.IsFinite report.Objective then
            let point =
                HistoryPoint(seconds (), (if history.Count = 0 then 0.0 else iterate.Passes), report.Objective)

            if not report.IsRough then
                history.Add point

            match options.Progress with
            | null -> ()
            | progress ->
                let blocks = machine.Estimate(if report.IsRough then iterate.Current else incumbent.Best)
                progress.Invoke(FitProgress(point, fun () -> modelOf blocks))

    let saveCheckpoint () : unit =
        // The fingerprint is a sum over all processes, those that save nothing included.
        if anyProcessSaves then
            fingerprint.Force() |> ignore

        match options.OnCheckpoint with
        | null -> ()
        | save ->
            save.Invoke(
                Checkpoints.save
                    fingerprint.Value
                    (modelOf (machine.Estimate incumbent.Best))
                    machine
                    history
                    (seconds ())
            )

        lastCheckpoint <- seconds ()

    /// Clocks and signals differ between processes, so all act when any one would. A joint round is never cut short,
    /// since its batch and its point are not part of the state.
    let checkLimits () : StopReason voption =
        let spent = iterate.Passes >= plan.MaxPasses
        let savesVotes = problem.Group.Count > 1 && not spent

        if solver.Clock.Position > 0 && (savesVotes || configuration.Order = BlockOrder.Joint) then
            ValueNone
        else
            let now = seconds ()
            votes[0] <- if options.Cancellation.IsCancellationRequested then 1.0 else 0.0
            votes[1] <- if now >= maxSeconds then 1.0 else 0.0

            votes[2] <-
                if now - lastCheckpoint >= checkpointSeconds && not (isNull options.OnCheckpoint) then
                    1.0
                else
                    0.0

            problem.Group.Sum(Span votes)

            if votes[0] > 0.0 then
                ValueSome StopReason.Cancelled
            elif votes[1] > 0.0 then
                ValueSome StopReason.TimeLimit
            elif spent then
                ValueSome StopReason.PassLimit
            else
                if votes[2] > 0.0 then
                    saveCheckpoint ()

                ValueNone

    let rec loop () : StopReason =
        match checkLimits () with
        | ValueSome limit -> limit
        | ValueNone ->
            solver.Advance(solver.Draw(), driver.Schedule())

            match hooks.Observe solver with
            | ValueSome reason -> reason
            | ValueNone ->
                let report = driver.AfterStep()
                publish report

                match report.Stop with
                | ValueSome reason -> reason
                | ValueNone -> loop ()

    member _.Execute() : FitResult =
        match options.Resume with
        | null -> publish (driver.Begin(not start.IsLifted))
        | saved ->
            let points, spent = Checkpoints.resume fingerprint.Value saved machine
            history.AddRange points
            earlierSeconds <- spent
            lastCheckpoint <- spent

        let stop = if solver.Parts.FreeModes.Length = 0 then StopReason.Converged else loop ()

        // A fit that ended by itself has nothing to continue; its last periodic checkpoint leads to the same end.
        if Conclusion.isInterruption stop then
            saveCheckpoint ()

        let passes = iterate.Passes
        let ending = Conclusion.reach machine start stop
        let model, settings = modelOf ending.Blocks, Conclusion.settings machine
        let warnings = Array.ofList (problem.Warnings @ doubts @ Conclusion.warnings machine start ending.Stop)

        let uncertainty (assessment: Assessment) : Uncertainty =
            let variances = hooks.Expand(Conclusion.variancesOf problem ending.Blocks assessment.Variances)
            Uncertainty(assessment.Dispersion, problem.Survey.Totals.Whole, variances, 1.0)

        let assessed = ending.Assessment |> Option.filter (fun _ -> solver.Parts.FreeModes.Length > 0)
        history.Add(HistoryPoint(seconds (), passes, ending.Objective))

        FitResult(
            model,
            problem.Loss,
            ending.IsEstimate,
            ending.Stop,
            history.ToArray(),
            settings,
            warnings,
            Stationarity = (ending.Assessment |> Option.fold (fun _ a -> a.Stationarity) nan),
            LearnedPrior = Option.toObj (machine.Posterior |> Option.map (Conclusion.learnedPrior problem ending)),
            Uncertainty = Option.toObj (Option.map uncertainty assessed)
        )

    interface IDisposable with
        member _.Dispose() : unit = (machine :> IDisposable).Dispose()

module internal Run =
    let hooks (began: int64) : RunHooks = { Began = began; Expand = id; Observe = fun _ -> ValueNone }

    let execute (problem: Problem) (plan: Plan) (options: FitOptions) (hooks: RunHooks) : FitResult =
        use run = new Run(problem, plan, options, hooks)
        run.Execute()

    /// A fit by any method that is only a configuration.
    let fit (problem: Problem) (options: FitOptions) (began: int64) : FitResult =
        let compacted = EmptySlices.compact problem options

        execute
            compacted.Problem
            (Methods.plan compacted.Problem options)
            options
            { hooks began with Expand = compacted.Expand }
