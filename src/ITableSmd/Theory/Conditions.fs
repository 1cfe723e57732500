namespace ITableSmd

open System
open System.Collections.Generic
open System.Collections.ObjectModel

/// What is known of a condition.
type ConditionStatus =
    /// It follows from a derivation or from interval arithmetic. Sampling never gives this.
    | Proved = 0
    /// It was true wherever it was tried.
    | Held = 1
    /// It is false at a witness.
    | Violated = 2
    /// It has no meaning here, or cannot be checked.
    | NotApplicable = 3

/// What a condition speaks of.
type ConditionSubject =
    /// The data, the loss, the mirror and the regularisers, on the region.
    | Problem = 0
    /// The method and options that the caller gave.
    | Configuration = 1
    /// The nearest configuration that the theory covers, which is the caller's own where that is covered.
    | CertifiedRun = 2
    /// A statement whose proof has a gap, with the constants that the paper or that proof prints, on the certified run.
    | PrintedStatement = 3

/// The verdict on one assumption, rule, lemma or theorem.
[<Sealed>]
type Condition internal (name: string, subject: ConditionSubject, status: ConditionStatus, detail: string) =
    /// A fixed name, such as "step-size" or "lemma-2".
    member _.Name: string = name

    /// What it speaks of.
    member _.Subject: ConditionSubject = subject

    /// The verdict.
    member _.Status: ConditionStatus = status

    /// How it was proved, what was sampled, where it fails, or why it does not apply.
    member _.Detail: string = detail

    /// The room left in the inequality where that is least: negative if it is violated, NaN if there is no inequality.
    member val Margin: float = nan with get, internal set

    /// The numbers behind the verdict, by name; a witness's step, mode and row are among them, counted from 0.
    member val Figures: IReadOnlyDictionary<string, float> = ReadOnlyDictionary.Empty with get, internal set

    /// The pair of points that came nearest to breaking the condition, or broke it; empty unless it is about pairs.
    member val Witness: IReadOnlyList<CpModel> = [||] with get, internal set

    /// Whether it held by a factor of over 1000 wherever it was tried, so that the check could not have caught much.
    member val IsUninformative: bool = false with get, internal set

    /// The name, the status and the detail.
    override _.ToString() : string = $"{name}: {Words.ofEnum status}. {detail}"

module internal Verdict =
    let brief (value: float) : string = value.ToString("G3", Globalization.CultureInfo.InvariantCulture)

    let heldIf (holds: bool) : ConditionStatus = if holds then ConditionStatus.Held else ConditionStatus.Violated
    let provedIf (isProved: bool) : ConditionStatus = if isProved then ConditionStatus.Proved else ConditionStatus.Held

    let inapplicable (subject: ConditionSubject) (name: string) (reason: string) : Condition =
        Condition(name, subject, ConditionStatus.NotApplicable, reason)

    let measured (margin: float) (figures: (string * float) list) (condition: Condition) : Condition =
        condition.Margin <- margin
        condition.Figures <- ReadOnlyDictionary(Dictionary<string, float>(dict figures))
        condition

    /// Three orders of magnitude: a wrong constant or a dropped term would pass unseen.
    [<Literal>]
    let private UninformativeSlack: float = 1000.0

    /// Marks a verdict that held, if each pair of sides that it compared was far apart.
    let comparing (sides: seq<float * float>) (condition: Condition) : Condition =
        let isFar (left: float, right: float) : bool = right - left > UninformativeSlack * min (abs left) (abs right)
        condition.IsUninformative <- condition.Status = ConditionStatus.Held && Seq.forall isFar sides
        condition

    /// The same verdict with a sentence and figures added, unless it does not apply.
    let adding (sentence: string) (figures: (string * float) list) (condition: Condition) : Condition =
        if condition.Status = ConditionStatus.NotApplicable then
            condition
        else
            Condition(
                condition.Name,
                condition.Subject,
                condition.Status,
                $"{condition.Detail} {sentence}",
                IsUninformative = condition.IsUninformative
            )
            |> measured condition.Margin ([ for KeyValue(key, value) in condition.Figures -> key, value ] @ figures)

/// The most demanding pair of points that a search met.
[<NoComparison; NoEquality>]
type internal SearchResult =
    {
        /// What the pair demands of the constant; NaN if no search was possible.
        Demand: float
        /// What was searched, as a phrase.
        Searched: string
        Place: (string * float) list
        Pair: CpModel[]
    }

/// A constant of the theory on a region, between a bound that suffices and what a pair of points demands.
[<Sealed>]
type ConstantBounds
    internal
    (name: string, symbol: string, isFloor: bool, bound: float, isProved: bool, origin: string, seen: SearchResult) =
    /// How far a value of the constant is on the safe side of another.
    let beyond (value: float) (other: float) : float = if isFloor then other - value else value - other

    let judge (title: string) (value: float) (subject: string) (isImplied: bool) : Condition =
        let margin = beyond value seen.Demand
        let demand = Verdict.brief seen.Demand

        let search =
            if Double.IsNaN seen.Demand then
                $"No search was made: {seen.Searched}."
            else
                $"The worst of {seen.Searched} demands {demand}."

        let status, detail =
            if seen.Demand = infinity || margin < -1e-6 * abs seen.Demand then
                ConditionStatus.Violated, $"{subject} fails. {search}"
            elif not (Double.IsFinite value) then
                ConditionStatus.NotApplicable, $"No finite {symbol} is known on this region. {search}"
            elif isImplied then
                ConditionStatus.Proved, $"{subject} suffices, by {origin}. {search}"
            elif Double.IsNaN seen.Demand then
                ConditionStatus.NotApplicable, $"{subject} is not proved. {search}"
            else
                ConditionStatus.Held, $"{subject} is not proved: {origin} gives {Verdict.brief bound}. {search}"

        Condition(title, ConditionSubject.Problem, status, detail, Witness = Array.AsReadOnly seen.Pair)
        |> Verdict.measured margin ([ "value", value; "bound", bound; "observed", seen.Demand ] @ seen.Place)

    member internal _.Name: string = name

    /// A value that suffices on the whole region, if IsProved; otherwise an estimate of one.
    member _.Bound: float = bound

    /// Whether the bound was derived rather than sampled.
    member _.IsProved: bool = isProved && Double.IsFinite bound

    /// What the most demanding pair of points in a search needs; NaN if no search was possible.
    member _.Observed: float = seen.Demand

    /// That pair, where the points are models.
    member _.Witness: IReadOnlyList<CpModel> = Array.AsReadOnly seen.Pair

    /// The verdict on a claimed value: proved if the bound implies it, violated if the search refutes it, else held.
    member this.Check(claimed: float) : Condition =
        if not (claimed >= 0.0 && Double.IsFinite claimed) then
            Input.refuse $"The claim for {name} is {Input.show claimed}. Use a finite number of 0 or more."

        judge
            ("claimed-" + name)
            claimed
            $"The claim {symbol} = {Verdict.brief claimed}"
            (this.IsProved && beyond claimed bound >= 0.0)

    member internal this.Condition: Condition =
        judge name bound $"{symbol} = {Verdict.brief bound}" this.IsProved

/// The two constants of the paper's Definition 2 for one block.
[<Sealed>]
type BlockSmoothness internal (upper: ConstantBounds, lower: ConstantBounds) =
    /// L̄: f(x) − f(y) − ⟨∇f(y), x − y⟩ ≤ L̄ D(x, y).
    member _.Upper: ConstantBounds = upper

    /// L̲: the same difference is at least −L̲ D(x, y).
    member _.Lower: ConstantBounds = lower
