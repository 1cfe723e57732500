/// Verdicts on inequalities between a conditional expectation and a known number.
module internal ITableSmd.Inequalities

open System
open ITableSmd.Replay
open ITableSmd.Audit

/// E_k[Left] ≤ Right, up to rounding.
[<NoComparison; NoEquality>]
type Inequality = { Left: Outcome -> float; Right: float; Rounding: float }

/// An inequality at one step.
[<NoComparison>]
type private Reading =
    {
        At: int64
        Expected: Estimate
        Allowed: float
        Noise: float
    }

    member this.Slack: float = this.Allowed - this.Expected.Centre
    member this.Size: float = abs this.Allowed + abs this.Expected.Centre
    member this.Fails: bool = this.Slack + this.Expected.HalfWidth + this.Noise < 0.0

let private brief: float -> string = Verdict.brief
let outcomeCount (state: Replayed) : int = state.Strata |> Array.sumBy _.Outcomes.Length
let isExact (state: Replayed) : bool = state.Strata |> Array.forall _.IsWhole

/// The verdict on an inequality over all replayed steps. One whose sides are lost in rounding has not been tested.
let judge
    (subject: ConditionSubject)
    (name: string)
    (statement: string)
    (states: Replayed[])
    (at: Replayed -> Inequality)
    : Condition =
    let read (state: Replayed) : Reading =
        let inequality = at state

        {
            At = state.K
            Expected = expect state.Strata inequality.Left
            Allowed = inequality.Right
            Noise = inequality.Rounding
        }

    let all = Array.map read states
    let readings = all |> Array.filter (fun each -> each.Fails || each.Size > 10.0 * each.Noise)

    if states.Length = 0 then
        Verdict.inapplicable subject name "No replayed step stayed in the region. Widen it."
    elif all |> Array.exists (fun each -> Double.IsNaN each.Slack) then
        Verdict.inapplicable
            subject
            name
            $"{statement} has a term that cannot be computed for this loss or regulariser."
    elif readings.Length = 0 then
        Verdict.inapplicable subject name $"Both sides of {statement} are lost in rounding at every replayed step."
    else
        let worst = readings |> Array.minBy (fun each -> not each.Fails, each.Slack / each.Size)
        let outcomes, exact = Array.sumBy outcomeCount states, Array.forall isExact states

        let undecided =
            readings
            |> Array.filter (fun each -> each.Slack + each.Noise < each.Expected.HalfWidth)
            |> Array.length

        let how =
            if exact then
                $"by enumerating all {outcomes} choices of block and batch"
            else
                $"by Monte Carlo over {outcomes} draws"

        let interval = if exact then "" else $" ± {brief worst.Expected.HalfWidth}"
        let sides = $"k = {worst.At}: {brief worst.Expected.Centre}{interval} against {brief worst.Allowed}"

        let detail =
            if worst.Fails then
                $"{statement} fails at {sides}, {how}."
            elif undecided > 0 then
                $"{statement} at {readings.Length} steps, {how}, though at {undecided} the 99.9%% interval allows either. Closest at {sides}."
            else
                $"{statement} at {readings.Length} steps, {how}. Closest at {sides}."

        Condition(name, subject, Verdict.heldIf (not worst.Fails), detail)
        |> Verdict.measured
            worst.Slack
            [
                "step", float worst.At
                "expected", worst.Expected.Centre
                "allowed", worst.Allowed
                "halfWidth", worst.Expected.HalfWidth
                "rounding", worst.Noise
                "steps", float readings.Length
                "outcomes", float outcomes
                "exact", (if exact then 1.0 else 0.0)
            ]
        |> Verdict.comparing [ for each in readings -> each.Expected.Centre, each.Allowed ]
