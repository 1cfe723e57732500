namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.InteropServices

/// The paper's rules as pure functions. Gcp.Verify applies them all to a data set.
[<AbstractClass; Sealed>]
type Theory =
    /// Lemma 2's rule: the longest step at this inertia and δ, and which of its three terms binds.
    static member StepLimit
        (
            constants: TheoryConstants,
            alpha: float,
            beta: float,
            delta: float,
            [<Optional; DefaultParameterValue(Double.PositiveInfinity)>] previousStep: float
        ) : StepLimit =
        if not (delta > 0.0 && delta < 1.0 && previousStep > 0.0) then
            Input.refuse
                $"δ is {Input.show delta} and the previous step {Input.show previousStep}. Use 0 < δ < 1 and a step above 0."

        Rules.stepLimit (Theory.Valid(constants, alpha, beta)) alpha beta delta previousStep

    /// The supremum of the steps for which some δ > ε > 0 meets both the step rule and the extrapolation inequality;
    /// 0 if the inertia is not feasible. Under a mirror that is not Euclidean, a long move may still need backtracking.
    static member LargestStep(constants: TheoryConstants, alpha: float, beta: float) : float =
        Rules.largestStep (Theory.Valid(constants, alpha, beta)) alpha beta

    /// The supremum of the β that are feasible at this step, with α = alphaOverBeta × β; 0 if the step itself is not.
    static member LargestInertia
        (constants: TheoryConstants, stepSize: float, [<Optional; DefaultParameterValue(1.0)>] alphaOverBeta: float)
        : float =
        Rules.largestInertia
            (Theory.Valid(constants, 0.0, 0.0))
            (Input.nonNegative "The step size" stepSize)
            (Input.nonNegative "The ratio of α to β" alphaOverBeta)

    /// The first k at which a schedule leaves no feasible step, or null if it never does.
    static member FirstInfeasibleStep(constants: TheoryConstants, inertia: Inertia) : Nullable<int64> =
        Rules.firstInfeasibleStep (Theory.Valid(constants, 0.0, 0.0)) inertia |> Option.toNullable

    /// The right side of the extrapolation inequality less its left, for a block's entries before and after its last
    /// step; negative where it fails, and −∞ if the extrapolated point leaves the mirror's domain.
    static member ExtrapolationMargin
        (mirror: Mirror, previous: float[], current: float[], beta: float, bound: ExtrapolationBound, stepSize: float)
        : float =
        if previous.Length <> current.Length then
            Input.refuse $"The blocks have {previous.Length} and {current.Length} entries. Give the same block twice."

        let probe = Array.map2 (fun before now -> now + beta * (now - before)) previous current

        if mirror.IsPositive && probe |> Array.exists (fun a -> a <= 0.0) then
            -infinity
        else
            bound.Ratio stepSize * Rules.divergence mirror previous current
            - Rules.divergence mirror current probe

    /// A copy of the constants with V₁, V₂, V_Γ and τ of Definition 4 for an estimator on a tensor of this shape, from
    /// their FiberLipschitz. SARAH's period is by default a block's fibers over the batch size.
    static member WithEstimator
        (
            constants: TheoryConstants,
            estimator: Estimator,
            shape: IReadOnlyList<int>,
            batchSize: int,
            [<Optional>] sarahPeriod: Nullable<float>
        ) : TheoryConstants =
        let sizes = Seq.toArray shape

        if
            sizes.Length < 2
            || Array.min sizes < 1
            || batchSize < 1
            || not (sarahPeriod.GetValueOrDefault 1.0 >= 1.0)
        then
            Input.refuse
                "The shape needs two or more modes, and its sizes, the batch size and the period must be 1 or more."

        let blocks = Array.init sizes.Length (FiberSampling.Of(sizes, batchSize, Option.ofNullable sarahPeriod))
        Rules.withEstimator estimator blocks (Theory.Valid(constants, 0.0, 0.0))

    /// L̄ and L̲ of the mean loss as one factor of the model, 0-based, ranges over a region and the others stay as they
    /// are. The model's weights are taken into its first factor.
    static member Smoothness
        (data: DataTensor, loss: Loss, mirror: Mirror, model: CpModel, mode: int, region: Region)
        : BlockSmoothness =
        if mode < 0 || mode >= data.Order then
            Input.refuse $"The mode is {mode}, but the modes are 0 to {data.Order - 1}."

        if mirror.Kind.IsGramMetric then
            Input.refuse
                "Smoothness is relative to a fixed mirror, and the gram mirror changes. Choose euclidean, entropy or burg."

        if not (Shapes.Same(model.Sizes, data.Sizes)) then
            Input.refuse
                $"The model's shape is {Shapes.Describe model.Sizes}, but the data's is {Shapes.Describe data.Sizes}."

        use problem = Problem.create data model.Rank loss (FitOptions())
        use gauge = new Gauges.Gauge(problem)
        let point = Array.map Array.copy model.Blocks
        problem.Blocks.ScaleBlock(point[0], data.Sizes[0], null, model.Lambda, point[0])

        for n in 0 .. data.Order - 1 do
            let least = Array.min point[n]

            if
                (least < 0.0 && loss.ModelDomain = ModelDomain.NonNegative)
                || (least <= 0.0 && n = mode && mirror.IsPositive && region.IsRelative)
            then
                Input.refuse
                    $"Factor {n + 1} holds {Input.show least}, outside the domain of the {loss.Name} loss with the {mirror.Name} mirror. Give positive factors."

        let box = Boxes.create problem mirror region ((=) mode) point
        let bounds = (Curvature.bounds problem mirror box)[mode]

        PairSearch.run gauge mirror box [| mode |]
        |> Assumptions.smoothness
            problem
            (LossRanges.isProvable problem.Formulas && mirror.Kind.IsFused)
            bounds.Above
            bounds.Below

    static member private Valid(constants: TheoryConstants, alpha: float, beta: float) : TheoryConstants =
        Inertia.Constant(alpha, beta) |> ignore
        let c = constants

        for name, value in
            [
                "L̄", c.UpperSmoothness
                "L̲", c.LowerSmoothness
                "M₂", c.MirrorLipschitz
                "ρ", c.WeakConvexity
                "M", c.FiberLipschitz
                "V₁", c.V1
                "V_Γ", c.VGamma
            ] do
            Input.nonNegative name value |> ignore

        Input.positive "σ" c.StrongConvexity |> ignore
        Input.positive "τ" c.Tau |> ignore
        c
