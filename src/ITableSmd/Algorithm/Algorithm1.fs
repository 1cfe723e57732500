/// Algorithm 1 of Liu, Wang, Cui and Xia (arXiv 2402.15771), with the numbers of its lines. Lines 2 and 10 are Run's loop.
module internal ITableSmd.Algorithm1

open ITableSmd.Kernels

let draw (parts: Parts) (iterate: Iterate) (clock: Clock) (random: Rng) : Draw =
    // 3: sample n uniformly from {1, …, N}.
    let slot =
        match parts.Configuration.Order with
        | BlockOrder.Random -> int (random.NextBelow(int64 parts.FreeModes.Length))
        | BlockOrder.Cyclic
        | BlockOrder.Joint -> clock.Position

    // 4: sample a set F of B fibers uniformly.
    parts.Estimator.Draw(iterate, parts.FreeModes[slot], clock, random)

/// Returns the step as it was taken, the mean loss at its probe if the schedule wants that, and the next clock.
let advance
    (parts: Parts)
    (iterate: Iterate)
    (clock: Clock)
    (draw: Draw)
    (schedule: Schedule)
    : struct (Step * float * Clock) =
    let n, problem, configuration = draw.Mode, parts.Problem, parts.Configuration

    // 5: Ã = A^k + α(A^k − A^(k−1)), inside ψ's domain.
    let proposed = iterate.StepFor(draw, clock, Extrapolation.remembered configuration clock n schedule)
    Extrapolation.write problem configuration iterate proposed

    // 6: A̲ = A^k + β(A^k − A^(k−1)), with a β for which D(A^k, A̲) ≤ (δ − ε)/(1 + L̲η) D(A^(k−1), A^k).
    let step = Extrapolation.backtrack problem configuration iterate proposed

    // 7: estimate the gradient in block n at (A_1, …, A̲, …, A_N), from F.
    if step.Schedule.Beta > 0.0 then
        iterate.Objective.Load(n, step.Probe)

    let value = parts.Estimator.Estimate(iterate, step)

    // 8: A^(k+1) = argmin h(A) + ⟨gradient, A − Ã⟩ + D(A, Ã)/η. The other blocks stay.
    problem.Blocks.Copy(iterate.Current[n], iterate.Previous[n])
    parts.MirrorStep.Take(iterate, step, parts.Estimator)

    // 9: k ← k + 1. In the joint order, the gradients of a whole sweep are taken where it began.
    let next = Clock.tick parts.FreeModes.Length n clock

    if configuration.Order <> BlockOrder.Joint then
        iterate.Objective.Load(n, iterate.Current[n])
    elif next.Position = 0 then
        iterate.Objective.LoadAll iterate.Current

    parts.MirrorStep.Moved(iterate, step, next.Position = 0)
    struct (step, value, next)
