namespace ITableSmd

open System

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Driver =
    | ByEpoch of EpochDriver
    | BySweep of SweepDriver
    | ByEvidence of LearningDriver

/// All that a running fit carries from step to step.
[<NoComparison; NoEquality>]
type internal Machine =
    {
        Plan: Plan
        Solver: Solver
        Incumbent: Incumbent
        Driver: Driver
        /// The mirror step, if it is the Gram metric's.
        Gram: GramStep option
    }

    member this.Driving: IDriver =
        match this.Driver with
        | Driver.ByEpoch driver -> driver
        | Driver.BySweep driver -> driver
        | Driver.ByEvidence driver -> driver

    member this.Posterior: Posterior option = this.Gram |> Option.bind _.Posterior

    /// A copy of the factors that an iterate stands for.
    member this.Estimate(blocks: float[][]) : float[][] =
        match this.Posterior with
        | Some posterior -> Pruning.means this.Solver.Problem posterior blocks
        | None -> Array.map Array.copy blocks

    interface IDisposable with
        member this.Dispose() : unit = (this.Solver :> IDisposable).Dispose()

module internal Machine =
    /// The one place where a plan chooses its mirror step and its driver.
    let assemble (problem: Problem) (plan: Plan) (start: Opening.Factors) (isRandom: bool) : Machine =
        let configuration = plan.Configuration

        let gram =
            if configuration.Mirror.IsEntrywise then
                None
            else
                Some(GramStep(problem, configuration, plan.Control.IsByEvidence))

        let parts =
            match gram with
            | Some step -> Parts.create problem configuration step
            | None -> Parts.entrywise problem configuration

        let solver = new Solver(parts, start.Origin)

        let sweepCost = solver.Iterate.Objective.Cost * float problem.Order

        // The checks of noisy steps say little one by one.
        let sight =
            if plan.Control.IsBySweep then
                Convergence.sight (sweepCost * float problem.Rank)
            else
                infinity

        let incumbent = Incumbent(solver, start.Best, plan.Tolerance, sight, plan.MayRefine)

        let driver =
            match plan.Control with
            | ByEpoch safeguard -> Driver.ByEpoch(EpochDriver(solver, incumbent, safeguard))
            | ByEvidence(strength, isAnnealed) ->
                let policy = Defaults.learning problem strength plan.Tolerance

                Driver.ByEvidence(
                    LearningDriver(solver, incumbent, gram.Value, gram.Value.Posterior.Value, policy, isAnnealed)
                )
            | BySweep(thinning, relaxation) ->
                let landscape = Escape.landscape problem
                let mayEscape = gram.IsSome && parts.FreeModes.Length = problem.Order

                let policy =
                    {
                        Tolerance = plan.Tolerance
                        MaxPasses = plan.MaxPasses
                        FirstThinning = thinning
                        Relaxation = relaxation
                        Patience = if mayEscape then Escape.patience landscape sweepCost else 0
                        Landscape = landscape
                    }

                let withRidge = isRandom && gram.IsSome && Escape.needsRidge problem
                Driver.BySweep(SweepDriver(solver, incumbent, policy, gram, withRidge))

        {
            Plan = plan
            Solver = solver
            Incumbent = incumbent
            Driver = driver
            Gram = gram
        }
