/// Components that grow and cancel, as they do where the data has no best model of the rank.
module internal ITableSmd.Degeneracy

open System

/// A group cancels if the root of its members' squared norms is this many times the norm of their sum. Two equal
/// components do so at a congruence of −0.84, about the −0.85 at which chemometrics calls a pair degenerate.
[<Literal>]
let private Cancelling: float = 2.5

/// Components oppose each other below this congruence. Four equal ones that sum to nothing have −1/3.
[<Literal>]
let private Opposed: float = -0.3

/// A group that is smaller than this share of the largest component has not grown.
[<Literal>]
let private Negligible: float = 0.05

/// Components, with the sum of their squared norms and the squared norm of their sum.
type Group = { Members: int list; Apart: float; Together: float }

/// The groups that cancel, given the norms as shares of the largest. Opposed components are joined, the most opposed
/// first, and every group on the way is judged, so that a sound neighbour cannot hide a pair that cancels.
let groups (norms: float[]) (congruences: float[]) : Group list =
    let rank = norms.Length
    let cosine (r: int) (s: int) : float = congruences[r * rank + s]

    let join (joined: Group list, found: Group list) (r: int, s: int) : Group list * Group list =
        let groupOf (place: int) : Group =
            let square = norms[place] * norms[place]

            joined
            |> List.tryFind (fun group -> List.contains place group.Members)
            |> Option.defaultValue { Members = [ place ]; Apart = square; Together = square }

        let first, second = groupOf r, groupOf s

        if List.contains s first.Members then
            joined, found
        else
            let across =
                first.Members
                |> List.sumBy (fun p -> second.Members |> List.sumBy (fun q -> norms[p] * norms[q] * cosine p q))

            let both =
                {
                    Members = List.sort (first.Members @ second.Members)
                    Apart = first.Apart + second.Apart
                    Together = Math.Max(0.0, first.Together + second.Together + 2.0 * across)
                }

            let replacing (others: Group list) : Group list =
                both :: List.filter (fun other -> not (List.contains other.Members.Head both.Members)) others

            let cancels = both.Apart > Cancelling * Cancelling * both.Together && sqrt both.Apart > Negligible
            replacing joined, (if cancels then replacing found else found)

    let opposed =
        [
            for r in 0 .. rank - 1 do
                for s in 0 .. r - 1 do
                    if cosine r s < Opposed then
                        r, s
        ]

    if opposed.IsEmpty then
        []
    else
        opposed
        |> List.sortBy (fun (r, s) -> cosine r s)
        |> List.fold join ([], [])
        |> snd
        |> List.sortBy _.Members.Head

let private describe (subject: Subject) (group: Group) : Finding =
    let members, scan = Array.ofList group.Members, subject.Scan
    let weights = Phrases.listed (members |> Array.map (fun r -> Phrases.number scan.Norms[r]))

    Finding(
        FindingCode.Degenerate,
        members,
        [||],
        Phrases.components members "cancels" "cancel each other"
        + $": their weights are {weights}, but their sum has norm {Phrases.number (scan.LargestNorm * sqrt group.Together)}. "
        + "None of them means anything by itself."
        + Phrases.remedy subject "lower the rank, or use FitOptions.Regularizer = Regularizer.NonNegative"
    )

/// A matrix is passed over, since any basis of its factors is as good as another; so are new rows for fixed factors.
let find (subject: Subject) : Finding list =
    let problem, scan = subject.Problem, subject.Scan

    if
        scan.IsSigned
        && (problem.Sizes |> Array.filter (fun size -> size > 1)).Length > 2
        && (Problem.freeModes problem).Length > 1
    then
        let congruences = scan.Congruences problem.Blocks

        // By Gershgorin's theorem a group keeps at least this share of its squared norms. Most models end here.
        if 1.0 - scan.GreatestOpposition congruences >= 1.0 / (Cancelling * Cancelling) then
            []
        else
            groups (scan.Norms |> Array.map (fun norm -> norm / scan.LargestNorm)) congruences
            |> List.map (describe subject)
    else
        []
