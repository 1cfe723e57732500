namespace ITableSmd

open System
open System.Collections.Generic
open System.Diagnostics
open System.Runtime.ExceptionServices
open System.Runtime.InteropServices
open System.Threading
open ITableSmd.Kernels

module internal Starts =
    /// The seed of the k-th of several runs. The first keeps the caller's, and near seeds share no others.
    let seedOf (seed: int) (k: int) : int =
        if k = 0 then seed else int (Rng.Mix(Rng.Mix(uint64 seed) + uint64 k) >>> 33)

    /// Fixed factors come from the caller's start, so with them another start is that one with its other entries redrawn.
    let private otherStart (data: DataTensor) (options: FitOptions) (seed: int) : CpModel | null =
        let isFixed (mode: int) : bool =
            match options.ModeRegularizers.TryGetValue mode with
            | true, own -> own.IsFixed
            | _ -> options.Regularizer.IsFixed

        match options.Start with
        | NonNull given when Seq.exists isFixed (Seq.init given.Order id) ->
            let given = Labels.carry given data.Modes isFixed
            let draws = Rng(int64 seed, Purpose.Start)

            let redraw (mode: int) (block: float[]) : float[] =
                let size = 2.0 * Array.averageBy abs block

                if isFixed mode then
                    block
                else
                    block |> Array.map (fun _ -> size * draws.NextDouble())

            CpModel(Seq.toArray given.Modes, Array.mapi redraw given.Blocks, given.Lambda)
        | _ -> null

    /// Whole fits side by side waste no time on waiting for each other, but each may copy the data.
    let private workersFor (data: DataTensor) (starts: int) (threads: int) (options: FitOptions) : int =
        let stored =
            match data with
            | :? SparseTensor as sparse -> 4.0 * float sparse.EntryCount + 100.0 * Array.sumBy float data.Sizes
            | _ -> float data.CellCount

        if isNull options.Processes then
            max 1 (int (Math.Min(float (min starts threads), 1e8 / stored)))
        else
            1

    /// The fits in the order of their seeds. After a cancellation, those that had not begun are left out.
    let run (data: DataTensor) (rank: int) (loss: Loss) (starts: int) (options: FitOptions) : FitResult[] =
        let threads = options.Threads.GetValueOrDefault Environment.ProcessorCount
        let workers = workersFor data starts threads options
        let fits: FitResult option[] = Array.create starts None
        let failures: exn option[] = Array.create starts None
        let claimed = [| -1 |]
        use stop = CancellationTokenSource.CreateLinkedTokenSource options.Cancellation

        let fit (k: int) (onCaller: bool) : FitResult =
            let own = options.Clone()
            own.Seed <- seedOf options.Seed k
            own.Threads <- threads / workers
            own.Cancellation <- stop.Token
            own.Progress <- if onCaller then options.Progress else null

            if k > 0 then
                own.Start <- Unchecked.nonNull (otherStart data options own.Seed)

            if options.MaxSeconds.HasValue then
                own.MaxSeconds <- options.MaxSeconds.Value / Math.Ceiling(float starts / float workers)

            Gcp.Fit(data, rank, loss, own)

        // Processes must all take the same fits, whichever of them was cancelled.
        let rec work (k: int) (onCaller: bool) : unit =
            if k = 0 || (k < starts && not (stop.IsCancellationRequested && isNull options.Processes)) then
                try
                    fits[k] <- Some(fit k onCaller)
                with failure ->
                    failures[k] <- Some failure
                    stop.Cancel()

                if failures[k].IsNone then
                    work (Interlocked.Increment(&claimed[0])) onCaller

        claimed[0] <- workers - 1

        let others =
            Array.init (workers - 1) (fun k -> Thread((fun () -> work (k + 1) false), IsBackground = true))

        others |> Array.iter _.Start()
        work 0 true
        others |> Array.iter _.Join()
        failures |> Array.tryPick id |> Option.iter ExceptionDispatchInfo.Throw
        Array.choose id fits

    let check (starts: int) (options: FitOptions) : unit =
        if starts < 1 || starts > 10_000 then
            Input.refuse $"The number of starts is {starts}. Use 1 to 10000."

        if starts > 1 && not (isNull options.OnCheckpoint && isNull options.Resume) then
            Input.refuse
                "A checkpoint holds one fit, but several starts are asked for. Drop FitOptions.OnCheckpoint and FitOptions.Resume, or use one start."

    /// Checks the options of a task that makes many fits of its own.
    let requireOwn (task: string) (starts: int) (options: FitOptions) : unit =
        for property, isUnset in
            [
                "Start", isNull options.Start
                "Resume", isNull options.Resume
                "OnCheckpoint", isNull options.OnCheckpoint
                "Processes", isNull options.Processes
            ] do
            if not isUnset then
                Input.refuse $"{task} makes many fits of its own, each from its own start. Drop FitOptions.{property}."

        check starts options

        Input.nonNegative "The time limit, FitOptions.MaxSeconds," (options.MaxSeconds.GetValueOrDefault infinity)
        |> ignore

/// Fits from several random starts: the best of them, and how far the others agree with it.
[<Sealed; TypeFormatterSource>]
type MultiStart private (fits: FitResult[], seconds: float) =
    let best: FitResult = fits |> Array.minBy _.Objective
    let scores: float[] = fits |> Array.map (fun fit -> Comparison.Of(best.Model, fit.Model).MatchScore)

    /// Faults lower the objective too, so a sound start can lose to a faulty one.
    let alternative: string list =
        match fits |> Array.filter (fun fit -> fit.Diagnosis.Count = 0) with
        | _ when best.Diagnosis.Count = 0 || fits.Length = 1 -> []
        | [||] ->
            [
                $"None of the {fits.Length} starts gave a sound model, so their agreement is no reason to trust it."
            ]
        | sound ->
            let other = sound |> Array.minBy _.Objective
            let seed = other.Settings["seed"]

            [
                FormattableString.Invariant
                    $"The start with the least objective is {Phrases.codes best.Diagnosis}. The best of the {sound.Length} without a finding has objective {other.Objective:G8}, and FitOptions.Seed = {seed}."
            ]

    /// The fit with the least objective, whatever its diagnosis. Its settings name its own seed, and if it has findings,
    /// a warning names the best start without any.
    member val Best: FitResult = best.With([ "starts", Input.show (float fits.Length) ], alternative)

    /// Every fit, in the order of the starts.
    member _.Fits: IReadOnlyList<FitResult> = Array.AsReadOnly fits

    /// Each fit's match score against the best.
    member _.MatchScores: IReadOnlyList<float> = Array.AsReadOnly scores

    /// The mean match score of the other fits against the best; NaN if there are none.
    member _.Agreement: float =
        let others = Array.removeAt (Array.IndexOf(fits, best)) scores
        Array.sum others / float others.Length

    /// How many fits, the best included, found its components: a match score of 0.95 or more.
    member _.AgreeingFits: int = scores |> Array.filter (fun score -> score >= 0.95) |> Array.length

    /// The time taken by all the fits together.
    member _.Seconds: float = seconds

    /// The best fit, the agreement, and the codes of any findings.
    override this.ToString() : string =
        let faults = if best.Diagnosis.Count = 0 then "" else $", but {Phrases.codes best.Diagnosis}"
        $"{best}; found by {this.AgreeingFits} of {fits.Length} starts{faults}"

    /// Fits from several starts, side by side on the options' threads. The first uses the options' seed and start.
    /// MaxSeconds covers all of them and MaxPasses each; Progress follows the fits that run on the calling thread.
    /// The same seed and thread count give the same bits.
    static member Fit
        (
            data: DataTensor,
            rank: int,
            loss: Loss,
            starts: int,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null
        ) : MultiStart =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)
        let clock = Stopwatch.StartNew()
        let options = defaultIfNull (FitOptions()) options
        Starts.check starts options
        let fits = Starts.run data rank loss starts options
        MultiStart(fits, clock.Elapsed.TotalSeconds)
