/// The way out of a poor local minimum, where one component is dead or spent on little while another does two jobs.
module internal ITableSmd.Escape

open System
open ITableSmd.Kernels

/// How many trials in a row may fail before a fit ends: more where a sweep is cheap.
let patience (problem: Problem) (sweepCost: float) : int =
    if problem.Rank < 2 || not (Problem.isScaleFree problem) then
        0
    else
        int (Math.Clamp(1e8 / (sweepCost * float problem.Rank), 1.0, 4.0))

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
    let draws = Rng(problem.Seed + int64 trial, Purpose.Escape)
    let share = Math.Pow(0.5, 1.0 / float problem.Order)


    for n in 0 .. problem.Order - 1 do
        let block = blocks[n]
        let rows = problem.Sizes[n]

        for i in 0 .. rows - 1 do
            let tilt = draws.NextDouble() - 0.5
            let entry = share * block[heavy * rows + i]
            block[heavy * rows + i] <- entry * (1.0 + tilt)
            block[light * rows + i] <- entry * (1.0 - tilt)
