namespace ITableSmd

open System

/// The settings of one fit that an automatic fit tries.
[<NoComparison; NoEquality>]
type internal Candidate =
    {
        Loss: Loss
        Rank: int
        /// The prior's strength; None for no prior.
        Strength: float option
        /// Which random start.
        Draw: int
    }

/// A candidate that has been fitted to every split.
[<NoComparison; NoEquality>]
type internal Trial<'Fits> =
    {
        Candidate: Candidate
        Fits: 'Fits
        /// The components that stayed on.
        Live: int
        Scores: Scores
    }

/// What a search may do.
[<NoComparison; NoEquality>]
type internal Searcher<'Fits> =
    {
        /// Fits a candidate, from another's fits if any are given. None once time is up.
        Attempt: Candidate -> 'Fits option -> Trial<'Fits> option
        /// The scores of the trials' average; None if models cannot be averaged.
        Average: (Trial<'Fits> list -> Scores) option
        /// A loss with a threshold or a dispersion that suits a trial's errors, unless the loss is the caller's.
        Refine: Trial<'Fits> -> Loss option
        MostRank: int
        /// How many more random starts are tried at the end.
        Restarts: int
        MayChooseStrength: bool
    }

/// The decisions of an automatic fit. Each stage changes one thing, and keeps the change only if held-out cells favour it.
module internal Search =
    /// Ranks double from here. A prior switches spare components off, so the steps need not be fine.
    [<Literal>]
    let FirstRank: int = 4

    /// Up to this rank, a doubling that gains nothing is no reason to stop: spare components help a fit out of a poor start.
    [<Literal>]
    let private PatientRank: int = 8

    /// A fit that keeps less than this share of its components needs no more of them.
    [<Literal>]
    let private Saturated: float = 0.75

    /// Strengths are tried in steps of this factor, up to so many.
    [<Literal>]
    let private StrengthStep: float = 3.0

    [<Literal>]
    let private StrengthSteps: int = 3

    /// The search for the least rank ends once it is known to this share.
    [<Literal>]
    let private RankPrecision: float = 0.15

    /// A smaller rank must predict within this many standard errors, since several such steps add up.
    [<Literal>]
    let private ShrinkErrors: float = 0.5

    /// A loss with a parameter, or an average of fits, must gain this many nats for each cell, which is 2% of the error.
    [<Literal>]
    let private ClearGain: float = 0.02

    /// The variance of an average of this many fits is within an eighth of its limit.
    [<Literal>]
    let private MostMembers: int = 8

    /// An average of large fits has fewer, so that it has about this many components at most.
    [<Literal>]
    let private MostComponents: int = 200

    let private better (held: Trial<'F>) (other: Trial<'F> option) : Trial<'F> =
        match other with
        | Some trial when Scores.beats trial.Scores held.Scores -> trial
        | Some trial when Scores.isCloser trial.Scores held.Scores && not (Scores.beats held.Scores trial.Scores) ->
            trial
        | Some _
        | None -> held

    /// The trial to prefer among different losses: the first that no other beats, of those whose squared error is not
    /// clearly larger than another's. Predictions are means, so a better guess at the noise cannot make up for that.
    let prefer (trials: Trial<'F> list) : Trial<'F> =
        let closest = trials |> List.minBy _.Scores.Squares.Mean
        let close = trials |> List.filter (fun trial -> not (Scores.isCloser closest.Scores trial.Scores))
        let best = close |> List.minBy _.Scores.Nats.Mean
        close |> List.find (fun trial -> not (Scores.beats best.Scores trial.Scores))

    let rec private ranked (count: int) (trials: Trial<'F> list) : Trial<'F> list =
        if count = 0 || trials.IsEmpty then
            []
        else
            let first = prefer trials

            first
            :: ranked (count - 1) (trials |> List.filter (fun trial -> not (obj.ReferenceEquals(trial, first))))

    /// A loss's best trial so far, and the latest one if its rank may still double.
    [<NoComparison; NoEquality>]
    type private Track<'F> = { Best: Trial<'F>; Growing: Trial<'F> option }

    let private double (searcher: Searcher<'F>) (track: Track<'F>) : Track<'F> =
        let next (latest: Trial<'F>) : Trial<'F> option =
            let rank = latest.Candidate.Rank
            let isFull = rank < PatientRank || float latest.Live >= Saturated * float rank

            if isFull && rank < searcher.MostRank then
                searcher.Attempt
                    { latest.Candidate with Rank = Math.Min(2 * rank, searcher.MostRank) }
                    (Some latest.Fits)
            else
                None

        let grown = Option.bind next track.Growing
        let best = better track.Best grown

        {
            Best = best
            Growing =
                grown
                |> Option.filter (fun trial -> obj.ReferenceEquals(trial, best) || trial.Candidate.Rank <= PatientRank)
        }

    /// Doubles every loss's rank while that gains, and after each round drops the worst loss.
    let rec private grow (searcher: Searcher<'F>) (tracks: Track<'F> list) : Trial<'F> =
        if tracks |> List.forall _.Growing.IsNone then
            prefer (List.map _.Best tracks)
        else
            let grown = List.map (double searcher) tracks
            let kept = ranked (Math.Max(1, grown.Length - 1)) (List.map _.Best grown)

            grow
                searcher
                (grown
                 |> List.filter (fun track -> kept |> List.exists (fun trial -> obj.ReferenceEquals(trial, track.Best))))

    let private growAll (searcher: Searcher<'F>) (trials: Trial<'F> list) : Trial<'F> =
        grow searcher [ for trial in trials -> { Best = trial; Growing = Some trial } ]

    /// Tries the loss that a trial's errors ask for. It starts afresh, since the trial may have spent components on
    /// outliers. If it wins, its own errors set its parameter once more.
    let private refine (searcher: Searcher<'F>) (trial: Trial<'F>) : Trial<'F> =
        let attempt (from: Trial<'F>) (start: 'F option) : Trial<'F> option =
            searcher.Refine from
            |> Option.bind (fun loss -> searcher.Attempt { from.Candidate with Loss = loss } start)

        match attempt trial None with
        | Some refined when
            Scores.beatsBy 2.0 ClearGain refined.Scores trial.Scores
            && not (Scores.isCloser trial.Scores refined.Scores)
            ->
            let grown = growAll searcher [ refined ]
            prefer (Option.toList (attempt grown (Some grown.Fits)) @ [ grown ])
        | Some _
        | None -> trial

    /// Makes the prior stronger while that gains, or else weaker.
    let private temper (searcher: Searcher<'F>) (trial: Trial<'F>) : Trial<'F> =
        let rec walk (factor: float) (left: int) (held: Trial<'F>) : Trial<'F> =
            let candidate =
                { held.Candidate with
                    Strength = held.Candidate.Strength |> Option.map ((*) factor)
                }

            let next =
                if left = 0 then
                    held
                else
                    better held (searcher.Attempt candidate (Some held.Fits))

            if obj.ReferenceEquals(next, held) then held else walk factor (left - 1) next

        let stronger = walk StrengthStep StrengthSteps trial

        let tempered =
            if obj.ReferenceEquals(stronger, trial) then
                walk (1.0 / StrengthStep) StrengthSteps trial
            else
                stronger

        if obj.ReferenceEquals(tempered, trial) then
            trial
        else
            growAll searcher [ tempered ]

    /// Bisects for the least rank that predicts as well.
    let private shrink (searcher: Searcher<'F>) (trial: Trial<'F>) : Trial<'F> =
        let rec bisect (tooFew: int) (best: Trial<'F>) (least: Trial<'F>) : Trial<'F> =
            let rank = (tooFew + least.Live) / 2

            if float (least.Live - tooFew) <= Math.Max(1.0, RankPrecision * float least.Live) then
                least
            else
                match searcher.Attempt { least.Candidate with Rank = rank } (Some least.Fits) with
                | None -> least
                | Some smaller when Scores.beatsBy ShrinkErrors Scores.LeastGain best.Scores smaller.Scores ->
                    bisect rank best least
                | Some smaller -> bisect tooFew (List.minBy _.Scores.Nats.Mean [ best; smaller ]) smaller

        bisect 0 trial trial

    /// Fits from other starts, while their average predicts clearly better than any one of them. That happens where the
    /// data leaves a choice between very different models. Otherwise the best single fit, made as small as it can be.
    let private combine (searcher: Searcher<'F>) (trial: Trial<'F>) : Trial<'F> list =
        let another (draw: int) : Trial<'F> option = searcher.Attempt { trial.Candidate with Draw = draw } None
        let rivals = List.choose another [ 1 .. searcher.Restarts ]
        let single = rivals |> List.map Some |> List.fold better trial

        // What two fits gain together over their own mean is their disagreement, which held-out noise hardly blurs.
        let disagree (average: Trial<'F> list -> Scores) (other: Trial<'F>) : bool =
            let both = average [ trial; other ]
            let gain = 0.5 * (trial.Scores.Nats.Mean + other.Scores.Nats.Mean) - both.Nats.Mean
            gain > ClearGain * both.Unit && not (Scores.beatsBy 2.0 ClearGain single.Scores both)

        match searcher.Average, List.tryHead rivals with
        | Some average, Some other when disagree average other ->
            let count = Math.Clamp(MostComponents / trial.Live, 2, MostMembers)

            let members =
                List.truncate count (trial :: rivals) @ List.choose another [ searcher.Restarts + 1 .. count - 1 ]

            let best = members |> List.minBy _.Scores.Nats.Mean

            if (average members).Nats.Mean < best.Scores.Nats.Mean - ClearGain * best.Scores.Unit then
                members
            else
                [ shrink searcher best ]
        | _ -> [ shrink searcher single ]

    /// The fits whose average is the result, usually one. None if time allowed no trial.
    let run (searcher: Searcher<'F>) (losses: Loss list) (strength: float option) : Trial<'F> list option =
        let rank = Math.Min(FirstRank, searcher.MostRank)

        match
            losses
            |> List.choose (fun loss ->
                searcher.Attempt { Loss = loss; Rank = rank; Strength = strength; Draw = 0 } None)
        with
        | [] -> None
        | trials ->
            let grown = refine searcher (growAll searcher trials)
            Some(combine searcher (if searcher.MayChooseStrength then temper searcher grown else grown))
