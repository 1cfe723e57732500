namespace ITableSmd

open System
open System.Collections.Generic

/// What a rank sweep found at one rank.
[<Sealed>]
type RankPoint
    internal
    (rank: int, trainingLoss: float, heldOutLoss: float, standardError: float, explained: float, stability: float) =
    /// The number of components.
    member _.Rank: int = rank

    /// The objective on the cells that were fitted, averaged over the folds.
    member _.TrainingLoss: float = trainingLoss

    /// The mean loss on the cells that were hidden.
    member _.HeldOutLoss: float = heldOutLoss

    /// The standard error of the held-out loss's excess over the least of the sweep, from the same cells; 0 at that rank.
    member _.StandardError: float = standardError

    /// The share of a constant model's deviance on the hidden cells that this rank removes.
    member _.DevianceExplained: float = explained

    /// The mean match score between the folds' models, which have different data and starts. Near 1, the components reproduce.
    member _.Stability: float = stability

    /// What is wrong with the folds' models: one finding of each kind, from the first fold that has it.
    member val Diagnosis: IReadOnlyList<Finding> = [||] with get, internal set

/// The rule that turns a sweep into a recommendation.
module internal RankChoice =
    /// Real data is never exactly of low rank, and with enough cells any trifle is significant. Gains below this share
    /// of all that was gained after the first rank are not worth a component.
    [<Literal>]
    let private Trifle: float = 0.01

    [<Literal>]
    let private Stable: float = 0.9

    let private bestOf (points: RankPoint[]) : RankPoint = points |> Array.minBy _.HeldOutLoss

    /// One wild prediction makes a standard error as large as the loss, which is no reason to accept that rank.
    let private isWithinError (best: RankPoint) (point: RankPoint) : bool =
        point.HeldOutLoss - best.HeldOutLoss <= point.StandardError
        && point.DevianceExplained > best.DevianceExplained - 0.1

    /// Exact data leaves only rounding and the solver's tolerance to gain, and constant data nothing.
    let private isExact (point: RankPoint) : bool = not (point.DevianceExplained <= 1.0 - 1e-8)

    /// The least rank whose held-out loss is within one standard error, or a trifle, of the best.
    let choose (points: RankPoint[]) : RankPoint =
        let best = bestOf points

        let trifle = Trifle * (best.DevianceExplained - Math.Max(0.0, points[0].DevianceExplained))

        points
        |> Array.tryFind (fun point ->
            isWithinError best point
            || best.DevianceExplained - point.DevianceExplained <= trifle
            || isExact point)
        |> Option.defaultValue best

    let reason (points: RankPoint[]) : string =
        let chosen, best = choose points, bestOf points
        let say (text: FormattableString) : string = FormattableString.Invariant text

        let byLoss =
            if points.Length = 1 then
                $"Rank {chosen.Rank} is the only one tried."
            elif chosen.Rank = (Array.last points).Rank then
                $"Rank {chosen.Rank} has the least held-out loss, but is the largest tried: a larger one may do better."
            elif chosen.Rank = best.Rank then
                $"Rank {chosen.Rank} has the least held-out loss."
            elif isWithinError best chosen then
                $"Rank {chosen.Rank} is the least whose held-out loss is within one standard error of the best, at rank {best.Rank}."
            elif isExact chosen then
                $"Rank {chosen.Rank} is the least that predicts the held-out cells all but exactly."
            else
                $"Rank {chosen.Rank} is the least with 99%% of the fall in held-out loss from rank {points[0].Rank} to the best, at rank {best.Rank}."

        let byStability =
            match points |> Array.tryFindBack (fun point -> point.Rank <= chosen.Rank && point.Stability >= Stable) with
            | Some stable when stable.Rank = chosen.Rank ->
                say $"Its components reproduce (stability {chosen.Stability:F2})."
            | Some stable ->
                say
                    $"Its components vary between folds (stability {chosen.Stability:F2}); to interpret them, prefer rank {stable.Rank} ({stable.Stability:F2})."
            | None ->
                say $"Its components vary between folds (stability {chosen.Stability:F2}), so interpret them with care."

        let byBaseline =
            if chosen.DevianceExplained <= 0.0 then
                " It predicts no better than a constant."
            else
                ""

        let byDiagnosis =
            let isSound (point: RankPoint) : bool = point.Diagnosis.Count = 0
            let faults = $" Beware: fits of rank {chosen.Rank} are {Phrases.codes chosen.Diagnosis}"

            match points |> Array.filter isSound with
            | _ when isSound chosen -> ""
            | [||] -> faults + ", and no rank tried is free of findings."
            | sound -> faults + $"; the best rank without a finding is {(choose sound).Rank}."

        byLoss + " " + byStability + byBaseline + byDiagnosis
