namespace ITableSmd

open System

/// The choices that Algorithm 1 leaves open.
[<NoComparison; NoEquality>]
type internal Configuration =
    {
        Order: BlockOrder
        Estimator: Estimator
        BatchSize: int
        /// The mean number of SARAH steps to one full gradient; by default a block's fibers over the batch size.
        SarahPeriod: float option
        Mirror: Mirror
        StepRule: StepRule
        StepSize: float
        Inertia: Inertia
        Memory: InertiaMemory
        Backtrack: ExtrapolationBound option
        /// The precision that passes begin in.
        Precision: PassPrecision
    }

    member this.SamplesEntries: bool =
        match this.Estimator with
        | Estimator.UniformEntries
        | Estimator.StratifiedEntries -> true
        | Estimator.Full
        | Estimator.Sgd
        | Estimator.Saga
        | Estimator.Sarah -> false

module internal Configuration =
    /// The least value of a mode's entries, given what its regulariser, the loss and the mirror need.
    let lowerBound (problem: Problem) (configuration: Configuration) (mode: int) : float =
        if configuration.Mirror.IsPositive || problem.Loss.ModelDomain = ModelDomain.NonNegative then
            Math.Max(0.0, problem.Regularizers[mode].Lower)
        else
            problem.Regularizers[mode].Lower
