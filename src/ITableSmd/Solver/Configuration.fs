namespace ITableSmd

open System
open System.Collections.Generic

/// What a fit does when its objective rises.
type internal Safeguard =
    /// Nothing, unless it is no longer finite: then it returns to the best model and halves the step.
    | OnlyNonFinite
    /// It returns to the best model and shrinks the step by a factor, and stops at the given number of failures.
    | Rollback of factor: float * failures: int
    /// Every sweep is checked, with the value that its first gradient pass gives. A rise restarts the inertia.
    | EverySweep

/// Every choice of the one solver loop.
[<NoComparison; NoEquality>]
type internal Configuration =
    {
        Method: Method
        Order: BlockOrder
        Estimator: Estimator
        BatchSize: int
        /// The mean number of SARAH steps to one full gradient; by default a block's fibers over the batch size.
        SarahPeriod: float option
        /// A full gradient reads one in this many fibers at first; the share then doubles until it is whole.
        Thinning: int
        Mirror: Mirror
        StepRule: StepRule
        StepSize: float
        /// The step grows with the inertia's ramp, towards this multiple of its size.
        Relaxation: float
        Inertia: Inertia
        Memory: InertiaMemory
        Backtrack: ExtrapolationBound option
        Precision: PassPrecision
        /// Whether single precision gives way to double once it hides the progress.
        MayRefine: bool
        Safeguard: Safeguard
        Tolerance: float
        MaxPasses: float
    }

    member this.UsesGram: bool = this.Mirror.Kind.IsGramMetric

    member this.SamplesEntries: bool =
        this.Estimator = Estimator.UniformEntries || this.Estimator = Estimator.StratifiedEntries

module internal Configuration =
    /// The least value of a mode's entries, given what its regulariser, the loss and the mirror need.
    let lowerBound (problem: Problem) (configuration: Configuration) (mode: int) : float =
        if configuration.Mirror.IsPositive || problem.Loss.ModelDomain = ModelDomain.NonNegative then
            Math.Max(0.0, problem.Regularizers[mode].Lower)
        else
            problem.Regularizers[mode].Lower

    /// "PassLimit" as "pass-limit".
    let wordOf (value: Enum) : string =
        match value with
        | :? Method as method when method = Method.ITableSmd -> "itablesmd"
        | :? Method as method when method = Method.ITableSmdSgd -> "itablesmd-sgd"
        | :? Method as method when method >= Method.SmartCpd && method <= Method.ISpalm ->
            value.ToString().ToLowerInvariant().Replace("saga", "-saga")
        | _ ->
            value.ToString()
            |> String.collect (fun letter ->
                if Char.IsUpper letter then
                    "-" + string (Char.ToLowerInvariant letter)
                else
                    string letter)
            |> _.TrimStart('-')

    /// The choices that decide the path of a fit, by name.
    let describe (problem: Problem) (configuration: Configuration) : Dictionary<string, string> =
        let settings = Dictionary<string, string>()
        settings["method"] <- wordOf configuration.Method
        settings["loss"] <- problem.Loss.Name
        settings["rank"] <- Input.show (float problem.Rank)
        settings["seed"] <- Input.show (float problem.Seed)
        settings["regularizers"] <- String.Join("; ", problem.Regularizers |> Array.map _.Name)
        settings["blockOrder"] <- wordOf configuration.Order
        settings["estimator"] <- wordOf configuration.Estimator

        if configuration.Estimator <> Estimator.Full then
            settings["batchSize"] <- Input.show (float configuration.BatchSize)

        if configuration.Thinning > 1 then
            settings["firstShareOfFibers"] <- Input.show (1.0 / float configuration.Thinning)

        configuration.SarahPeriod
        |> Option.iter (fun period -> settings["sarahPeriod"] <- Input.show period)

        settings["mirror"] <- configuration.Mirror.Name
        settings["stepRule"] <- wordOf configuration.StepRule
        settings["stepSize"] <- Input.show configuration.StepSize
        settings["relaxation"] <- Input.show configuration.Relaxation
        settings["inertia"] <- configuration.Inertia.ToString()
        settings["inertiaMemory"] <- wordOf configuration.Memory

        configuration.Backtrack
        |> Option.iter (fun bound ->
            settings["backtrack"] <-
                String.Join(",", Array.map Input.show [| bound.Delta; bound.Epsilon; bound.LowerSmoothness |]))

        settings["precision"] <- wordOf configuration.Precision
        settings["epsilon"] <- Input.show problem.Epsilon
        settings

    let private validateRegularizers (problem: Problem) (configuration: Configuration) : unit =
        for n in 0 .. problem.Order - 1 do
            let h = problem.Regularizers[n]
            let lower = lowerBound problem configuration n

            if (Double.IsFinite h.Lower && h.Lower < lower) || (lower > h.Lower && h.Upper <= lower) then
                Input.refuse (
                    $"The regulariser {h.Name} allows negative entries, but the {problem.Loss.Name} loss with the "
                    + $"{configuration.Mirror.Name} mirror needs factors of 0 or more. Raise its lower bound to 0."
                )

            match h.Penalty with
            | None -> ()
            | Some penalty ->
                let refusal =
                    if configuration.UsesGram then
                        penalty.Refusal(Mirror.Euclidean, not penalty.ByColumn)
                    else
                        let uniform =
                            configuration.StepRule = StepRule.Constant || configuration.StepRule = StepRule.Lipschitz

                        penalty.Refusal(configuration.Mirror, uniform)

                refusal
                |> Option.iter (fun why ->
                    Input.refuse
                        $"The regulariser {h.Name} has no exact step with the {configuration.Mirror.Name} mirror: {why}")

    /// Refuses choices that cannot hold together.
    let validate (problem: Problem) (configuration: Configuration) : unit =
        let estimator = configuration.Estimator

        if configuration.UsesGram && configuration.StepRule <> StepRule.Curvature then
            Input.refuse
                "The gram mirror takes its steps from the curvature. Drop the step rule, or choose another mirror."

        if configuration.UsesGram && configuration.Backtrack.IsSome then
            Input.refuse
                "Backtracking needs a fixed mirror, and the gram mirror changes. Choose euclidean, entropy or burg."

        if estimator = Estimator.StratifiedEntries && not (problem.Data :? SparseTensor) then
            Input.refuse "Stratified sampling needs a sparse tensor. Use uniform sampling for dense data."

        if configuration.Order = BlockOrder.Joint && not configuration.SamplesEntries then
            Input.refuse
                "The joint block order shares one batch of single cells. Use an estimator of entries, or another order."

        if
            configuration.Order = BlockOrder.Joint
            && (configuration.UsesGram || configuration.Inertia.BetaLimit > 0.0)
        then
            Input.refuse
                "The joint block order keeps one point for a whole round, which rules out the gram mirror and β > 0."

        if problem.Group.Count > 1 && (estimator = Estimator.Saga || configuration.SamplesEntries) then
            Input.refuse $"The {wordOf estimator} estimator needs all the data in one process. Use full, sgd or sarah."

        validateRegularizers problem configuration
