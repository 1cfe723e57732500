/// The factors that a fit starts from.
module internal ITableSmd.Start

open System
open ITableSmd.Kernels

/// The constant model value that suits the data's mean: the root of the loss's slope, by bisection.
let private level (problem: Problem) : float =
    let survey = problem.Survey

    let reach =
        Math.Max(30.0, 4.0 * Math.Max(Math.Abs survey.Totals.Least, Math.Abs survey.Totals.Greatest))

    let signed = problem.Loss.ModelDomain = ModelDomain.Real
    let mutable low = if signed then -reach else Math.Min(1e-12, 1e-3 * Math.Abs survey.Mean) + 1e-200
    let mutable high = reach

    for _ in 1..60 do
        let middle = if signed then 0.5 * (low + high) else sqrt (low * high)

        if Term.evaluate survey.Mean middle problem.Formulas.Slope < 0.0 then
            low <- middle
        else
            high <- middle

    // A root that ε or data of zeros has pushed to the lower end says nothing of the scale.
    if signed then high
    elif survey.Mean > 0.0 then Math.Max(high, 1e-3 * survey.Mean)
    elif survey.RootMeanSquare > 0.0 then survey.RootMeanSquare
    else 1e-3

/// Uniform factors spread a sparse tensor's mass over mostly empty rows; this gives each row its own share.
let private followMarginals (problem: Problem) (data: SparseTensor) (blocks: float[][]) : unit =
    for n in 0 .. problem.Order - 1 do
        let rows = problem.Sizes[n]
        let shares: float[] = Array.zeroCreate rows
        let indices = data.EntryIndices[n]

        for e in 0 .. indices.Length - 1 do
            if data.EntryValues[e] > 0.0 then
                shares[indices[e]] <- shares[indices[e]] + data.EntryValues[e]

        problem.Group.Sum(Span shares)

        problem.Blocks.ScaleBlock(
            blocks[n],
            rows,
            shares,
            Array.create problem.Rank (float rows / problem.Survey.Totals.Sum),
            blocks[n]
        )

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
            2.0 * Math.Pow(Math.Max(level, 1e-200) / float problem.Rank, 1.0 / order)
        else
            sqrt 3.0
            * Math.Pow(
                (if hasLink then 0.1 else 0.5 * problem.Survey.RootMeanSquare) / sqrt (float problem.Rank),
                1.0 / order
            )

    for n in 0 .. problem.Order - 1 do
        let signed = centred && Configuration.lowerBound problem configuration n < 0.0

        for at in 0 .. blocks[n].Length - 1 do
            blocks[n][at] <- size * (if signed then 2.0 * draws.NextDouble() - 1.0 else draws.NextDouble())

        if withLevel && hasLink && Math.Abs level > 0.1 then
            let entry = Math.Pow(Math.Abs level, 1.0 / order)
            Array.fill blocks[n] 0 problem.Sizes[n] (if n = 0 && level < 0.0 then -entry else entry)

    match problem.Data with
    | :? SparseTensor as sparse when
        configuration.UsesGram
        && sparse.Absent = AbsentCells.Zero
        && not centred
        && problem.Survey.Totals.Sum > 0.0
        ->
        followMarginals problem sparse blocks
    | _ -> ()

    blocks

let private isLabelled (model: CpModel) : bool =
    let mutable labelled = false

    for mode in model.Modes do
        labelled <- labelled || not (isNull mode.Labels)

    labelled

/// The model's weights go into the first factor that is free, so that fixed ones keep their bits.
let private given (problem: Problem) (start: CpModel) : float[][] =
    if not (Shapes.Same(start.Sizes, problem.Sizes)) || start.Rank <> problem.Rank then
        Input.refuse (
            $"The start is a rank-{start.Rank} model of {Shapes.Describe start.Sizes}, but the fit is of rank {problem.Rank} "
            + $"and shape {Shapes.Describe problem.Sizes}. Give a start that matches."
        )

    let start = if isLabelled start then Labels.align start problem.Data.Modes false else start
    let blocks = Problem.newBlocks problem
    Problem.copyBlocks start.Blocks blocks
    let free = Problem.freeModes problem
    let carrier = if free.Length > 0 then free[0] else 0
    problem.Blocks.ScaleBlock(blocks[carrier], problem.Sizes[carrier], null, start.Lambda, blocks[carrier])

    for n in 0 .. problem.Order - 1 do
        for entry in blocks[n] do
            if not (Double.IsFinite entry) then
                Input.refuse $"Factor {n + 1} of the start holds {Input.show entry}. Every entry must be finite."

            if entry < 0.0 && problem.Regularizers[n].IsFixed && problem.Loss.ModelDomain = ModelDomain.NonNegative then
                Input.refuse
                    $"Fixed factor {n + 1} holds {Input.show entry}, but the {problem.Loss.Name} loss needs entries of 0 or more."

    blocks

/// Moves the factors to meet their constraints, and returns whether that changed the model.
let makeFeasible (problem: Problem) (configuration: Configuration) (blocks: float[][]) : bool =
    if not (Problem.isScaleFree problem) then
        Balance.prepare problem.Regularizers (Configuration.lowerBound problem configuration) problem.Rank blocks

    let mutable moved = false

    for n in Problem.freeModes problem do
        let h = problem.Regularizers[n]
        let lower = Configuration.lowerBound problem configuration n
        let block = blocks[n]

        for at in 0 .. block.Length - 1 do
            if block[at] < lower || block[at] > h.Upper then
                block[at] <- Math.Clamp(block[at], lower, h.Upper)
                moved <- true

        match h.Penalty with
        | Some penalty ->
            let feasible = penalty.Feasible(block, problem.Sizes[n], lower, h.Upper)
            moved <- moved || Array.exists2 (fun a b -> abs (a - b) > 1e-9 * abs a) block feasible
            feasible.CopyTo(block, 0)
        | None -> ()

    if configuration.UsesGram && not (Problem.isScaleFree problem) then
        let lower = Configuration.lowerBound problem configuration
        Balance.improve problem.Regularizers lower problem.Rank blocks (Problem.newBlocks problem) |> ignore

    moved

/// Feasible factors, and whether a given start had to be changed to get them.
let create (problem: Problem) (configuration: Configuration) (start: CpModel | null) : float[][] * bool =
    let blocks =
        match start with
        | null when (Problem.freeModes problem).Length < problem.Order ->
            Input.refuse "A fixed mode takes its factor from the start. Give a start."
        | null -> random problem configuration true (Rng(problem.Seed, Purpose.Start))
        | model -> given problem model

    let moved = makeFeasible problem configuration blocks
    blocks, moved && not (isNull start)

/// Multiplicative steps cannot move an exact zero, and a zero row has no finite curvature; such entries get a
/// millionth of their block's mean. Returns whether there were any.
let liftZeros (problem: Problem) (configuration: Configuration) (blocks: float[][]) : bool =
    let mutable lifted = false

    if configuration.Mirror.IsPositive || problem.Loss.ModelDomain = ModelDomain.NonNegative then
        for n in Problem.freeModes problem do
            let block =
                if configuration.UsesGram && problem.Regularizers[n].Penalty.IsSome then
                    [||]
                else
                    blocks[n]

            let total = [| 0.0 |]
            problem.Blocks.ColumnSums(block, block.Length, total)

            let small =
                Math.Min(
                    problem.Regularizers[n].Upper,
                    1e-6 * (if total[0] > 0.0 then total[0] / float block.Length else 1e3)
                )

            for at in 0 .. block.Length - 1 do
                if block[at] = 0.0 then
                    block[at] <- small
                    lifted <- true

    lifted
