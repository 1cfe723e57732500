/// The factors that a fit starts from.
module internal ITableSmd.Start

open System
open ITableSmd.Kernels

/// Under a link, the level of any data lies within this of 0.
[<Literal>]
let private LinkReach: float = 30.0

/// Under a link the random part of a start has this spread, which is small beside any level worth a component.
[<Literal>]
let private LinkSpread: float = 0.1

/// A positive level is sought from here up, and is at least this share of the data's mean.
[<Literal>]
let private LeastLevel: float = 1e-12

[<Literal>]
let private LeastShare: float = 1e-3

/// Keeps a level of 0 from the logarithm.
[<Literal>]
let private Tiny: float = 1e-200

/// A zero is lifted to this share of its block's mean: enough to move, too little to change the model.
[<Literal>]
let private Lift: float = 1e-6

/// The constant model value that suits the data's mean: the root of the loss's slope, by bisection.
let level (problem: Problem) : float =
    let survey = problem.Survey

    let reach =
        Math.Max(LinkReach, 4.0 * Math.Max(Math.Abs survey.Totals.Least, Math.Abs survey.Totals.Greatest))

    let signed = problem.Loss.ModelDomain = ModelDomain.Real

    // The caller's functions get observed values only, and the mean is none: their link says which m it is.
    let link (m: float) : float = Term.evaluate m m problem.Formulas.Mean

    let slope (m: float) : float =
        if not problem.Formulas.IsOpaque then
            Term.evaluate survey.Mean m problem.Formulas.Slope
        elif link 2.0 >= link 1.0 then
            link m - survey.Mean
        else
            survey.Mean - link m

    let rec bisect (low: float) (high: float) (left: int) : float =
        let middle = if signed then 0.5 * (low + high) else sqrt (low * high)

        if left = 0 then high
        elif slope middle < 0.0 then bisect middle high (left - 1)
        else bisect low middle (left - 1)

    let root =
        bisect
            (if signed then
                 -reach
             else
                 Math.Min(LeastLevel, LeastShare * Math.Abs survey.Mean) + Tiny)
            reach
            60

    // A root that ε or data of zeros has pushed to the lower end says nothing of the scale.
    if signed then root
    elif survey.Mean > 0.0 then Math.Max(root, LeastShare * survey.Mean)
    elif survey.RootMeanSquare > 0.0 then survey.RootMeanSquare
    else LeastShare

/// Whether random factors take both signs. Positive ones already point the right way for data without negative values.
let isCentred (problem: Problem) : bool =
    problem.Loss.ModelDomain = ModelDomain.Real
    && (not problem.Formulas.Mean.IsModel || problem.Survey.Totals.Least < 0.0)

/// Under a link, the first component may carry the data's constant level.
let random (problem: Problem) (configuration: Configuration) (withLevel: bool) (draws: Rng) : float[][] =
    let blocks = Problem.newBlocks problem
    let order = float problem.Order
    let centred = isCentred problem
    let hasLink = centred && not problem.Formulas.Mean.IsModel

    let level = level problem

    // Each component has mean level/R if its entries are positive; centred ones add up to about half the data's spread.
    let size =
        if not centred then
            2.0 * Math.Pow(Math.Max(level, Tiny) / float problem.Rank, 1.0 / order)
        else
            sqrt 3.0
            * Math.Pow(
                (if hasLink then LinkSpread else 0.5 * problem.Survey.RootMeanSquare) / sqrt (float problem.Rank),
                1.0 / order
            )

    for n in 0 .. problem.Order - 1 do
        let signed = centred && Configuration.lowerBound problem configuration n < 0.0
        ColumnKernels.FillUniform(blocks[n], size, signed, draws)

        if withLevel && hasLink && Math.Abs level > LinkSpread then
            let entry = Math.Pow(Math.Abs level, 1.0 / order)
            Array.fill blocks[n] 0 problem.Sizes[n] (if n = 0 && level < 0.0 then -entry else entry)

    blocks

/// The model's weights go into the first factor that is free, so that fixed ones keep their bits.
let given (problem: Problem) (start: CpModel) : float[][] =
    if start.Order <> problem.Order || start.Rank <> problem.Rank then
        Input.refuse (
            $"The start is a rank-{start.Rank} model of {Shapes.Describe start.Sizes}, but the fit is of rank {problem.Rank} "
            + $"and shape {Shapes.Describe problem.Sizes}. Give FitOptions.Start a model that matches."
        )

    let start = Labels.carry start problem.Data.Modes (fun n -> problem.Regularizers[n].IsFixed)
    let blocks = Problem.duplicate problem start.Blocks
    let free = Problem.freeModes problem
    let carrier = if free.Length > 0 then free[0] else 0
    problem.Blocks.ScaleBlock(blocks[carrier], problem.Sizes[carrier], null, start.Lambda, blocks[carrier])

    for n in 0 .. problem.Order - 1 do
        let mustBePositive =
            problem.Regularizers[n].IsFixed && problem.Loss.ModelDomain = ModelDomain.NonNegative

        match ColumnKernels.FirstOutside(blocks[n], (if mustBePositive then 0.0 else Double.MinValue)) with
        | -1 -> ()
        | at when Double.IsFinite blocks[n].[at] ->
            Input.refuse
                $"Fixed factor {n + 1} holds {Input.show blocks[n].[at]}, but the {problem.Loss.Name} loss needs entries of 0 or more."
        | at ->
            Input.refuse $"Factor {n + 1} of the start holds {Input.show blocks[n].[at]}. Every entry must be finite."

    blocks

let requireFinite (objective: float) : unit =
    if not (Double.IsFinite objective) then
        Input.refuse "The objective at the start is not finite. Give a start nearer the data's scale, or none."

/// Moves the factors to meet their constraints, and returns whether that changed the model by more than rounding.
let makeFeasible (problem: Problem) (configuration: Configuration) (blocks: float[][]) : bool =
    let lower = Configuration.lowerBound problem configuration

    if not (Problem.isScaleFree problem) then
        Balance.prepare problem.Regularizers lower problem.Rank blocks

    let project (n: int) : bool =
        let h, block = problem.Regularizers[n], blocks[n]
        let clamped = ColumnKernels.Clamp(block, lower n, h.Upper)

        match h.Penalty with
        | None -> clamped
        | Some penalty ->
            let feasible = penalty.Feasible(block, problem.Sizes[n], lower n, h.Upper)
            let moved = Array.exists2 (fun a b -> abs (a - b) > 1e-9 * abs a) block feasible
            feasible.CopyTo(block, 0)
            clamped || moved

    Array.fold (fun changed n -> project n || changed) false (Problem.freeModes problem)

/// Multiplicative steps cannot move an exact zero, and a zero row has no finite curvature, so such entries are lifted.
let liftZeros (problem: Problem) (modes: int[]) (blocks: float[][]) : unit =
    for n in modes do
        let block, total = blocks[n], [| 0.0 |]
        problem.Blocks.ColumnSums(block, block.Length, total)
        let small = if total[0] > 0.0 then Lift * (total[0] / float block.Length) else LeastShare
        ColumnKernels.ReplaceZeros(block, Math.Min(problem.Regularizers[n].Upper, small))
