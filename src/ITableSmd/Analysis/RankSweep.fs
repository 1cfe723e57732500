namespace ITableSmd

open System
open System.Collections.Generic
open System.Diagnostics
open System.Runtime.InteropServices

/// The settings of a rank sweep.
[<Sealed>]
type RankOptions() =
    /// The ranks to try. By default 1 to 10 and then in steps of a quarter, until three past the recommendation, or 50.
    member val Ranks: IReadOnlyList<int> | null = null with get, set

    /// The number of disjoint sets of cells that are hidden in turn.
    member val Folds: int = 4 with get, set

    /// The share of the cells in each set, which holds at most a million.
    member val HeldOut: float = 0.1 with get, set

    /// The starts for each rank and fold.
    member val Starts: int = 2 with get, set

    /// The settings of every fit. Its seed also draws the folds; its time limit and cancellation end the whole sweep.
    member val Fit: FitOptions = FitOptions() with get, set

    /// Called as each rank is finished. Standard errors are then against the best rank so far.
    member val Progress: Action<RankPoint> | null = null with get, set

module internal Sweeping =
    [<NoComparison; NoEquality>]
    type Trial =
        {
            Rank: int
            Training: float
            HeldOut: float
            Losses: float[]
            Models: CpModel[]
            Stability: float
            Findings: Finding[]
        }

    let ranksOf (options: RankOptions) : int list =
        match options.Ranks with
        | null ->
            List.unfold
                (fun rank ->
                    if rank > 50 then
                        None
                    else
                        Some(rank, (if rank < 10 then rank + 1 else (5 * rank + 3) / 4)))
                1
        | given when given.Count = 0 || Seq.min given < 1 || Seq.max given >= Shapes.MaxRank ->
            Input.refuse $"Give RankOptions.Ranks at least one rank to try, each from 1 to {Shapes.MaxRank - 1}."
        | given -> given |> Seq.distinct |> Seq.sort |> Seq.toList

    let check (options: RankOptions) : unit =
        let fit = options.Fit
        ArgumentNullException.ThrowIfNull(fit, "options.Fit")

        if
            options.Folds < 2
            || not (options.HeldOut > 0.0 && options.HeldOut * float options.Folds <= 1.0 + 1e-9)
        then
            Input.refuse
                $"{options.Folds} folds of {Input.show options.HeldOut} of the cells cannot be drawn. Set RankOptions.Folds to 2 or more, and RankOptions.HeldOut so that their shares sum to at most 1."

        Starts.requireOwn "A rank sweep" options.Starts fit

    /// A smaller rank's model with faint random components added.
    let grown (model: CpModel) (rank: int) (seed: int) : CpModel =
        let draws = Kernels.Rng(int64 seed + int64 rank, Purpose.Start)

        let widen (block: float[]) (rows: int) : float[] =
            let size = Array.averageBy abs block
            Array.append block (Array.init (rows * (rank - model.Rank)) (fun _ -> size * draws.NextDouble()))

        let weights =
            Array.append model.Lambda (Array.create (rank - model.Rank) (0.1 * Array.min model.Lambda))

        CpModel(Seq.toArray model.Modes, Array.map2 widen model.Blocks model.Sizes, weights)

    /// The first finding of each kind, with the number of folds that have one.
    let private findingsOf (rank: int) (fits: FitResult[]) : Finding[] =
        [|
            for first in fits |> Seq.collect _.Diagnosis |> Seq.distinctBy _.Code do
                let folds =
                    fits |> Array.filter (fun fit -> fit.Diagnosis |> Seq.exists (fun other -> other.Code = first.Code))

                let where = $"At rank {rank}, in {folds.Length} of {fits.Length} folds. "
                Finding(first.Code, Seq.toArray first.Components, Seq.toArray first.Slices, where + first.Message)
        |]

    let trial (examiner: Examiner) (rank: int) (fits: FitResult[]) : Trial =
        let models = fits |> Array.map _.Model
        let heldOut, losses = examiner.Examine models

        let scores =
            [
                for j in 0 .. models.Length - 1 do
                    for k in 0 .. j - 1 -> Comparison.Of(models[j], models[k]).MatchScore
            ]

        {
            Rank = rank
            Training = fits |> Array.averageBy _.Objective
            HeldOut = heldOut
            Losses = losses
            Models = models
            Stability = List.average scores
            Findings = findingsOf rank fits
        }

    let cutShort (stop: StopReason) : string =
        if stop = StopReason.Cancelled then "was cancelled" else "ran out of time"

    let points (examiner: Examiner) (trials: Trial list) : RankPoint[] =
        let best = trials |> List.minBy _.HeldOut

        [|
            for each in trials ->
                let error = examiner.StandardError(each.Losses, best.Losses)

                RankPoint(
                    each.Rank,
                    each.Training,
                    each.HeldOut,
                    error,
                    examiner.Explained each.HeldOut,
                    each.Stability,
                    Diagnosis = Array.AsReadOnly each.Findings
                )
        |]

/// Fits of rising rank, scored on cells that they did not see, and the rank to use.
[<Sealed; TypeFormatterSource>]
type RankSweep private (points: RankPoint[], loss: Loss, stop: StopReason, warnings: string[], seconds: float) =
    /// The ranks that were tried, in rising order.
    member _.Points: IReadOnlyList<RankPoint> = Array.AsReadOnly points

    /// The least rank whose held-out loss is within one standard error of the best, or has 99% of the fall from the
    /// first rank to the best.
    member _.Recommended: int = (RankChoice.choose points).Rank

    /// Why, whether that rank's components reproduce, and whether its fits have findings.
    member _.Reason: string =
        (if stop = StopReason.Converged then
             ""
         else
             $"The sweep {Sweeping.cutShort stop}. ")
        + RankChoice.reason points

    /// What is wrong with the models of the recommended rank; empty if nothing.
    member _.Diagnosis: IReadOnlyList<Finding> = (RankChoice.choose points).Diagnosis

    /// Converged if the sweep ran to its end, and else Cancelled or TimeLimit.
    member _.StopReason: StopReason = stop

    /// The loss of the fits.
    member _.Loss: Loss = loss

    /// What the caller should know about the data or the sweep.
    member _.Warnings: IReadOnlyList<string> = Array.AsReadOnly warnings

    /// The time taken.
    member _.Seconds: float = seconds

    /// The reason.
    override this.ToString() : string = this.Reason

    /// Runs a sweep. The same seed and thread count give the same bits. Sparse data stays sparse.
    static member Run
        (
            data: DataTensor,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: RankOptions | null)>] options: RankOptions | null
        ) : RankSweep =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)
        let clock = Stopwatch.StartNew()
        let options = defaultIfNull (RankOptions()) options
        Sweeping.check options
        let ranks = Sweeping.ranksOf options
        use problem = Problem.create data 1 loss options.Fit
        let holdOut = HoldOut.split data problem.Survey options.Folds options.HeldOut options.Fit.Seed

        if
            holdOut.Folds
            |> Array.exists (fun fold ->
                fold.Values.Length < 2 || float fold.Values.Length >= problem.Survey.Totals.Observed)
        then
            Input.refuse
                "The data has too few cells to hide some in every fold. Use fewer RankOptions.Folds, with a larger RankOptions.HeldOut."

        let examiner = Examiner(problem, holdOut, options.Fit)
        let limit = options.Fit.MaxSeconds.GetValueOrDefault infinity

        let isOver () : bool =
            options.Fit.Cancellation.IsCancellationRequested || clock.Elapsed.TotalSeconds >= limit

        let fitFold (rank: int) (before: Sweeping.Trial option) (k: int) (fold: Fold) : FitResult =
            use deadline = Threading.CancellationTokenSource.CreateLinkedTokenSource options.Fit.Cancellation
            deadline.CancelAfter(int (Math.Clamp(Math.Ceiling(1e3 * (limit - clock.Elapsed.TotalSeconds)), 0.0, 2e9)))
            let own = options.Fit.Clone()
            own.Seed <- Starts.seedOf options.Fit.Seed (100_000 + k)
            own.MaxSeconds <- Nullable()
            own.Cancellation <- deadline.Token

            // With cells missing, signed factors can run off from a random start, which one from the last rank seldom does.
            match before with
            | Some last when loss.ModelDomain = ModelDomain.Real && options.Starts > 1 && holdOut.SharedZeros.IsNone ->
                own.Start <- Sweeping.grown last.Models[k] rank own.Seed
            | _ -> ()

            Starts.run (fold.Training()) rank loss options.Starts own |> Array.minBy _.Objective

        let isSettled (points: RankPoint[]) : bool =
            isNull options.Ranks && Array.IndexOf(points, RankChoice.choose points) < points.Length - 3

        let rec sweep (trials: Sweeping.Trial list) (left: int list) : Sweeping.Trial list * StopReason * string list =
            match left with
            | [] -> trials, StopReason.Converged, []
            | rank :: higher ->
                let fits = holdOut.Folds |> Array.mapi (fitFold rank (List.tryLast trials))
                let isCut = isOver () || fits |> Array.exists (fun fit -> fit.StopReason = StopReason.Cancelled)

                let stop =
                    if options.Fit.Cancellation.IsCancellationRequested then
                        StopReason.Cancelled
                    else
                        StopReason.TimeLimit

                if isCut && not trials.IsEmpty then
                    trials, stop, [ $"The sweep {Sweeping.cutShort stop}, and stopped before it finished rank {rank}." ]
                elif isCut then
                    [ Sweeping.trial examiner rank fits ],
                    stop,
                    [
                        $"The sweep {Sweeping.cutShort stop}, and stopped during rank {rank}, whose fits are unfinished."
                    ]
                else
                    let all = trials @ [ Sweeping.trial examiner rank fits ]
                    let points = Sweeping.points examiner all
                    options.Progress |> Option.ofObj |> Option.iter (fun report -> report.Invoke(Array.last points))
                    sweep all (if isSettled points then [] else higher)

        let trials, stop, warnings = sweep [] ranks

        RankSweep(
            Sweeping.points examiner trials,
            loss,
            stop,
            Array.ofList (problem.Warnings @ warnings),
            clock.Elapsed.TotalSeconds
        )
