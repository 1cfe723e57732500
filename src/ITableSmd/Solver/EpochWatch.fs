namespace ITableSmd

open System

/// For stochastic configurations: measures the objective every so many steps.
[<Sealed>]
type internal EpochWatch(solver: Solver, ledger: Ledger) =
    let problem: Problem = solver.Problem
    let configuration: Configuration = solver.Configuration
    let step: Step = solver.Step
    let failures: Cell = solver.State.Cell("failures", 0.0)
    let mutable measured: float = nan

    /// Epochs of 1000 rounds for single cells, as in GCP-OPT; otherwise enough steps that measuring takes a small part
    /// of the time.
    let interval: float =
        let blocks = float (Math.Max(1, solver.FreeModes.Length))
        let fiberLength = Problem.rowCount problem / float problem.Order

        let rounds =
            if configuration.SamplesEntries then
                1000.0
            elif configuration.Estimator = Estimator.Full then
                2.0
            else
                Math.Max(
                    10.0,
                    Math.Ceiling(2.0 * step.Objective.Cost / (float configuration.BatchSize * fiberLength * blocks))
                )

        rounds * blocks

    let backOff (factor: float) : unit =
        step.Backoff.Value <- factor * step.Backoff.Value
        failures.Add 1.0
        ledger.GoBack()

    let judge () : StopReason voption = if ledger.HasConverged() then ValueSome StopReason.Converged else ValueNone

    let afterEpoch (value: float) : StopReason voption =
        match configuration.Safeguard with
        | _ when value <= ledger.Least && Double.IsFinite value ->
            ledger.Accept(value, step.Current)
            judge ()
        | Rollback(factor, most) ->
            backOff factor

            if failures.Value < float most then
                ValueNone
            elif ledger.Least < ledger.First || value <= ledger.First + 0.01 * Math.Abs ledger.First then
                ValueSome StopReason.Converged
            else
                ValueSome StopReason.Diverged
        // Far above the start is as good as infinite, and takes long to get there.
        | _ when not (Math.Abs(value - ledger.First) <= 1e3 * (Math.Abs ledger.First + Math.Abs ledger.Least)) ->
            backOff 0.5
            if failures.Value < 30.0 then ValueNone else ValueSome StopReason.Diverged
        // A noisy run has its best value far back; that alone does not make it converged.
        | _ when value > ledger.Least + 0.1 * (ledger.First - ledger.Least) -> ValueNone
        | _ -> judge ()

    interface IWatch with
        member _.Measured: float = measured
        member _.IsRough: bool = false

        member _.Begin(_: bool) : unit =
            ledger.MeasureStart()
            measured <- ledger.First

        member _.AfterStep() : StopReason voption =
            if step.Count.Value % interval = 0.0 then
                measured <- step.Objective.Value() + Problem.penalties problem step.Current
                afterEpoch measured
            else
                measured <- nan
                ValueNone
