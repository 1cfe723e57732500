namespace ITableSmd

open System
open System.Diagnostics

/// What the caller of a run adds to it.
[<NoComparison; NoEquality>]
type internal RunHooks =
    {
        /// When the fit was called, as a Stopwatch timestamp.
        Began: int64
        /// Turns the solver's model into the caller's.
        Expand: CpModel -> CpModel
        /// Called after each step; it may end the run.
        Observe: Solver -> StopReason voption
    }

/// Drives the solver from its start to its result, with the limits, progress reports and checkpoints of the options.
[<Sealed>]
type internal Run(problem: Problem, plan: Plan, options: FitOptions, hooks: RunHooks) =
    /// A gain below this share of the objective, plus so many standard errors, may be rounding or luck.
    [<Literal>]
    static let DoubtfulGain: float = 1e-5

    [<Literal>]
    static let DoubtfulErrors: float = 10.0

    do Problem.requireMemory problem
    let configuration: Configuration = plan.Configuration

    let maxSeconds: float =
        Input.nonNegative "The time limit" (options.MaxSeconds.GetValueOrDefault infinity)

    let checkpointSeconds: float =
        Input.nonNegative "The time between checkpoints" options.CheckpointSeconds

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
        let model = Problem.modelOf problem blocks

        match given with
        | NonNull whole when solver.Parts.FreeModes.Length = 0 -> whole.WithModes problem.Data.Modes
        | _ -> hooks.Expand(if Problem.isScaleFree problem then model.Normalize() else model)

    let publish (report: Report) : unit =
        if Double.IsFinite report.Objective then
            let point =
                HistoryPoint(seconds (), (if history.Count = 0 then 0.0 else iterate.Passes), report.Objective)

            if not report.IsRough then
                history.Add point

            match options.Progress with
            | null -> ()
            | progress ->
                progress.Invoke(
                    FitProgress(point, fun () -> modelOf (if report.IsRough then iterate.Current else incumbent.Best))
                )

    let saveCheckpoint () : unit =
        // The fingerprint is a sum over all processes, those that save nothing included.
        if anyProcessSaves then
            fingerprint.Force() |> ignore

        match options.OnCheckpoint with
        | null -> ()
        | save -> save.Invoke(Checkpoints.save fingerprint.Value (modelOf incumbent.Best) machine history (seconds ()))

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

    let isInterruption (stop: StopReason) : bool =
        match stop with
        | StopReason.PassLimit
        | StopReason.TimeLimit
        | StopReason.Cancelled -> true
        | StopReason.Converged
        | StopReason.Diverged
        | StopReason.Stalled
        | StopReason.Unbounded
        | StopReason.LeftRegion -> false

    /// The best model by the objective in double precision: the one kept, the latest, or the start if those gained
    /// so little that rounding or sampling could hide a loss.
    let choose (stop: StopReason) : float[][] * float * bool =
        use exact = new Objective(problem, PassPrecision.Double, true)

        let score (blocks: float[][]) : float[][] * float =
            exact.LoadAll blocks
            blocks, exact.Value() + Problem.penalties problem blocks

        let better (a: float[][] * float) (b: float[][] * float) : float[][] * float = if snd b < snd a then b else a
        let kept = score incumbent.Best
        let reached = if isInterruption stop then better kept (score iterate.Current) else kept
        let first = incumbent.Tally.First

        let isClear =
            first - snd reached > DoubtfulGain * Math.Abs first + DoubtfulErrors * iterate.Objective.Noise

        let best = if isClear then reached else better reached (score start.Feasible)
        Start.requireFinite (snd best)
        fst best, snd best, exact.SamplesZeros

    let warnings (stop: StopReason) : string[] =
        [|
            yield! problem.Warnings

            match problem.Data with
            | :? SparseTensor as sparse ->
                let merged = int64 (Sharing.total problem.Group (float sparse.MergedDuplicates))

                if merged > 0L then
                    $"{merged} entries repeated a coordinate, and were merged."
            | _ -> ()

            yield! EmptySlices.warnings problem

            if not (Problem.isScaleFree problem) then
                yield! Balance.warnings problem.Regularizers (Configuration.lowerBound problem configuration)

            if start.WasMoved then
                "The start broke a constraint, and was moved to meet it."

            match machine.Driver with
            | _ when stop = StopReason.Diverged ->
                "The fit diverged at every step size tried. The model is the best one before that."
            | Driver.ByEpoch epochs when plan.Control = ByEpoch OnlyNonFinite && epochs.Setbacks.Failures > 0 ->
                $"The fit diverged, and recovered with the step size cut to {Input.show (configuration.StepSize * epochs.Setbacks.Backoff)}."
            | Driver.ByEpoch _
            | Driver.BySweep _ -> ()
        |]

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
        if isInterruption stop then
            saveCheckpoint ()

        let blocks, objective, isEstimate = choose stop
        let settings = Plan.describe problem plan
        settings["threads"] <- Input.show (float problem.Team.Size)
        settings["processes"] <- Input.show (float problem.Group.Count)
        settings["vectorBits"] <- Input.show (float (Math.Min(problem.VectorBits, Kernels.VectorWidths.Widest())))
        settings["finalPrecision"] <- Words.ofEnum iterate.Objective.Precision
        settings["tolerance"] <- Input.show plan.Tolerance
        settings["restarts"] <- Input.show (float incumbent.Tally.Restarts)
        iterate.Objective.ZerosName |> Option.iter (fun name -> settings["zeros"] <- name)
        let model, warnings = modelOf blocks, warnings stop
        history.Add(HistoryPoint(seconds (), iterate.Passes, objective))
        FitResult(model, problem.Loss, isEstimate, stop, history.ToArray(), settings, warnings)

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
