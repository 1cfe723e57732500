/// Bounds on each cell's share of the Hessians, summed row by row.
module internal ITableSmd.CellSums

open System
open ITableSmd.Intervals
open ITableSmd.Boxes
open ITableSmd.LossRanges

/// The greatest value of f(a, ψ″(a)) on a range. For a built-in mirror, every f used here is a power of a.
let greatest (mirror: Mirror) (f: float -> float -> float) (range: Interval) : float =
    let steps = if mirror.Kind.IsFused then 1 else 16
    let mutable most = -infinity

    for k in 0..steps do
        let a = at range (float k / float steps)
        let value = f a (mirror.SecondDerivative a)
        most <- Math.Max(most, (if Double.IsNaN value then infinity else value))

    most

/// Bounds on the entries of a cell's Khatri-Rao row h, and on those of h/m.
[<NoComparison; NoEquality>]
type RowBound = { Sizes: float[]; OverModel: float[] }

/// Three bounds on one sign of a block's curvature, row by row, from three bounds on (h·v)²:
/// Cauchy–Schwarz; m Σ hᵣvᵣ²/aᵣ, by Jensen's inequality; and m² Σ vᵣ²/aᵣ², since hᵣaᵣ ≤ m.
[<Sealed>]
type SignedSums(rows: int, rank: int) =
    member val Trace: float[] = Array.zeroCreate rows
    member val Jensen: float[] = Array.zeroCreate (rows * rank)
    member val Relative: float[] = Array.zeroCreate rows
    member val Largest: float = 0.0 with get, set

    /// The squares are those of h and of h/m, in the mirror's dual metric.
    member this.Add(row: int, most: Greatest, weight: float, h: RowBound, squares: float, overModel: float) : unit =
        if most.Plain > 0.0 then
            let trace = Math.Min(Rules.times most.Plain squares, Rules.times most.TimesSquare overModel)
            this.Trace[row] <- this.Trace[row] + weight * trace
            this.Relative[row] <- this.Relative[row] + weight * most.TimesSquare
            this.Largest <- Math.Max(this.Largest, weight * most.Plain)

            for r in 0 .. rank - 1 do
                let share =
                    Math.Min(Rules.times most.TimesModel h.Sizes[r], Rules.times most.TimesSquare h.OverModel[r])

                this.Jensen[r * rows + row] <- this.Jensen[r * rows + row] + weight * share

/// Sums over cells, for each row of each block of a box. ℓ″ is greatest where m is small, and h where m is large, so
/// for non-negative factors each product is also bounded as ℓ″m² × (h/m)², and the smaller bound is taken.
[<Sealed>]
type RowSums(box: Box, rank: int, mirror: Mirror, bound: CellBounds) =
    let order: int = box.Length
    let rows: int[] = box |> Array.map (fun block -> block.Length / rank)
    let highs: float[][] = box |> Array.map (Array.map _.Magnitude)
    let lows: float[][] = box |> Array.map (Array.map _.Low)
    let isSigned: bool = lows |> Array.exists (Array.exists (fun low -> low < 0.0))

    let inverseMetric: float[][] =
        box |> Array.map (Array.map (greatest mirror (fun _ second -> 1.0 / second)))

    let h: RowBound = { Sizes = Array.zeroCreate rank; OverModel = Array.zeroCreate rank }
    let norms: float[] = Array.zeroCreate order
    let normsOverModel: float[] = Array.zeroCreate order

    /// Fills h with bounds on the products over all modes but two. A product over m is greatest where its own entries
    /// are greatest and all others least.
    let products (index: int[]) (leastModel: float) (first: int) (second: int) : unit =
        for r in 0 .. rank - 1 do
            let mutable high = 1.0
            let mutable low = 1.0
            let mutable rest = 1.0

            for n in 0 .. order - 1 do
                let at = r * rows[n] + index[n]

                if n = first || n = second then
                    rest <- rest * lows[n][at]
                else
                    high <- high * highs[n][at]
                    low <- low * lows[n][at]

            h.Sizes[r] <- high

            h.OverModel[r] <-
                if isSigned then
                    infinity
                else
                    Rules.times high (1.0 / (leastModel + rest * (high - low)))

    member val Convex: SignedSums[] = rows |> Array.map (fun count -> SignedSums(count, rank))
    member val Concave: SignedSums[] = rows |> Array.map (fun count -> SignedSums(count, rank))

    /// Σ |ℓ″| ‖h‖².
    member val Own: float[][] = rows |> Array.map Array.zeroCreate

    /// At [n][m][i]: the summed squares of how fast the cells' shares of block n's gradient follow row i of block m.
    member val Cross: float[][][] = Array.init order (fun _ -> rows |> Array.map Array.zeroCreate)

    member _.InverseMetric: float[][] = inverseMetric
    member _.IsSigned: bool = isSigned

    member this.Add(index: int[], x: Interval, weight: float) : unit =
        let model = modelRange rank box index
        let cell, leastModel = bound x model, Math.Max(0.0, model.Low)
        let plain = Math.Max(cell.Convex.Plain, cell.Concave.Plain)
        let timesSquare = Math.Max(cell.Convex.TimesSquare, cell.Concave.TimesSquare)

        for n in 0 .. order - 1 do
            products index leastModel n n
            let row = index[n]
            let mutable squares = 0.0
            let mutable squaresOverModel = 0.0
            let mutable scaled = 0.0
            let mutable scaledOverModel = 0.0
            let mutable leastEntry = infinity

            for r in 0 .. rank - 1 do
                let at, size, overModel = r * rows[n] + row, h.Sizes[r], h.OverModel[r]
                squares <- squares + size * size
                squaresOverModel <- squaresOverModel + overModel * overModel
                scaled <- scaled + size * size * inverseMetric[n][at]
                scaledOverModel <- scaledOverModel + Rules.times (overModel * overModel) (inverseMetric[n][at])
                leastEntry <- Math.Min(leastEntry, lows[n][at])

            norms[n] <- sqrt squares
            // Σ aᵣhᵣ/m = 1.
            normsOverModel[n] <-
                Math.Min(
                    sqrt squaresOverModel,
                    (if leastEntry > 0.0 && not isSigned then 1.0 / leastEntry else infinity)
                )

            this.Convex[n].Add(row, cell.Convex, weight, h, scaled, scaledOverModel)
            this.Concave[n].Add(row, cell.Concave, weight, h, scaled, scaledOverModel)

        for n in 0 .. order - 1 do
            for m in 0..n do
                let mutable rate =
                    weight
                    * Math.Min(
                        Rules.times plain (norms[n] * norms[m]),
                        Rules.times timesSquare (Rules.times normsOverModel[n] normsOverModel[m])
                    )

                if m < n then
                    products index leastModel n m

                    let direct =
                        Math.Min(
                            Rules.times cell.Slope (Array.max h.Sizes),
                            Rules.times cell.SlopeTimesModel (Array.max h.OverModel)
                        )

                    rate <- rate + weight * direct
                    this.Cross[m].[n].[index[n]] <- this.Cross[m].[n].[index[n]] + rate * rate
                else
                    this.Own[n].[index[n]] <- this.Own[n].[index[n]] + rate

                this.Cross[n].[m].[index[m]] <- this.Cross[n].[m].[index[m]] + rate * rate
