/// Refuses choices that cannot hold together.
module internal ITableSmd.Validation

open System

/// The most fibers or cells in a batch, whose indices are held in memory.
[<Literal>]
let MostBatch: int = 50_000_000

let private requireNamed (property: string) (value: Nullable<'T>) : unit =
    if value.HasValue && not (Enum.IsDefined(typeof<'T>, value.Value)) then
        Input.refuse
            $"""FitOptions.{property} is {value.Value}. Use one of {String.Join(", ", Enum.GetNames typeof<'T>)}."""

/// An enum can hold any number, and only the named ones mean anything.
let ofNames (options: FitOptions) : unit =
    requireNamed "Method" (Nullable options.Method)
    requireNamed "Estimator" options.Estimator
    requireNamed "BlockOrder" options.BlockOrder
    requireNamed "StepRule" options.StepRule
    requireNamed "InertiaMemory" options.InertiaMemory
    requireNamed "Prior" options.Prior
    requireNamed "Precision" options.Precision

let ofOverrides (options: FitOptions) (estimator: Estimator) : unit =
    if options.BatchSize.HasValue && estimator = Estimator.Full then
        Input.refuse
            "A batch size (FitOptions.BatchSize) is given, but the full estimator reads all the data. Drop one of the two."

    if options.BatchSize.GetValueOrDefault 1 < 1 || options.BatchSize.GetValueOrDefault() > MostBatch then
        Input.refuse $"The batch size (FitOptions.BatchSize) is {options.BatchSize.Value}. Use 1 to 50 million."

    if options.SarahPeriod.HasValue && estimator <> Estimator.Sarah then
        Input.refuse
            "A SARAH period (FitOptions.SarahPeriod) is given, but the estimator is not sarah. Choose it, or drop the period."

    if not (options.SarahPeriod.GetValueOrDefault 1.0 >= 1.0) then
        Input.refuse
            $"The SARAH period (FitOptions.SarahPeriod) is {Input.show options.SarahPeriod.Value}. Use 1 or more."

let private ofRegularizer (problem: Problem) (configuration: Configuration) (mode: int) (h: Regularizer) : unit =
    let lower, mirror = Configuration.lowerBound problem configuration mode, configuration.Mirror

    if (Double.IsFinite h.Lower && h.Lower < lower) || (lower > h.Lower && h.Upper <= lower) then
        Input.refuse (
            $"The regulariser {h.Name} allows negative entries, but the {problem.Loss.Name} loss with the "
            + $"{mirror.Name} mirror needs factors of 0 or more. Raise its lower bound to 0."
        )

    let refusal (penalty: IPenalty) : string option =
        if mirror.IsEntrywise then
            let uniform = configuration.StepRule = StepRule.Constant || configuration.StepRule = StepRule.Lipschitz
            penalty.Refusal(mirror, uniform)
        else
            penalty.Refusal(Mirror.Euclidean, not penalty.ByColumn)

    h.Penalty
    |> Option.bind refusal
    |> Option.iter (fun why ->
        Input.refuse $"The regulariser {h.Name} has no exact step with the {mirror.Name} mirror: {why}")

let ofConfiguration (problem: Problem) (configuration: Configuration) : unit =
    let estimator, isGram = configuration.Estimator, not configuration.Mirror.IsEntrywise

    if isGram && configuration.StepRule <> StepRule.Curvature then
        Input.refuse
            "The gram mirror takes its steps from the curvature. Drop the step rule (FitOptions.StepRule), or choose another mirror."

    if isGram && configuration.Backtrack.IsSome then
        Input.refuse
            "Backtracking needs a fixed mirror, and the gram mirror changes. Set FitOptions.Mirror to euclidean, entropy or burg."

    if estimator = Estimator.StratifiedEntries && not (problem.Data :? SparseTensor) then
        Input.refuse "Stratified sampling needs a sparse tensor. Use uniform sampling for dense data."

    if configuration.Order = BlockOrder.Joint && not configuration.SamplesEntries then
        Input.refuse
            "The joint block order shares one batch of single cells. Use an estimator of entries, or another order."

    if configuration.Order = BlockOrder.Joint && (isGram || configuration.Inertia.BetaLimit > 0.0) then
        Input.refuse
            "The joint block order keeps one point for a whole round, which rules out the gram mirror and β > 0."

    if problem.Group.Count > 1 && (estimator = Estimator.Saga || configuration.SamplesEntries) then
        Input.refuse
            $"The {Words.ofEnum estimator} estimator needs all the data in one process. Use full, sgd or sarah."

    Array.iteri (ofRegularizer problem configuration) problem.Regularizers

let ofPrior (problem: Problem) (options: FitOptions) (configuration: Configuration) : unit =
    match options.Prior.GetValueOrDefault() with
    | Prior.None ->
        if options.PriorStrength.HasValue then
            Input.refuse
                "FitOptions.PriorStrength is given, but there is no prior. Set FitOptions.Prior to auto, or drop it."
    | Prior.Auto ->
        if
            options.Method <> Method.Auto
            || configuration.Mirror.IsEntrywise
            || not (Defaults.checksSweeps options)
        then
            Input.refuse (
                "A learned prior needs the default method, with its own mirror, block order and full gradients. "
                + "Drop FitOptions.Prior, or the options that change those."
            )

        if not (problem.Regularizers |> Array.exists _.TakesPrior) then
            Input.refuse (
                "A learned prior combines with bounds, but every mode is fixed or has a penalty or a constraint on its columns. "
                + "Drop FitOptions.Prior, or free a mode."
            )
