namespace ITableSmd

/// The values that Algorithm 1 is handed. Every method is a choice of these, and of each step's schedule.
[<NoComparison; NoEquality>]
type internal Parts =
    {
        Problem: Problem
        Configuration: Configuration
        /// The modes whose factors are not fixed.
        FreeModes: int[]
        Estimator: IEstimator
        MirrorStep: IMirrorStep
    }

module internal Parts =
    let create (problem: Problem) (configuration: Configuration) (mirrorStep: IMirrorStep) : Parts =
        {
            Problem = problem
            Configuration = configuration
            FreeModes = Problem.freeModes problem
            Estimator = Estimators.create problem configuration
            MirrorStep = mirrorStep
        }

    /// With the configuration's mirror, which must act on single entries.
    let entrywise (problem: Problem) (configuration: Configuration) : Parts =
        create problem configuration (EntrywiseStep(problem, configuration))
