namespace ITableSmd

open System

/// Offset + Linear × a + Quadratic × a²/2, for a from Low to High.
[<Struct>]
type internal Piece = { Low: float; High: float; Offset: float; Linear: float; Quadratic: float }

module internal Pieces =
    let private piece (low: float) (high: float) (offset: float) (linear: float) (quadratic: float) : Piece =
        {
            Low = low
            High = high
            Offset = offset
            Linear = linear
            Quadratic = quadratic
        }

    let private even (positive: Piece list) : Piece[] =
        [|
            for each in positive do
                each
                { each with Low = -each.High; High = -each.Low; Linear = -each.Linear }
        |]

    let absolute (weight: float) : Piece[] = even [ piece 0.0 infinity 0.0 weight 0.0 ]

    let square (weight: float) : Piece[] = [| piece -infinity infinity 0.0 0.0 weight |]

    let mcp (weight: float) (gamma: float) : Piece[] =
        let knee = gamma * weight
        even [ piece 0.0 knee 0.0 weight (-1.0 / gamma); piece knee infinity (0.5 * knee * weight) 0.0 0.0 ]

    let scad (weight: float) (gamma: float) : Piece[] =
        let knee, bend = gamma * weight, 1.0 / (gamma - 1.0)

        even
            [
                piece 0.0 weight 0.0 weight 0.0
                piece weight knee (-0.5 * bend * weight * weight) (bend * knee) -bend
                piece knee infinity (0.5 * (knee + weight) * weight) 0.0 0.0
            ]

/// A sum over entries of a piecewise quadratic. The step takes the best of each piece's minimisers, so it is the global
/// one even where a long step makes the subproblem non-convex. An anchored penalty acts on the move from the iterate,
/// and so vanishes at every iterate; it has a single piece.
[<Sealed>]
type internal EntrywisePenalty(pieces: Piece[], anchored: bool) =
    let valueOn (piece: Piece) (a: float) : float = piece.Offset + a * (piece.Linear + 0.5 * piece.Quadratic * a)

    let bestLocal (entry: ScalarStep.Entry) (low: float) (high: float) (cost: float -> float) : float =
        let best = [| low |]

        ScalarStep.concave entry low high (fun a ->
            if not (cost a >= cost best[0]) && cost a < infinity then
                best[0] <- a)

        best[0]

    /// Size times the subproblem's objective; a minimiser at infinity means that it has no lower bound.
    let cost (problem: ProxProblem) (at: int) (piece: Piece) (a: float) : float =
        let centre = problem.Centre[at]

        if Double.IsInfinity a then
            -infinity
        else
            problem.Steps[at] * (valueOn piece a + problem.Gradient[at] * (a - centre))
            + problem.Mirror.Divergence(a, centre)

    member _.IsAnchored: bool = anchored

    /// The λ of a penalty that is (λ/2) Σ a².
    member _.Ridge: float option = if pieces.Length = 1 && not anchored then Some pieces[0].Quadratic else None

    /// The p and v for which scaling a column by s gives a penalty of at most v sᵖ plus a constant, with equality at
    /// s = 1. A penalty that is concave in |a| lies below its tangent.
    member _.Growth(column: float[]) : float * float =
        let power = if pieces[0].Quadratic > 0.0 then 2.0 else 1.0
        let mutable sum = 0.0

        for piece in pieces do
            for a in column do
                if a >= piece.Low && a < piece.High then
                    sum <- sum + a * (piece.Linear + piece.Quadratic * a)

        power, sum / power

    /// The step on one entry, with its own lower bound.
    member _.Minimise(problem: ProxProblem, at: int, lower: float) : float =
        let mutable best = nan
        let mutable owner = pieces[0]

        for piece in pieces do
            let low, high = Math.Max(piece.Low, lower), Math.Min(piece.High, problem.Upper)

            if low < high || (low = high && lower = problem.Upper) then
                let shift = if anchored then piece.Quadratic * problem.Current[at] else 0.0
                let entry = ScalarStep.entryOf problem at (piece.Linear - shift) piece.Quadratic

                let a =
                    if piece.Quadratic >= 0.0 || entry.Size = 0.0 then
                        ScalarStep.convex entry low high
                    else
                        bestLocal entry low high (cost problem at piece)

                if Double.IsNaN best || (a <> best && cost problem at piece a < cost problem at owner best) then
                    best <- a
                    owner <- piece

        best

    interface IPenalty with
        member _.WeakConvexity: float =
            pieces |> Array.fold (fun most piece -> Math.Max(most, -piece.Quadratic)) 0.0

        member _.ByColumn: bool = true
        member _.Refusal(_: Mirror, _: bool) : string option = None
        member _.Feasible(block: float[], _: int, _: float, _: float) : float[] = block

        member _.Value(block: float[], _: int) : float =
            let mutable sum = 0.0

            if not anchored then
                for piece in pieces do
                    for a in block do
                        if a >= piece.Low && a < piece.High then
                            sum <- sum + valueOn piece a

            sum

        member this.Step(problem: ProxProblem, next: float[]) : unit =
            for at in 0 .. next.Length - 1 do
                next[at] <- this.Minimise(problem, at, problem.Lower)
