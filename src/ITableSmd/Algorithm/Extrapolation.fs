/// The two points that a step looks ahead to, along its block's last move.
module internal ITableSmd.Extrapolation

open System
open ITableSmd.Kernels

/// An extrapolated entry that must stay positive is held at this share of its value, inside ψ's domain.
[<Literal>]
let private Keep: float = 0.1

/// Backtracking gives up the inertia once halving has brought β down to this.
[<Literal>]
let private LeastBeta: float = 1e-6

/// Under the literal memory, A^k − A^(k−1) is zero unless the last step moved the same block.
let remembered (configuration: Configuration) (clock: Clock) (mode: int) (schedule: Schedule) : Schedule =
    match configuration.Memory, clock.LastMode with
    | InertiaMemory.Block, _ -> schedule
    | InertiaMemory.Literal, ValueSome last when last = mode -> schedule
    | InertiaMemory.Literal, _ -> Schedule.scaleInertia 0.0 schedule

/// Writes the step's centre, A + α(A − previous), and its probe, A + β(A − previous).
let write (problem: Problem) (configuration: Configuration) (iterate: Iterate) (step: Step) : unit =
    let n, schedule = step.Mode, step.Schedule
    let keep = if Configuration.lowerBound problem configuration n >= 0.0 then Keep else 0.0
    let current, previous = iterate.Current[n], iterate.Previous[n]
    problem.Blocks.Extrapolate(current, previous, schedule.Alpha, keep, step.Centre)

    if not (obj.ReferenceEquals(step.Probe, previous)) then
        problem.Blocks.Extrapolate(current, previous, schedule.Beta, keep, step.Probe)

/// If the configuration asks for it, halves α and β until the extrapolation inequality holds, as it does at β = 0.
let backtrack (problem: Problem) (configuration: Configuration) (iterate: Iterate) (step: Step) : Step =
    match configuration.Backtrack with
    | None -> step
    | Some bound ->
        let divergence = Func<float, float, float>(fun a b -> configuration.Mirror.Divergence(a, b))
        let current, previous = iterate.Current[step.Mode], iterate.Previous[step.Mode]
        let allowed = bound.Ratio step.Schedule.Size * EntrySteps.SumOver(divergence, previous, current)

        let rec shorten (step: Step) : Step =
            if step.Schedule.Beta > 0.0 && not (EntrySteps.SumOver(divergence, current, step.Probe) <= allowed) then
                let factor = if step.Schedule.Beta > LeastBeta then 0.5 else 0.0
                let shorter = { step with Schedule = Schedule.scaleInertia factor step.Schedule }
                write problem configuration iterate shorter
                shorten shorter
            else
                step

        shorten step
