namespace ITableSmd

open System
open System.Diagnostics
open ITableSmd.Kernels

/// Runs the fits of an automatic fit, within its limits, and reports their progress as one.
[<Sealed>]
type internal Trials(options: FitOptions, splitting: Splitting, examination: Examination, began: int64) =
    /// The share of a time limit that trials may use, which leaves the final fit enough.
    [<Literal>]
    static let SearchShare: float = 0.7

    /// Trials only have to be told apart, so they stop this many times sooner, and after so many sweeps of a plain fit.
    [<Literal>]
    static let Looser: float = 3.0

    [<Literal>]
    static let MostPasses: float = 500.0

    let limit: float =
        Input.nonNegative "The time limit (FitOptions.MaxSeconds)" (options.MaxSeconds.GetValueOrDefault infinity)

    let threads: int = options.Threads.GetValueOrDefault Environment.ProcessorCount
    let splits: Split[] = splitting.Splits
    let mutable passes: float = 0.0
    let mutable isCutShort: bool = false
    let mutable count: int = 0

    let seconds () : float = Stopwatch.GetElapsedTime(began).TotalSeconds

    let settingsFor (candidate: Candidate) (deadline: float) : FitOptions =
        let own = options.Clone()
        own.Seed <- options.Seed + 7919 * candidate.Draw
        own.Prior <- if candidate.Strength.IsSome then Prior.Auto else Prior.None
        own.PriorStrength <- Option.toNullable candidate.Strength

        own.MaxSeconds <-
            if deadline < infinity then
                Nullable(Math.Max(0.0, deadline - seconds ()))
            else
                Nullable()

        own.Progress <- null
        own

    let report (stage: string) (own: float) (objective: float) (model: unit -> CpModel) : unit =
        match options.Progress with
        | null -> ()
        | progress ->
            progress.Invoke(FitProgress(HistoryPoint(seconds (), passes + own, objective), model, Stage = stage))

    let follow (stage: string) (own: FitOptions) : unit =
        if not (isNull options.Progress) then
            own.Progress <- Action<FitProgress>(fun inner -> report stage inner.Passes inner.Objective inner.GetModel)

    /// An earlier fit's model as a start, if its values mean the same under the new loss once they are scaled.
    let setStart (candidate: Candidate) (from: FitResult) (scale: float) (own: FitOptions) : unit =
        let draws = Rng(int64 own.Seed + int64 candidate.Rank, Purpose.Escape)

        let isSigned =
            candidate.Loss.ModelDomain = ModelDomain.Real
            && from.Model.Blocks |> Array.exists (Array.exists (fun a -> a < 0.0))

        let unit =
            if candidate.Loss.Name = from.Loss.Name then
                1.0
            else
                from.Loss.Mean 1.0 / candidate.Loss.Mean 1.0

        own.Start <- Blending.resized candidate.Rank isSigned draws (Blending.scaled (scale * unit) from.Model)
        own.StartIsFitted <- candidate.Rank <= from.Model.Rank

    /// An earlier fit's model may overflow in cells that it never saw, or once it has more components. The fit then starts
    /// afresh.
    let run
        (data: DataTensor)
        (candidate: Candidate)
        (own: FitOptions)
        (from: FitResult option)
        (scale: float)
        : FitResult =
        let fitWith (options: FitOptions) : FitResult =
            use problem = Problem.create data candidate.Rank candidate.Loss options
            Run.fit problem options (Stopwatch.GetTimestamp())

        let warm = own.Clone()
        from |> Option.iter (fun fit -> setStart candidate fit scale warm)

        try
            fitWith warm
        with :? TensorInputException when from.IsSome ->
            fitWith own

    member _.Seconds: float = seconds ()
    member _.Passes: float = passes

    /// The candidates that were tried, and whether a limit or a cancellation ended the search.
    member _.Count: int = count
    member _.IsCutShort: bool = isCutShort

    /// The first candidate is always tried, if only for an instant.
    member _.Attempt(candidate: Candidate, from: FitResult[] option) : Trial<FitResult[]> option =
        let deadline = SearchShare * limit
        let isOver () : bool = options.Cancellation.IsCancellationRequested || seconds () >= deadline
        let stage = $"trying {candidate.Loss.Name} at rank {candidate.Rank}"

        let fit (k: int) : FitResult =
            let own = settingsFor candidate deadline
            own.Seed <- own.Seed + k
            own.Threads <- Math.Max(1, threads / splits.Length)
            own.OnCheckpoint <- null
            own.Tolerance <- Looser * options.Tolerance.GetValueOrDefault Tuning.Tolerance
            own.MaxPasses <- options.MaxPasses.GetValueOrDefault(MostPasses * float splits[k].Training.Order)

            if splits.Length = 1 then
                follow stage own

            run splits[k].Training candidate own (from |> Option.map (Array.item k)) 1.0

        if count > 0 && isOver () then
            isCutShort <- true
            None
        else
            let fits = Workers.map (Math.Min(threads, splits.Length)) splits.Length fit
            passes <- passes + Array.sumBy (fun (fit: FitResult) -> fit.Passes) fits
            count <- count + 1
            report stage 0.0 fits[0].Objective (fun () -> fits[0].Model)

            let trial =
                {
                    Candidate = candidate
                    Fits = fits
                    Live = fits |> Array.map _.Model.Rank |> Array.sort |> Array.item (fits.Length / 2)
                    Scores = examination.Score(candidate.Loss, Array.map (fun (fit: FitResult) -> fit.Model) fits)
                }

            Some trial

    /// Fits all the data as a trial did its part, from that trial's model where it has the data's shape. So many fits,
    /// this one included, share the time that is left.
    member _.Refit(data: DataTensor, trial: Trial<FitResult[]>, left: int) : FitResult =
        // All the data may support more components than the trial's part did, and a prior drops those that it does not.
        let room = if trial.Candidate.Strength.IsSome then Splits.Share else 0.0

        let candidate =
            { trial.Candidate with
                Rank =
                    if splitting.IsSample then
                        trial.Candidate.Rank
                    else
                        int (float trial.Live * (1.0 + room))
            }

        let own = settingsFor candidate (seconds () + (limit - seconds ()) / float left)
        let from = trial.Fits |> Array.filter (fun fit -> fit.Model.Rank = trial.Live)

        let scale =
            if splitting.Holding.IsEvents && candidate.Loss.ModelDomain = ModelDomain.NonNegative then
                1.0 / (1.0 - Splits.Share)
            else
                1.0

        follow "fitting all the data" own

        let start = if splitting.IsSample then None else Some from[candidate.Draw % from.Length]
        let fit = run data candidate own start scale
        passes <- passes + fit.Passes
        fit
