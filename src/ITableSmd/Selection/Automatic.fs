/// A fit that chooses its own loss, rank and prior by how well they predict data that it holds out.
module internal ITableSmd.Automatic

open System
open System.Collections.Generic

/// Beyond this rank a trial takes minutes on all but small data.
[<Literal>]
let private MostRank: int = 128

/// A model is kept only if it beats the mean by this many standard errors: the best of many trials often does by one.
[<Literal>]
let private SureErrors: float = 2.0

/// With so few cells a start often misses the structure, and another costs milliseconds.
[<Literal>]
let private FewCells: float = 3000.0

[<Literal>]
let private SmallDataRestarts: int = 7

/// No tensor has a greater rank than it has fibers along its longest mode.
let private mostRank (sizes: int[]) : int =
    int (Math.Min(float MostRank, Survey.cellCount sizes / float (Array.max sizes)))

let private brief (value: float) : string = value.ToString("G4", Globalization.CultureInfo.InvariantCulture)

/// To predict a whole fiber, the cells of another count as something between one observation and as many as it has.
/// The prior's strength begins at the geometric middle, as far as fibers are what is missing.
let private usualStrength (splitting: Splitting) : float =
    match splitting.Holding with
    | Holding.Cells(_, share, cells) -> Math.Round(Math.Pow(cells, 0.5 * share * share), 1)
    | Holding.Events -> 1.0

/// The prior's first strength; None if the caller's options leave no room for a prior.
let private firstStrength (problem: Problem) (options: FitOptions) (splitting: Splitting) : float option =
    let hasRoom () : bool =
        let plan = Methods.plan problem options

        plan.Control.IsBySweep
        && not plan.Configuration.Mirror.IsEntrywise
        && problem.Regularizers |> Array.exists _.TakesPrior

    match Option.ofNullable options.Prior with
    | Some Prior.None -> None
    | None when not (options.PriorStrength.HasValue || hasRoom ()) -> None
    | Some Prior.Auto
    | None -> Some(options.PriorStrength.GetValueOrDefault(usualStrength splitting))

/// The constant that suits the data under a loss, within the bounds of the factors.
let private constantFor (data: DataTensor) (loss: Loss) (options: FitOptions) : CpModel =
    use problem = Problem.create data 1 loss options
    let isPositive = problem.Regularizers |> Array.forall (fun h -> h.Lower = 0.0)
    Blending.constant (Seq.toArray data.Modes) (Math.Max(Start.level problem, (if isPositive then 0.0 else -infinity)))

let private heldOut (problem: Problem) (splitting: Splitting) : string =
    let what =
        match splitting.Holding with
        | Holding.Events -> "the nonzeros"
        | Holding.Cells(mode, share, _) when share >= 0.1 ->
            $"the cells ({100.0 * share:F0}%% of them as whole fibers along {Labels.describe problem.Data.Modes mode}, like the missing ones)"
        | Holding.Cells _ -> "the cells"

    let times =
        if splitting.Splits.Length > 1 then
            $", {splitting.Splits.Length} times over"
        else
            ""

    $"""{100.0 * Splits.Share:F0}%% of {what}{(if splitting.IsSample then " of a sample of the slices" else "")}{times}"""

let private reasons
    (members: Trial<FitResult[]> list)
    (losses: Loss list)
    (isLossGiven: bool)
    (rank: int)
    : string list =
    let chosen = members.Head.Candidate
    let rivals = losses |> List.map _.Name |> List.filter ((<>) chosen.Loss.Name) |> Array.ofList

    [
        if isLossGiven then
            $"The loss is {chosen.Loss.Name}, as given."
        elif rivals.Length = 0 then
            $"The loss is {chosen.Loss.Name}, which suits the data's values."
        else
            $"The loss is {chosen.Loss.Name}, which predicted at least as well as {Phrases.listed rivals}."

        if members.Length = 1 then
            $"The rank is {rank}: fewer components predicted worse, and more no better."
        else
            $"The rank is {rank}, as the model is the average of {members.Length} fits. They differ, and together predicted clearly "
            + "better than any one, so do not read meaning into single components."

        match chosen.Strength with
        | Some strength -> $"The prior is learned from the data, at strength {brief strength}."
        | None -> "There is no prior, as the options ask."
    ]

/// A result that is no single fit's.
let private compose
    (problem: Problem)
    (model: CpModel)
    (stop: StopReason)
    (settings: IReadOnlyDictionary<string, string>)
    (warnings: seq<string>)
    : FitResult =
    let objective, isEstimate = Scoring.meanLoss problem model

    FitResult(
        model,
        problem.Loss,
        isEstimate,
        stop,
        [| HistoryPoint(0.0, 0.0, objective) |],
        settings,
        Seq.toArray warnings
    )

let private ofConstant (data: DataTensor) (loss: Loss) (options: FitOptions) : FitResult =
    use problem = Problem.create data 1 loss options
    let model = constantFor data loss options

    let settings =
        Dictionary
            [
                KeyValuePair("method", Words.ofEnum options.Method)
                KeyValuePair("loss", loss.Name)
                KeyValuePair("rank", "1")
                KeyValuePair("seed", string options.Seed)
            ]

    let fit = compose problem model StopReason.Converged settings problem.Warnings
    let totals, yardsticks = problem.Survey.Totals, Scoring.yardsticks problem

    let dispersion =
        Dispersion.estimate (Dispersion.kindOf loss.Family totals.Whole) (fit.Objective - yardsticks.Saturated)

    fit.Uncertainty <- Uncertainty(dispersion, totals.Whole, Problem.modelOf problem (Problem.newBlocks problem), 1.0)
    fit

let private ofMembers (data: DataTensor) (options: FitOptions) (fits: FitResult list) : FitResult =
    use problem = Problem.create data 1 fits.Head.Loss options
    // These fits began at a trial's model, so a small gain is no sign of a stall.
    let options = options.Clone()
    options.Start <- fits.Head.Model

    match fits with
    | [ only ] -> SelfCheck.attach problem options only
    | _ ->
        let last, model = List.last fits, Blending.average fits
        let average = compose problem model last.StopReason last.Settings last.Warnings
        average.Stationarity <- fits |> List.map _.Stationarity |> List.max
        average.Uncertainty <- Option.toObj (Blending.uncertainty fits)
        average.LearnedPrior <- Option.toObj (Blending.prior fits)

        SelfCheck.attach
            problem
            options
            (average.With(
                [
                    "rank", string model.Rank
                    "averagedFits", string fits.Length
                    "fitOfComponent", String.Join(",", Blending.origins fits)
                ],
                []
            ))

let private choose (data: DataTensor) (given: Loss option) (options: FitOptions) (began: int64) : FitResult =
    use problem = Problem.create data 1 (defaultArg given Loss.Gaussian) options
    let splitting = Splits.create data problem.Survey options.Seed
    let examination = Examination(problem, splitting)

    let losses =
        given
        |> Option.fold (fun _ loss -> [ loss ]) (Candidates.forData problem.Survey.Totals splitting.Holding.IsEvents)

    if
        examination.HeldCount < 2
        || splitting.Splits
           |> Array.exists (fun split -> split.Training.Summarize().Missing = split.Training.CellCount)
    then
        Input.refuse "The data has too few cells to hold some out and choose a rank by them. Give the rank."

    let trials, isScaleFree = Trials(options, splitting, examination, began), Problem.isScaleFree problem

    let bySplit (members: Trial<FitResult[]> list) : FitResult list[] =
        Array.init splitting.Splits.Length (fun k -> [ for m in members -> m.Fits[k] ])

    let scoreOf (members: Trial<FitResult[]> list) : Scores =
        examination.Score(members.Head.Candidate.Loss, Array.map Blending.average (bySplit members))

    let strength = firstStrength problem options splitting

    let searcher =
        {
            Attempt = fun candidate from -> trials.Attempt(candidate, from)
            // A checkpoint holds one fit.
            Average = if isScaleFree && isNull options.OnCheckpoint then Some scoreOf else None
            Refine =
                fun trial ->
                    if given.IsSome || splitting.Holding.IsEvents then
                        None
                    else
                        Candidates.refined
                            trial.Candidate.Loss
                            (examination.Sample(trial.Candidate.Loss, Array.map Blending.average (bySplit [ trial ])))
            MostRank = mostRank splitting.Splits[0].Training.Sizes
            Restarts = if problem.Survey.Totals.Observed < FewCells then SmallDataRestarts else 1
            MayChooseStrength = strength.IsSome && not options.PriorStrength.HasValue
        }

    let members = Option.get (Search.run searcher losses strength)
    let loss, scores = members.Head.Candidate.Loss, scoreOf members

    let constantUnder (loss: Loss) : Scores =
        examination.Score(loss, splitting.Splits |> Array.map (fun split -> constantFor split.Training loss options))

    let baseline = constantUnder loss

    let beatsMean =
        Scores.beatsBy SureErrors Scores.LeastGain scores baseline
        && scores.Squares.Mean < baseline.Squares.Mean

    let isConstant = isScaleFree && not beatsMean && not trials.IsCutShort

    let fit =
        if isConstant then
            ofConstant data loss options
        else
            ofMembers data options (members |> List.mapi (fun k trial -> trials.Refit(data, trial, members.Length - k)))

    let calibrated =
        bySplit members
        |> Array.choose (fun fits -> Blending.uncertainty fits |> Option.map (fun u -> Blending.average fits, u))

    match fit.Uncertainty with
    | NonNull own when not isConstant && calibrated.Length = splitting.Splits.Length ->
        fit.Uncertainty <- own.Calibrated(examination.Calibration(loss, calibrated))
    | _ -> ()

    let errorOf (scores: Scores) : float =
        if splitting.Holding.IsEvents then
            scores.Nats.Mean
        else
            sqrt scores.Squares.Mean

    let expected, usual = errorOf (if isConstant then baseline else scores), errorOf baseline

    let measure, words =
        if splitting.Holding.IsEvents then
            "loss", "loss for each unseen nonzero"
        else
            "rmse", "error on unseen cells (root mean square)"

    let lines =
        [|
            $"""Tried {trials.Count} {(if trials.Count = 1 then "fit" else "fits")}, holding out {heldOut problem splitting}."""
            if trials.IsCutShort then
                "The search was cut short, so a better choice may exist."
            if isConstant then
                "None predicted clearly better than the mean, so the model is that constant."
            else
                yield! reasons members losses given.IsSome fit.Model.Rank
            $"The expected {words} is {brief expected}, against {brief usual} for predicting the mean."
        |]

    fit.Choice <- Choice(lines, measure, expected, usual, (if isConstant then 1 else members.Length))
    fit.Retimed(trials.Seconds, trials.Passes)

/// What the options already fix: a start has a rank, and a checkpoint has all the choices of the fit that wrote it.
let private settled (data: DataTensor) (given: Loss option) (options: FitOptions) : (int * Loss * FitOptions) option =
    match options.Resume, options.Start with
    | NonNull saved, _ ->
        let own, setting = options.Clone(), fun (name: string) -> saved.Settings.GetValueOrDefault(name, "")

        match setting "priorStrength", setting "seed" with
        | Input.Number strength, Input.Number seed ->
            own.Prior <- Prior.Auto
            own.PriorStrength <- strength
            own.Seed <- int seed
        | _, Input.Number seed -> own.Seed <- int seed
        | _ -> ()

        Some(saved.Model.Rank, given |> Option.defaultWith (fun () -> Loss.Parse(setting "loss")), own)
    | Null, NonNull start -> Some(start.Rank, given |> Option.defaultWith (fun () -> fst (Loss.Suggest data)), options)
    | Null, Null -> None

/// ofRank makes a fit whose rank and loss are known.
let fit
    (data: DataTensor)
    (given: Loss option)
    (options: FitOptions)
    (ofRank: int -> Loss -> FitOptions -> FitResult)
    : FitResult =
    match settled data given options with
    | Some(rank, loss, own) -> ofRank rank loss own
    | None when not (isNull options.Processes) ->
        Input.refuse
            "Choosing the rank needs all the data in one process. Give the rank, with FitOptions.Prior = Prior.Auto to drop spare components."
    | None when options.Method = Method.Certified ->
        Input.refuse "A certified fit is too slow to try many ranks with. Give the rank."
    | None -> choose data given options (Diagnostics.Stopwatch.GetTimestamp())
