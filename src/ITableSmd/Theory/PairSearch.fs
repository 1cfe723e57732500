/// Searches a box for the pairs of points that demand most of the smoothness constants.
module internal ITableSmd.PairSearch

open System
open ITableSmd.Kernels
open ITableSmd.Intervals
open ITableSmd.Boxes
open ITableSmd.Evaluation

/// Two points that differ in one row of one block, and the constant that they demand.
[<NoComparison; NoEquality>]
type Pair = { Needs: float; Block: int; Row: int; From: float[][]; To: float[][] }

/// The pairs tried for L̄, L̲ and M₁.
[<NoComparison; NoEquality>]
type Pairs = { ForUpper: Pair[]; ForLower: Pair[]; ForLipschitz: Pair[] }

/// The random draws of the checks, apart from those of a fit.
let draws (problem: Problem) : Rng = Rng(problem.Seed, 101L)

/// Curvature is greatest near the corners, so the first points are those where the block and the rest are each as
/// large or as small as they can be; then come the middle and random corners.
let private basePoint (box: Box) (mode: int) (random: Rng) (number: int) : float[][] =
    let corner (isLarge: bool) (range: Interval) : float =
        at range (if isLarge = (range.High >= -range.Low) then 0.99 else 0.01)

    box
    |> Array.mapi (fun n ->
        Array.map (fun range ->
            match number with
            | 0 -> corner true range
            | 1 -> corner (n <> mode) range
            | 2 -> corner false range
            | 3 -> corner (n = mode) range
            | 4 -> at range 0.5
            | _ -> corner (random.NextDouble() < 0.5) range))

/// Power iteration on every row's Hessian at once, by differences of gradients.
type private PowerIteration(evaluator: Evaluator, ranges: Interval[], mode: int, point: float[][], random: Rng) =
    let rows: int = evaluator.Problem.Sizes[mode]
    let block: float[] = point[mode]
    let gradient: float[] = evaluator.Gradient(point, mode)
    let value: float = evaluator.Loss point

    let room: float[] =
        (ranges, block)
        ||> Array.map2 (fun range a ->
            min (0.02 * (range.High - range.Low)) (0.9 * min (a - range.Low) (range.High - a)))

    let byRow (f: int -> float) (combine: float -> float -> float) (initial: float) : float[] =
        let result = Array.create rows initial

        for at in 0 .. block.Length - 1 do
            result[at % rows] <- combine result[at % rows] (f at)

        result

    /// Each row of the direction, as long as the box allows.
    let fitted (direction: float[]) : float[] =
        let excess = byRow (fun at -> if room[at] > 0.0 then abs direction[at] / room[at] else 0.0) max 0.0

        direction
        |> Array.mapi (fun at v ->
            let most = excess[at % rows]
            if room[at] > 0.0 && most > 0.0 && most < infinity then v / most else room[at])

    let response (move: float[]) : float[] =
        Array.map2 (-) (evaluator.Gradient(withBlock mode (Array.map2 (+) block move) point, mode)) gradient

    /// Ends with each row's move along the leading eigenvector of sign × Hessian + shift, in the mirror's metric, and
    /// the row's Rayleigh quotient of sign × Hessian.
    member _.Run(mirror: Mirror, sign: float, shifts: float[]) : float[] * float[] =
        let metric = block |> Array.map mirror.SecondDerivative
        let mutable move = fitted (Array.map (fun _ -> random.NextDouble()) block)

        for _ in 1..6 do
            let last = move

            move <-
                response last
                |> Array.mapi (fun at g -> sign * g / metric[at] + shifts[at % rows] * last[at])
                |> fitted

        let final = move
        let change = response final
        let energy = byRow (fun at -> metric[at] * final[at] * final[at]) (+) 0.0
        let work = byRow (fun at -> sign * change[at] * final[at]) (+) 0.0
        final, (work, energy) ||> Array.map2 (fun w e -> if e > 0.0 && Double.IsFinite w then w / e else 0.0)

    /// The pair that moves the best row alone, with what a measure of the moved block demands.
    member _.Best(move: float[], scores: float[], measure: float[] -> float) : Pair =
        let row = Array.IndexOf(scores, Array.max scores)
        let moved = block |> Array.mapi (fun at a -> if at % rows = row then a + move[at] else a)
        let needs = measure moved

        {
            Needs = (if needs > 0.0 then needs else 0.0)
            Block = mode
            Row = row
            From = point
            To = withBlock mode moved point
        }

    /// Definition 2's ratio, less all that rounding could have added.
    member _.Smoothness (mirror: Mirror, sign: float) (moved: float[]) : float =
        let other = evaluator.Loss(withBlock mode moved point)
        let linear = Array.map3 (fun g x y -> g * (x - y)) gradient moved block |> Array.sum

        (sign * (other - value - linear) - evaluator.Rounding value - evaluator.Rounding other)
        / Rules.divergence mirror moved block

    member _.Lipschitz(moved: float[]) : float =
        (distance (evaluator.Gradient(withBlock mode moved point, mode)) gradient - 1e-13 * norm gradient)
        / distance moved block

/// Pairs in each of the given blocks; none if the objective can only be estimated.
let run (evaluator: Evaluator) (mirror: Mirror) (box: Box) (modes: int[]) : Pairs =
    let random = draws evaluator.Problem

    let count =
        if evaluator.IsExact then
            int (Math.Clamp(2e7 / evaluator.Cost, 2.0, 10.0))
        else
            0

    let search (mode: int) (number: int) : Pair * Pair * Pair =
        let iteration = PowerIteration(evaluator, box[mode], mode, basePoint box mode random number, random)
        let unshifted: float[] = Array.zeroCreate evaluator.Problem.Sizes[mode]
        let up, upScores = iteration.Run(mirror, 1.0, unshifted)
        let down, downScores = iteration.Run(mirror, -1.0, Array.map (max 0.0) upScores)
        let plain, plainScores = iteration.Run(Mirror.Euclidean, 1.0, unshifted)

        iteration.Best(up, upScores, iteration.Smoothness(mirror, 1.0)),
        iteration.Best(down, downScores, iteration.Smoothness(mirror, -1.0)),
        iteration.Best(plain, Array.map abs plainScores, iteration.Lipschitz)

    let upper, lower, lipschitz =
        modes |> Array.collect (fun mode -> Array.init count (search mode)) |> Array.unzip3

    { ForUpper = upper; ForLower = lower; ForLipschitz = lipschitz }

/// What each block's worst pair for M₁ demands of M, over the fibers of every given mode.
let acrossFibers (evaluator: Evaluator) (modes: int[]) (pairs: Pair[]) : Pair[] =
    let measure (pair: Pair) : Pair =
        let gap = modes |> Array.map (fun n -> evaluator.FiberGap(n, pair.From, pair.To)) |> Array.max

        { pair with
            Needs = sqrt gap / distance pair.From[pair.Block] pair.To[pair.Block]
        }

    if canVisitFibers evaluator.Problem then
        pairs |> Array.groupBy _.Block |> Array.map (snd >> Array.maxBy _.Needs >> measure)
    else
        [||]

let searchResult (problem: Problem) (pairs: Pair[]) : SearchResult =
    if pairs.Length = 0 then
        {
            Demand = nan
            Searched = "the tensor has too many cells to sum exactly"
            Place = []
            Pair = [||]
        }
    else
        let worst = pairs |> Array.maxBy _.Needs

        {
            Demand = worst.Needs
            Searched = $"{pairs.Length} pairs of points found by power iteration"
            Place = [ "mode", float worst.Block; "row", float worst.Row ]
            Pair = [| Problem.modelOf problem worst.To; Problem.modelOf problem worst.From |]
        }
