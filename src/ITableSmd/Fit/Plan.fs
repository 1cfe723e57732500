namespace ITableSmd

open System
open System.Collections.Generic

/// What a fit that is measured once an epoch does when its objective rises.
type internal Safeguard =
    /// Nothing, unless it is no longer finite: then it returns to the best model and halves the step.
    | OnlyNonFinite
    /// It returns to the best model and shrinks the step by a factor, and stops at the given number of failures.
    | Rollback of factor: float * failures: int

/// What drives the steps.
type internal Control =
    /// The configured schedule, with the objective measured every so many steps.
    | ByEpoch of Safeguard
    /// The default method's phases. Full gradients first read one in so many fibers, and the step is over-relaxed.
    | BySweep of firstThinning: int * relaxation: float
    /// The default method, learning a prior of the given strength, which may come in gradually.
    | ByEvidence of strength: float * isAnnealed: bool

/// Every choice of a fit.
[<NoComparison; NoEquality>]
type internal Plan =
    {
        Method: Method
        Configuration: Configuration
        Control: Control
        /// Whether single precision gives way to double once it hides the progress.
        MayRefine: bool
        Tolerance: float
        MaxPasses: float
    }

    member this.Relaxation: float =
        match this.Control with
        | BySweep(_, relaxation) -> relaxation
        | ByEvidence _ -> Tuning.LearningRelaxation
        | ByEpoch _ -> 1.0

module internal Plan =
    /// The choices that decide the path of a fit, by name.
    let describe (problem: Problem) (plan: Plan) : Dictionary<string, string> =
        let configuration, settings = plan.Configuration, Dictionary<string, string>()
        settings["method"] <- Words.ofEnum plan.Method
        settings["loss"] <- problem.Loss.Name
        settings["rank"] <- Input.show (float problem.Rank)
        settings["seed"] <- Input.show (float problem.Seed)
        settings["regularizers"] <- String.Join("; ", problem.Regularizers |> Array.map _.Name)
        settings["blockOrder"] <- Words.ofEnum configuration.Order
        settings["estimator"] <- Words.ofEnum configuration.Estimator

        if configuration.Estimator <> Estimator.Full then
            settings["batchSize"] <- Input.show (float configuration.BatchSize)

        match plan.Control with
        | BySweep(thinning, _) when thinning > 1 -> settings["firstShareOfFibers"] <- Input.show (1.0 / float thinning)
        | ByEvidence(strength, _) ->
            settings["prior"] <- Words.ofEnum Prior.Auto
            settings["priorStrength"] <- Input.show strength
        | BySweep _
        | ByEpoch _ -> ()

        configuration.SarahPeriod
        |> Option.iter (fun period -> settings["sarahPeriod"] <- Input.show period)

        settings["mirror"] <- configuration.Mirror.Name
        settings["stepRule"] <- Words.ofEnum configuration.StepRule
        settings["stepSize"] <- Input.show configuration.StepSize
        settings["relaxation"] <- Input.show plan.Relaxation
        settings["inertia"] <- configuration.Inertia.ToString()
        settings["inertiaMemory"] <- Words.ofEnum configuration.Memory

        configuration.Backtrack
        |> Option.iter (fun bound ->
            settings["backtrack"] <-
                String.Join(",", Array.map Input.show [| bound.Delta; bound.Epsilon; bound.LowerSmoothness |]))

        settings["precision"] <- Words.ofEnum configuration.Precision
        settings["epsilon"] <- Input.show problem.Epsilon
        settings
