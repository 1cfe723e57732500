/// The way out of a poor local minimum, where one component is dead or spent on little while another does two jobs.
module internal ITableSmd.Escape

open System
open ITableSmd.Kernels

/// Whether the loss lets the model cancel or ignore cells, so that nothing but the data keeps the factors bounded.
let private isUnanchored (problem: Problem) : bool =
    problem.Loss.ModelDomain = ModelDomain.Real || problem.Formulas.Weight.IsConstant

/// Whether a descent from a random start should begin with a fading ridge.
let needsShrinking (problem: Problem) : bool =
    Start.isCentred problem
    && Problem.isScaleFree problem
    && problem.Survey.Totals.Observed < 0.1 * problem.Survey.Cells

/// How many trials in a row may fail before a fit ends: more where a sweep is cheap.
let patience (problem: Problem) (sweepCost: float) : int =
    if
        (Problem.freeModes problem).Length < problem.Order
        || (problem.Rank < 2 && not (isUnanchored problem))
    then
        0
    else
        int (Math.Clamp(1e8 / (sweepCost * float problem.Rank), 1.0, (if isUnanchored problem then 12.0 else 4.0)))

/// Signed components can also cancel each other or run off to infinity, which no split mends, so every other trial
/// begins from a new random start.
let startsAfresh (problem: Problem) (trial: int) : bool = isUnanchored problem && (trial % 2 = 0 || problem.Rank < 2)

let draws (problem: Problem) (trial: int) : Rng = Rng(problem.Seed + int64 trial, Purpose.Escape)

/// The components from the lightest to the heaviest, by the product of their columns' absolute sums.
let private byMass (problem: Problem) (blocks: float[][]) : int[] =
    let masses: float[] = Array.zeroCreate problem.Rank
    let order: int[] = Array.zeroCreate problem.Rank

    for r in 0 .. problem.Rank - 1 do
        for n in 0 .. problem.Order - 1 do
            let mutable sum = 0.0

            for at in r * problem.Sizes[n] .. (r + 1) * problem.Sizes[n] - 1 do
                sum <- sum + Math.Abs(blocks[n][at])

            masses[r] <- masses[r] + Math.Log sum

        let mutable place = r

        while place > 0 && masses[order[place - 1]] > masses[r] do
            order[place] <- order[place - 1]
            place <- place - 1

        order[place] <- r

    order

/// Drops a light component and splits a heavy one at random into its place. Later trials take other pairs.
let split (problem: Problem) (trial: int) (blocks: float[][]) : unit =
    let order = byMass problem blocks
    let half = problem.Rank / 2
    let light = order[trial % half]
    let heavy = order[problem.Rank - 1 - trial % (problem.Rank - half)]
    let draws = draws problem trial
    let share = Math.Pow(0.5, 1.0 / float problem.Order)


    for n in 0 .. problem.Order - 1 do
        let block = blocks[n]
        let rows = problem.Sizes[n]

        for i in 0 .. rows - 1 do
            let tilt = draws.NextDouble() - 0.5
            let entry = share * block[heavy * rows + i]
            block[heavy * rows + i] <- entry * (1.0 + tilt)
            block[light * rows + i] <- entry * (1.0 - tilt)
