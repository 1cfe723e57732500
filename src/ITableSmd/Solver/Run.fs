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
type internal Run(problem: Problem, configuration: Configuration, options: FitOptions, hooks: RunHooks) =
    do Problem.requireMemory problem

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
            Checkpoints.requireOneFit problem configuration given options.Resume

    let anyProcessSaves: bool =
        Sharing.total problem.Group (if isNull options.OnCheckpoint then 0.0 else 1.0) > 0.0

    let start, startWasMoved = Start.create problem configuration given
    let iterate: float[][] = Problem.newBlocks problem
    do Problem.copyBlocks start iterate
    let lifted: bool = Start.liftZeros problem configuration iterate
    let solver = new Solver(problem, configuration, iterate)
    let ledger = Ledger(solver, start)

    let watch: IWatch =
        if configuration.Safeguard.IsEverySweep then
            SweepWatch(solver, ledger, isNull given)
        else
            EpochWatch(solver, ledger)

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
        | NonNull whole when solver.FreeModes.Length = 0 -> whole.WithModes problem.Data.Modes
        | _ -> hooks.Expand(if Problem.isScaleFree problem then model.Normalize() else model)

    let report () : unit =
        if Double.IsFinite watch.Measured then
            let point =
                HistoryPoint(seconds (), (if history.Count = 0 then 0.0 else solver.Step.Passes.Value), watch.Measured)

            if not watch.IsRough then
                history.Add point

            match options.Progress with
            | null -> ()
            | progress ->
                progress.Invoke(
                    FitProgress(point, fun () -> modelOf (if watch.IsRough then solver.Step.Current else ledger.Best))
                )

    let saveCheckpoint () : unit =
        // The fingerprint is a sum over all processes, those that save nothing included.
        if anyProcessSaves then
            fingerprint.Force() |> ignore

        match options.OnCheckpoint with
        | null -> ()
        | save ->
            save.Invoke(Checkpoints.save fingerprint.Value (modelOf ledger.Best) solver ledger history (seconds ()))

        lastCheckpoint <- seconds ()

    /// Clocks and signals differ between processes, so all act when any one would. A joint round is never cut short,
    /// since its batch and its point are not part of the state.
    let checkLimits () : StopReason voption =
        let spent = solver.Step.Passes.Value >= configuration.MaxPasses
        let savesVotes = problem.Group.Count > 1 && not spent

        if not solver.IsBetweenSweeps && (savesVotes || configuration.Order = BlockOrder.Joint) then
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

    let loop () : StopReason =
        let mutable stop =
            if solver.FreeModes.Length = 0 then
                ValueSome StopReason.Converged
            else
                checkLimits ()

        while stop.IsNone do
            solver.Choose()
            solver.Advance()
            stop <- hooks.Observe solver

            if stop.IsNone then
                stop <- watch.AfterStep()
                report ()

            if stop.IsNone then
                stop <- checkLimits ()

        stop.Value

    /// The best model by the objective in double precision: the one kept, the latest, or the start if those gained
    /// so little that rounding or sampling could hide a loss.
    let choose (stop: StopReason) : float[][] * float * bool =
        use exact = new Objective(problem, PassPrecision.Double, true)

        let score (blocks: float[][]) : float[][] * float =
            exact.LoadAll blocks
            blocks, exact.Value() + Problem.penalties problem blocks

        let better (a: float[][] * float) (b: float[][] * float) : float[][] * float = if snd b < snd a then b else a
        let mutable best = score ledger.Best

        if stop = StopReason.PassLimit || stop = StopReason.TimeLimit || stop = StopReason.Cancelled then
            best <- better best (score solver.Step.Current)

        if not (ledger.First - snd best > 1e-5 * Math.Abs ledger.First + 10.0 * solver.Step.Objective.Noise) then
            best <- better best (score start)

        if not (Double.IsFinite(snd best)) then
            Input.refuse "The objective at the start is not finite. Give a start nearer the data's scale, or none."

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

            if startWasMoved then
                "The start broke a constraint, and was moved to meet it."

            if stop = StopReason.Diverged then
                "The fit diverged at every step size tried. The model is the best one before that."
            elif configuration.Safeguard.IsOnlyNonFinite && solver.Step.Backoff.Value < 1.0 then
                $"The fit diverged, and recovered with the step size cut to {Input.show (configuration.StepSize * solver.Step.Backoff.Value)}."
        |]

    member _.Execute() : FitResult =
        match options.Resume with
        | null ->
            watch.Begin(not lifted)
            report ()
        | saved ->
            earlierSeconds <- Checkpoints.resume fingerprint.Value saved solver ledger history
            lastCheckpoint <- earlierSeconds

        let stop = loop ()

        // A fit that ended by itself has nothing to continue; its last periodic checkpoint leads to the same end.
        if stop = StopReason.PassLimit || stop = StopReason.TimeLimit || stop = StopReason.Cancelled then
            saveCheckpoint ()

        let blocks, objective, isEstimate = choose stop
        let settings = Configuration.describe problem configuration
        settings["threads"] <- Input.show (float problem.Team.Size)
        settings["processes"] <- Input.show (float problem.Group.Count)
        settings["vectorBits"] <- Input.show (float (Math.Min(problem.VectorBits, Kernels.VectorWidths.Widest())))
        settings["finalPrecision"] <- Configuration.wordOf solver.Step.Objective.Precision
        settings["tolerance"] <- Input.show configuration.Tolerance
        settings["restarts"] <- Input.show (float ledger.Restarts)
        solver.Step.Objective.ZerosName |> Option.iter (fun name -> settings["zeros"] <- name)
        let model, warnings = modelOf blocks, warnings stop
        history.Add(HistoryPoint(seconds (), solver.Step.Passes.Value, objective))
        FitResult(model, problem.Loss, isEstimate, stop, history.ToArray(), settings, warnings)

    interface IDisposable with
        member _.Dispose() : unit = (solver :> IDisposable).Dispose()

module internal Run =
    let hooks (began: int64) : RunHooks = { Began = began; Expand = id; Observe = fun _ -> ValueNone }

    let execute (problem: Problem) (configuration: Configuration) (options: FitOptions) (hooks: RunHooks) : FitResult =
        use run = new Run(problem, configuration, options, hooks)
        run.Execute()

    /// A fit by any method that is only a configuration.
    let fit (problem: Problem) (options: FitOptions) (began: int64) : FitResult =
        let compacted = EmptySlices.compact problem options

        execute
            compacted.Problem
            (Methods.configure compacted.Problem options)
            options
            { hooks began with Expand = compacted.Expand }
