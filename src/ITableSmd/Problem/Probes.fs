/// What a few calls show of a loss or a mirror that the caller wrote. A loss is only ever given observed data values.
module internal ITableSmd.Probes

open System

/// Uneven multiples of a scale, which miss the kinks at round numbers.
let private multiples: float list = [ 0.37; 0.83; 1.31 ]

/// The step of a central difference, as a share of the point, and the mismatch that its error cannot explain.
[<Literal>]
let private Difference: float = 1e-4

[<Literal>]
let private Mismatch: float = 0.02

/// About how far model values must move: the data's size, or 1 under a link.
let private reach (formulas: LossFormulas) (survey: Survey) : float =
    if formulas.Mean.IsModel && survey.RootMeanSquare > 0.0 then
        survey.RootMeanSquare
    else
        1.0

let private cells (domain: ModelDomain) (scale: float) (survey: Survey) : (float * float) list =
    let models =
        match domain with
        | ModelDomain.NonNegative -> multiples
        | ModelDomain.Real -> multiples @ List.map (~-) multiples

    List.allPairs [ survey.Totals.Least; survey.Totals.Greatest ] (List.map ((*) scale) models)

/// Steps are the gradient over the curvature, so where a loss slopes without curving, as |x − m| does, they would be
/// undefined. Such a loss gets the curvature of a parabola that reaches its steepest slope at the data's size.
let withCurvature (domain: ModelDomain) (survey: Survey) (formulas: LossFormulas) : LossFormulas =
    let scale = reach formulas survey

    let at (term: Term) : float list =
        cells domain scale survey |> List.map (fun (x, m) -> abs (Term.evaluate x m term))

    let slopes, weights = at formulas.Slope, at formulas.Weight
    let least = Constant(List.max slopes / scale)

    if not (List.forall Double.IsFinite (slopes @ weights)) then
        formulas
    elif not (List.exists2 (fun slope weight -> slope > 0.0 && weight = 0.0) slopes weights) then
        formulas
    elif List.max weights = 0.0 then
        { formulas with Weight = least; IsFlat = true }
    else
        { formulas with Weight = Term.max formulas.Weight least; IsFlat = true }

/// A claimed value beside the one that another function implies.
type private Trial = { Where: string; Claimed: float; Implied: float }

let private slopeOf (f: float -> float) (at: float) : float =
    let step = Difference * abs at
    (f (at + step) - f (at - step)) / (2.0 * step)

/// A mismatch, if most of the trials that give numbers show one: a kink spoils only a few.
let private contradiction (trials: Trial list) : Trial option =
    let usable = trials |> List.filter (fun t -> Double.IsFinite t.Claimed && Double.IsFinite t.Implied)
    let size (t: Trial) : float = Math.Max(abs t.Claimed, abs t.Implied)
    let telling = usable |> List.filter (fun t -> size t > 0.0)
    let wrong = telling |> List.filter (fun t -> abs (t.Claimed - t.Implied) > Mismatch * size t)
    if 2 * wrong.Length > telling.Length then Some(List.maxBy size wrong) else None

let private describe (owner: string) (claimed: string) (source: string) (t: Trial) : string =
    FormattableString.Invariant
        $"The functions of {owner} contradict each other: {t.Where}, {claimed} gives {t.Claimed:G4}, but {source} implies {t.Implied:G4}."

/// A point at which a function of one number is tried, with its first two derivatives.
[<NoComparison; NoEquality>]
type private Probe =
    {
        Name: string
        At: float
        Value: float -> float
        Slope: float -> float
        Second: float -> float
    }

/// Refuses a derivative that does not belong to the value. A second derivative only scales the steps, and may be an
/// approximation, so one that does not belong is a warning.
let private checkDerivatives (owner: string) (probes: Probe list) : string list =
    let compare (claimed: Probe -> float -> float) (source: Probe -> float -> float) : Trial option =
        contradiction
            [
                for p in probes -> { Where = p.Name; Claimed = claimed p p.At; Implied = slopeOf (source p) p.At }
            ]

    compare _.Slope _.Value
    |> Option.iter (fun t -> Input.refuse (describe owner "derivative" "value" t + " Mend one of the two."))

    compare _.Second _.Slope
    |> Option.map (fun t ->
        describe owner "secondDerivative" "derivative" t + " That can slow the fit, or end it early.")
    |> Option.toList

/// Refuses a loss whose functions contradict each other, and returns any warnings.
let checkLoss (loss: Loss) (survey: Survey) : string list =
    let formulas = loss.Formulas
    // An exponential link that the caller did not declare would overflow at the data's size.
    let scale =
        Math.Min(reach formulas survey, (if loss.ModelDomain = ModelDomain.Real then 1.0 else infinity))

    checkDerivatives
        $"the loss '{loss.Name}'"
        [
            for x, m in (if formulas.IsOpaque then cells loss.ModelDomain scale survey else []) ->
                {
                    Name = FormattableString.Invariant $"at x = {x:G4} and m = {m:G4}"
                    At = m
                    Value = fun m -> loss.Value(x, m)
                    Slope = fun m -> loss.Derivative(x, m)
                    Second = fun m -> loss.SecondDerivative(x, m)
                }
        ]

/// The same for a mirror, at some factor entries that lie in its domain.
let checkMirror (mirror: Mirror) (entries: float list) : string list =
    let owner, points = $"the mirror '{mirror.Name}'", entries |> List.filter (fun a -> a <> 0.0)
    let name (a: float) : string = FormattableString.Invariant $"at a = {a:G4}"

    let warnings =
        checkDerivatives
            owner
            [
                for a in points ->
                    {
                        Name = name a
                        At = a
                        Value = mirror.Value
                        Slope = mirror.Derivative
                        Second = mirror.SecondDerivative
                    }
            ]

    contradiction [ for a in points -> { Where = name a; Claimed = mirror.Step(a, 0.0, 1.0); Implied = a } ]
    |> Option.iter (fun t ->
        Input.refuse (describe owner "inverseDerivative of derivative" "being an inverse" t + " Mend one of the two."))

    warnings
