/// The decisions of a certified fit. It runs in stages: each is a new run of Algorithm 1 in a region of its own, with
/// constants proved there, and so each is covered by Lemma 2.
module internal ITableSmd.Stages

open System
open ITableSmd.Intervals
open ITableSmd.Boxes

/// A region narrower than this factor has the same constants.
[<Literal>]
let Narrowest: float = 1.0001

/// The step falls with about the fifth power of the factor, so beyond this a region costs more steps than it saves proofs.
[<Literal>]
let private Usual: float = 1.5

/// A region that cannot hold even one step may grow to this.
[<Literal>]
let private Widest: float = 1000.0

/// The work of proving a region's constants, in dense cells: for each stored cell, and whatever the data.
[<Literal>]
let private ProofPerCell: float = 600.0

[<Literal>]
let private LeastProof: float = 2e6

/// An entry below this share of its row's greatest hardly moves the constants, and may grow that far freely.
[<Literal>]
let private Negligible: float = 1e-6

/// A mirror step holds a positive entry at 1e-40. One that is this near may go anywhere down to the least.
[<Literal>]
let private NearFloor: float = 1e-30

[<Literal>]
let private LeastPositive: float = 1e-50

[<NoComparison; NoEquality>]
type Stage =
    {
        /// The stages before this one.
        Number: int
        Region: Region
        Origin: float[][]
        Box: Box
    }

let proofWork (problem: Problem) : float = ProofPerCell * problem.Survey.Stored + LeastProof

/// The steps that a stage should last: half the work of its proof. A longer stage needs a wider region, and so shorter
/// steps; a shorter one spends its time on proofs.
let targetSteps (problem: Problem) (stepWork: float) : float =
    Math.Max(10.0 * float problem.Order, 0.5 * proofWork problem / stepWork)

/// A stage that lasts this long could have had a narrower region.
let mostSteps (target: float) : int64 = int64 (2.0 * target)

/// The next region's factor. Its logarithm halves after a stage that never reached the edge, and otherwise moves
/// towards the target length, with which it grows as about the fourth root.
let nextFactor (factor: float) (target: float) (steps: int64) (leftRegion: bool) : float =
    let power = if leftRegion then Math.Min(2.0, Math.Pow(target / float steps, 0.25)) else 0.5
    Math.Clamp(Math.Pow(factor, power), Narrowest, (if steps = 0L then Widest else Usual))

/// The same model with the columns of each component at one size, if the regularisers allow it. All blocks share one
/// step, and a block's L̄ goes with the sizes of the others: their sums under entropy, their lengths under Euclid's map.
let balanced (problem: Problem) (mirror: Mirror) (blocks: float[][]) : float[][] =
    let size: float[] -> float = if mirror.IsPositive then Array.sum else Evaluation.norm
    let columns = blocks |> Array.mapi (fun n -> Array.chunkBySize problem.Sizes[n])

    let means =
        Array.init problem.Rank (fun r -> exp (columns |> Array.averageBy (fun each -> log (size each[r]))))

    let rescale (mean: float) (column: float[]) : float[] =
        if mean > 0.0 && mean < infinity then
            Array.map ((*) (mean / size column)) column
        else
            column

    if Problem.isScaleFree problem then
        columns |> Array.map (Array.map2 rescale means >> Array.concat)
    else
        blocks

/// How the entries moved in a stage, and how far its box let them.
[<NoComparison; NoEquality>]
type Motion =
    {
        Before: float[][]
        After: float[][]
        /// The box, if the stage left it. Such a stage may have been too short to show every entry's pace.
        Left: Box option
    }

/// A box by ratios, stretched so that each entry may go twice as far again as it just went, and as far that way as it
/// was allowed to in a box that was left. Otherwise an entry on its way to 0, or back, would end every stage early.
let stretched (problem: Problem) (mirror: Mirror) (motion: Motion) (stage: Stage) : Stage =
    let ofBlock (n: int) (ranges: Interval[]) : Interval[] =
        let rows, block = problem.Sizes[n], stage.Origin[n]

        let greatest =
            Array.init rows (fun i -> Seq.max (seq { for at in i..rows .. block.Length - 1 -> block[at] }))

        ranges
        |> Array.mapi (fun at range ->
            let a, b, row = motion.Before[n][at], motion.After[n][at], greatest[at % rows]

            let ahead =
                if not mirror.IsPositive then 1.0 + 3.0 * (b - a) / a
                elif b < NearFloor && b <= a then 0.0
                else (b / a) * (b / a)

            let down, up =
                match motion.Left with
                | Some box ->
                    (if b <= a then box[n].[at].Low / a else 1.0), (if b >= a then box[n].[at].High / a else 1.0)
                | None -> 1.0, 1.0

            let low =
                Math.Max((if mirror.IsPositive then LeastPositive else 0.0), block[at] * Math.Min(ahead, down))

            let high = Math.Min(block[at] * Math.Max(ahead, up), block[at] + (stage.Region.Factor - 1.0) * row)
            between (Math.Min(range.Low, low)) (Math.Max(range.High, Math.Max(high, Negligible * row))))

    if isByRatio problem mirror then
        { stage with
            Box =
                stage.Box
                |> Array.mapi (fun n ranges -> if problem.Regularizers[n].IsFixed then ranges else ofBlock n ranges)
        }
    else
        stage
