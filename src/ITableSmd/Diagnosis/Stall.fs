/// Fits that made no real progress from their start.
module internal ITableSmd.Stall

open System

/// A gain is no progress below this share of the distance between the model's objective and a constant's.
[<Literal>]
let private NoProgress: float = 0.01

/// The model value whose prediction is the data's mean, by bisection over every magnitude that a link can need.
let private levelOf (problem: Problem) : float =
    let loss, mean = problem.Loss, problem.Survey.Mean
    let isReal = loss.ModelDomain = ModelDomain.Real
    let valueAt (t: float) : float = if isReal then t else exp t

    let rec bisect (low: float) (high: float) : float =
        let middle = 0.5 * (low + high)

        if high - low < 1e-9 then valueAt middle
        elif loss.Mean(valueAt middle) < mean then bisect middle high
        else bisect low middle

    if not loss.Formulas.Mean.IsModel then bisect -700.0 700.0
    elif isReal then mean
    else Math.Max(0.0, mean)

/// Why a fit counts as stalled, from its objectives and that of a constant. A given start may be a minimum already, and
/// a penalty or a bound may keep the best model from matching a constant.
let judge (first: float) (last: float) (constant: float) (startWasGiven: bool) (isFree: bool) : string option =
    let isWorse = last >= constant

    if first - last <= NoProgress * Math.Abs(constant - last) && (isWorse || not startWasGiven) then
        Some(
            FormattableString.Invariant
                $"The fit gained next to nothing: its objective was {first:G6} at the start, and is {last:G6}."
        )
    elif isWorse && isFree then
        Some(
            FormattableString.Invariant
                $"The model fits no better than a constant: its objective is {last:G6}, and a constant's {constant:G6}."
        )
    else
        None

let private remedy (options: FitOptions) (stop: StopReason) : string =
    match stop with
    | StopReason.PassLimit when options.MaxPasses.HasValue && options.Method = Method.Auto ->
        "Raise FitOptions.MaxPasses."
    | StopReason.TimeLimit -> "Raise FitOptions.MaxSeconds."
    | StopReason.Cancelled -> "It was cancelled; let it run for longer."
    | StopReason.PassLimit
    | StopReason.Converged
    | StopReason.Diverged
    | StopReason.LeftRegion
    | StopReason.Stalled
    | StopReason.Unbounded ->
        if options.Method <> Method.Auto then
            "Use FitOptions.Method = Method.Auto, or try another FitOptions.StepSize and more FitOptions.MaxPasses."
        elif options.StepSize.HasValue || not (isNull options.Mirror) then
            "Leave FitOptions.StepSize and FitOptions.Mirror to the method."
        elif not (isNull options.Start) then
            "Try another FitOptions.Start, or none."
        else
            "Try another FitOptions.Seed, and weaken any FitOptions.Regularizer."

let find (subject: Subject) (options: FitOptions) (fit: FitResult) : Finding list =
    let problem, totals = subject.Problem, subject.Problem.Survey.Totals

    let symptom =
        if fit.StopReason = StopReason.Stalled then
            Some "No step lowered the objective, though the model is no minimum."
        elif totals.Least = totals.Greatest || (Problem.freeModes problem).Length = 0 then
            None
        elif subject.Scan.LargestNorm = 0.0 then
            Some "The model is zero in every cell."
        // The default method says so itself when it cannot move, which spares its fits the pass over the data.
        elif
            options.Method = Method.Auto
            && fit.StopReason = StopReason.Converged
            && not options.StepSize.HasValue
        then
            None
        else
            use constant = new ConstantModel(problem)

            judge
                fit.History[0].Objective
                fit.Objective
                (constant.Mean(problem.Formulas.Value, levelOf problem))
                (not (isNull options.Start))
                (Problem.isScaleFree problem && not subject.HasPrior)

    match symptom with
    | Some words ->
        [
            Finding(FindingCode.Stalled, Array.init problem.Rank id, [||], words + " " + remedy options fit.StopReason)
        ]
    | None -> []
