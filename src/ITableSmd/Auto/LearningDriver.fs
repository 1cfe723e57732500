namespace ITableSmd

open System

/// Drives a fit that learns a prior. The objective changes as it learns, so no model is "best": the latest one counts,
/// and the incumbent only keeps it to return to if the loss overflows. The incumbent's trail holds the free energies.
[<Sealed>]
type internal LearningDriver
    (
        solver: Solver,
        incumbent: Incumbent,
        gram: GramStep,
        posterior: Posterior,
        policy: LearningPolicy,
        isAnnealed: bool
    ) =
    let problem: Problem = solver.Problem
    let iterate: Iterate = solver.Iterate

    let mutable state: LearningState =
        {
            Dispersion = 1.0
            Backoff = 1.0
            Skipped = if isAnnealed then 0L else int64 Tuning.AnnealingSweeps
        }

    let excessOf (meanLoss: float) : float =
        let saturated = if policy.Noise = Dispersion.Kind.Fixed then 0.0 else incumbent.Saturated
        meanLoss - saturated + posterior.ExpectedExcess

    let switchOffSpent () : unit =
        let isSpent (r: int) : bool = Learning.isSpent policy posterior.Dispersion posterior.Evidence.Signals[r]
        let spent = Array.filter isSpent posterior.Live

        if spent.Length > 0 then
            spent |> Array.iter (fun r -> posterior.SwitchOff(iterate, r))
            gram.Reload iterate

    let hasConverged (energy: float) : bool =
        let trail = incumbent.Trail
        trail.Add energy
        let window = Learning.window trail.Count

        trail.Count > window + 1
        && Learning.hasConverged policy posterior.Live.Length trail.Count (trail[trail.Count - 1 - window] - energy)

    let afterFirstStep (step: Step) : Report =
        let candidate = Array.updateAt step.Mode iterate.Previous[step.Mode] iterate.Current
        let penalties, sweeps = Problem.penalties problem candidate, step.Clock.Sweeps + state.Skipped
        let excess = excessOf solver.Value
        let energy = Learning.freeEnergy policy (excess + penalties) (Array.sum posterior.Evidence.Divergences)

        let before = incumbent.Tally.Least

        let left =
            abs (before - incumbent.Saturated)
            + policy.LeastDispersion
            + Tuning.Resolutions * incumbent.Standing.Resolution

        // The first sweep after a restart only measures the same model again.
        let hasLeapt = step.Clock.SinceRestart > 0L && Learning.hasLeapt before left (solver.Value + penalties)

        if Double.IsFinite energy && not hasLeapt then
            state <-
                { state with
                    Dispersion = Learning.dispersion policy excess
                    Backoff = Learning.recover state.Backoff
                }

            incumbent.Accept(solver.Value + penalties, candidate)
            incumbent.Revalue(solver.Value + penalties)

            if Learning.learnsSpread sweeps then
                switchOffSpent ()

            let hasEnded = posterior.Live.Length = 0 || (Learning.isAnnealed sweeps && hasConverged energy)

            { Report.Silent with
                Objective = solver.Value + penalties
                Stop = if hasEnded then ValueSome StopReason.Converged else ValueNone
            }
        else
            state <- { state with Backoff = Tuning.StepCut * state.Backoff }

            if incumbent.Standing.MayRefine && state.Backoff < Tuning.OverflowBackoff then
                solver.Reload PassPrecision.Double

            incumbent.GoBack()

            { Report.Silent with
                Stop =
                    if state.Backoff > Tuning.LeastBackoff then
                        ValueNone
                    else
                        ValueSome StopReason.Diverged
            }

    member _.Posterior: Posterior = posterior

    member _.State
        with get (): LearningState = state
        and set (restored: LearningState): unit = state <- restored

    interface IDriver with
        member _.Begin(_: bool) : Report =
            incumbent.MeasureStart()
            incumbent.Trail.Clear()
            let first = incumbent.Tally.First

            state <-
                { state with
                    Dispersion =
                        Learning.dispersion policy (excessOf (first - Problem.penalties problem incumbent.Best))
                }

            { Report.Silent with Objective = first }

        member _.Schedule() : Schedule =
            let clock = solver.Clock
            let age = clock.SinceRestart / int64 solver.Parts.FreeModes.Length
            let plain = Schedule.configured solver.Configuration state.Backoff (age + 1L)
            posterior.Dispersion <- state.Dispersion * Learning.strength policy (clock.Sweeps + state.Skipped)
            posterior.Sharpen(Dispersion.sharpness policy.Noise problem.Formulas state.Dispersion)
            posterior.LearnsSpread <- Learning.learnsSpread (clock.Sweeps + state.Skipped)

            let isNoisy = iterate.Objective.SamplesZeros && problem.Formulas.Zeros.IsGeneral

            { plain with
                Size = plain.Size * Learning.pace isNoisy age clock.Sweeps
                WantValue = clock.Position = 0
            }

        member _.AfterStep() : Report = if solver.Step.BeginsSweep then afterFirstStep solver.Step else Report.Silent
