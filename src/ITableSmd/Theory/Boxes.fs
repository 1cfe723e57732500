/// A region, made definite for one problem and one start.
module internal ITableSmd.Boxes

open System
open ITableSmd.Intervals

/// An interval for each entry of each block.
type Box = Interval[][]

let ofPoint (blocks: float[][]) : Box = blocks |> Array.map (Array.map (fun a -> between a a))

let hull (ranges: Interval[]) : Interval = between (ranges |> Array.minBy _.Low).Low (ranges |> Array.maxBy _.High).High

/// A box with one row in each block, which holds all of that block's rows.
let columnHulls (rank: int) (box: Box) : Box =
    box |> Array.map (fun block -> block |> Array.chunkBySize (block.Length / rank) |> Array.map hull)

/// The model's values at a cell.
let modelRange (rank: int) (box: Box) (index: int[]) : Interval =
    let mutable sum = between 0.0 0.0

    for r in 0 .. rank - 1 do
        let mutable product = box[0][r * (box[0].Length / rank) + index[0]]

        for n in 1 .. box.Length - 1 do
            product <- multiply product (box[n][r * (box[n].Length / rank) + index[n]])

        sum <- add sum product

    sum

/// The model's values at all cells.
let wholeRange (rank: int) (box: Box) : Interval = modelRange rank (columnHulls rank box) (Array.zeroCreate box.Length)

/// The position of the first entry that lies outside, or −1.
let firstOutside (ranges: Interval[]) (block: float[]) : int =
    let mutable at = 0

    while at < block.Length && block[at] >= ranges[at].Low && block[at] <= ranges[at].High do
        at <- at + 1

    if at < block.Length then at else -1

let private needsSign (problem: Problem) (mirror: Mirror) : bool =
    mirror.IsPositive || problem.Loss.ModelDomain = ModelDomain.NonNegative

/// Whether the constants grow without bound towards 0, so that a region around a point is measured by ratios.
let isByRatio (problem: Problem) (mirror: Mirror) : bool =
    mirror.IsPositive || (needsSign problem mirror && not problem.Formulas.Second.IsConstant)

/// The region around a start. Blocks that do not move keep their values.
let create (problem: Problem) (mirror: Mirror) (region: Region) (moves: int -> bool) (start: float[][]) : Box =
    let needsSign, byRatio = needsSign problem mirror, isByRatio problem mirror

    if
        not region.IsRelative
        && ((needsSign && region.Lower < 0.0) || (mirror.IsPositive && region.Lower = 0.0))
    then
        Input.refuse
            $"The region {region} leaves the domain of the {problem.Loss.Name} loss with the {mirror.Name} mirror. Use a lower bound above 0."

    let around (n: int) (block: float[]) : Interval[] =
        let size = sqrt (block |> Array.averageBy (fun a -> a * a))
        let reach = (region.Factor - 1.0) * (if size > 0.0 then size else 1.0)
        let floor = if needsSign || problem.Regularizers[n].Lower >= 0.0 then 0.0 else -infinity

        block
        |> Array.map (fun a ->
            if not (moves n) then between a a
            elif not region.IsRelative then between region.Lower region.Upper
            elif byRatio then between (a / region.Factor) (a * region.Factor)
            else between (Math.Max(floor, a - reach)) (a + reach))

    Array.mapi around start
