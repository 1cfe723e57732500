/// Checks that the functions given as derivatives of a loss or a mirror are their derivatives.
module internal ITableSmd.Derivatives

open System
open ITableSmd.Intervals

/// A difference quotient over a narrow interval, beside the claimed derivative there.
[<NoComparison>]
type private Trial = { Where: float; Quotient: float; Claimed: float; Room: float }

[<Literal>]
let private Pieces: int = 48

/// Halves the interval towards where f and the integral of its claimed derivative differ most, which leads to any jump.
/// By the mean value theorem, the quotient there lies among the derivative's values.
let private trial (f: float -> float) (derivative: float -> float) (range: Interval) : Trial =
    let misfit (a: float) (b: float) : float =
        abs (f b - f a - (b - a) * (derivative a + 4.0 * derivative (0.5 * (a + b)) + derivative b) / 6.0)

    let rec narrow (depth: int) (a: float) (b: float) : float * float =
        let middle = 0.5 * (a + b)

        if depth = 0 then a, b
        elif misfit a middle > misfit middle b then narrow (depth - 1) a middle
        else narrow (depth - 1) middle b

    let a, b = narrow 8 range.Low range.High
    let claims = [| derivative a; derivative (0.5 * (a + b)); derivative b |]
    let low, high, quotient = Array.min claims, Array.max claims, (f b - f a) / (b - a)
    let size = max (abs low) (abs high)

    // Terms of order 1 may cancel inside f, whatever its own size.
    let tolerance = (high - low) + 1e-6 * size + 1e-13 * (1.0 + abs (f a) + abs (f b)) / (b - a)

    let room =
        (tolerance - max 0.0 (max (low - quotient) (quotient - high))) / (size + abs quotient + tolerance)

    let isUndefined =
        Double.IsNaN(f a + f b + Array.sum claims) && not (Double.IsInfinity(f a) || Double.IsInfinity(f b))

    {
        Where = 0.5 * (a + b)
        Quotient = quotient
        Claimed = claims[1]
        Room =
            if isUndefined then -1.0
            elif Double.IsNaN room then infinity
            else room
    }

/// Each chain is a function and its first two derivatives, with the figures that say which function it is.
let private check
    (name: string)
    (variable: string)
    (range: Interval)
    (chains: ((string * float) list * (float -> float)[]) list)
    : Condition =
    let trials =
        [
            for figures, chain in chains do
                for order in 1..2 do
                    for piece in split Pieces range do
                        if piece.High > piece.Low then
                            figures, order, trial chain[order - 1] chain[order] piece
        ]

    if trials.IsEmpty then
        Verdict.inapplicable ConditionSubject.Problem name $"The region leaves {variable} a single value."
    else
        let figures, order, worst = trials |> List.minBy (fun (_, _, each) -> each.Room)
        let place = figures @ [ variable, worst.Where ]

        let detail =
            if worst.Room >= 0.0 then
                $"Both derivatives agree with difference quotients on {trials.Length} intervals of {variable} from "
                + $"{Verdict.brief range.Low} to {Verdict.brief range.High}."
            else
                let where = String.Join(", ", place |> List.map (fun (key, value) -> $"{key} = {Verdict.brief value}"))
                $"Derivative {order} is given as {Verdict.brief worst.Claimed} at {where}, where the difference quotient is {Verdict.brief worst.Quotient}."

        Condition(name, ConditionSubject.Problem, Verdict.heldIf (worst.Room >= 0.0), detail)
        |> Verdict.measured
            worst.Room
            (place @ [ "order", float order; "given", worst.Claimed; "quotient", worst.Quotient ])

/// At the data's extremes and its first few distinct values.
let ofLoss (problem: Problem) (model: Interval) : Condition =
    let formulas, totals = problem.Formulas, problem.Survey.Totals

    let stored =
        problem.Data.StoredValues()
        |> Seq.collect (fun chunk -> chunk.Slice(0, min chunk.Length 10_000).ToArray())
        |> Seq.truncate 10_000
        |> Seq.filter Double.IsFinite

    Seq.append [ totals.Least; totals.Greatest ] stored
    |> Seq.distinct
    |> Seq.truncate 8
    |> Seq.map (fun x ->
        [ "x", x ],
        [| formulas.Value; formulas.Slope; formulas.Second |]
        |> Array.map (fun term m -> Term.evaluate x m term))
    |> Seq.toList
    |> check "loss-derivatives" "m" model

/// Also that the inverse of ψ′ undoes it, since the steps are taken with that.
let ofMirror (mirror: Mirror) (entries: Interval) : Condition =
    let name = "mirror-derivatives"

    let error (a: float) : float =
        let back = abs (mirror.Step(a, 0.0, 1.0) - a) / (abs a + 1e-6 * entries.Magnitude)
        if Double.IsNaN back then infinity else back

    let worst = split Pieces entries |> Array.map _.High |> Array.maxBy error

    let derivatives =
        check name "a" entries [ [], [| mirror.Value; mirror.Derivative; mirror.SecondDerivative |] ]

    if error worst <= 1e-7 || derivatives.Status = ConditionStatus.Violated then
        derivatives
    else
        let back = mirror.Step(worst, 0.0, 1.0)
        let detail = $"The inverse of ψ′ takes ψ′({Verdict.brief worst}) to {Verdict.brief back}."

        Condition(name, ConditionSubject.Problem, ConditionStatus.Violated, detail)
        |> Verdict.measured (1e-7 - error worst) [ "a", worst; "given", back ]
