/// When a certified fit's descent has ended, and whether it tries another start. Lemma 2 leads to a stationary point,
/// and noisy data has many, so a fit from a random start tries a few.
module internal ITableSmd.Descents

open System

/// A fit ends after so many starts in a row that find nothing better. Three that find the same again count as much.
[<Literal>]
let Patience: int = 12

/// A descent has slowed once its recent gain is below this share of the fit's, and may then be given up.
[<Literal>]
let private Slowed: float = 0.01

/// Two descents whose ends differ by less than this share of the gain found the same model.
[<Literal>]
let private Same: float = 1e-4

/// What a fit has done before its present stage.
[<NoComparison; NoEquality>]
type Past =
    {
        History: HistoryPoint[]
        /// Where in the history the present descent begins.
        DescentFrom: int
        /// The best end of an earlier descent, and its objective.
        Best: (float[][] * float) option
        /// The starts that may still be tried in vain.
        StartsLeft: int
    }

    member this.Passes: float = if this.History.Length = 0 then 0.0 else (Array.last this.History).Passes

    /// The best earlier model, if it is better than one with this objective.
    member this.Below(objective: float) : float[][] option =
        this.Best |> Option.filter (fun (_, least) -> least < objective) |> Option.map fst

let initial (isRandom: bool) : Past =
    {
        History = [||]
        DescentFrom = 0
        Best = None
        StartsLeft = (if isRandom then Patience else 0)
    }

/// Adds a stage's points where the work has grown by a hundredth, and its last one.
let extend (points: seq<HistoryPoint>) (past: Past) : Past =
    let kept = ResizeArray past.History

    let added =
        [|
            for point in points -> HistoryPoint(point.Seconds, past.Passes + point.Passes, point.Objective)
        |]

    for at, point in Array.indexed added do
        if kept.Count = 0 || at = added.Length - 1 || point.Passes > 1.01 * kept[kept.Count - 1].Passes then
            kept.Add point

    { past with History = kept.ToArray() }

let latest (past: Past) : float = (Array.last past.History).Objective

/// What the fit has gained at best.
let gain (past: Past) : float =
    past.History[0].Objective
    - (past.Best |> Option.fold (fun least (_, value) -> min least value) (latest past))

/// What the last third of the present descent's work gained; infinite until that is known.
let recentGain (past: Past) : float =
    let own = past.History[past.DescentFrom ..]
    let since = past.Passes - (past.Passes - own[0].Passes) / 3.0

    match own |> Array.tryFindBack (fun point -> point.Passes < since) with
    | Some point -> point.Objective - latest past
    | None -> infinity

/// Whether the present descent has slowed while the best model is still twice its recent gain away.
let isHopeless (past: Past) : bool =
    past.Best
    |> Option.exists (fun (_, least) -> recentGain past <= Math.Min(Slowed * gain past, 0.5 * (latest past - least)))

/// The past once the present descent has ended at these factors.
let close (blocks: float[][]) (past: Past) : Past =
    let value, margin = latest past, Same * gain past

    { past with
        DescentFrom = past.History.Length
        Best = if (past.Below value).IsSome then past.Best else Some(blocks, value)
        StartsLeft =
            match past.Best with
            | None -> past.StartsLeft
            | Some(_, least) when value < least - margin -> Patience
            | Some(_, least) when value <= least + margin -> past.StartsLeft - Patience / 3
            | Some _ -> past.StartsLeft - 1
    }
