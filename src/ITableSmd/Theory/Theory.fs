namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.InteropServices
open MathNet.Numerics.LinearAlgebra

/// The paper's definitions and rules as pure functions. Modes count from 0, and a model's weights are taken into its
/// first factor. F# also has them curried, in the module of this name.
[<AbstractClass; Sealed>]
type Theory =
    /// A problem with one regulariser for every mode; by default none.
    static member Problem
        (
            data: DataTensor,
            loss: Loss,
            mirror: Mirror,
            [<Optional; DefaultParameterValue(null: Regularizer | null)>] regularizer: Regularizer | null
        ) : GcpProblem =
        Points.requireFixedMirror mirror

        {
            Tensor = Input.given (nameof data) data
            Loss = Input.given (nameof loss) loss
            Mirror = mirror
            Regularizers = Array.AsReadOnly(Array.create data.Order (defaultIfNull Regularizer.None regularizer))
        }

    /// Φ: the mean loss plus the regularisers; infinite where a constraint is broken.
    static member Objective(problem: GcpProblem, model: CpModel) : float = Definitions.objective problem model

    /// The gradient of the mean loss in one factor.
    static member Gradient(problem: GcpProblem, mode: int, model: CpModel) : Matrix<float> =
        Definitions.gradient problem mode model

    /// The Bregman divergence D(x, y), summed over all factors.
    static member Divergence(mirror: Mirror, x: CpModel, y: CpModel) : float = Definitions.divergence mirror x y

    /// dist(0, ∂Φ), over the factors that are not fixed.
    static member Stationarity(problem: GcpProblem, model: CpModel) : float = Definitions.stationarity problem model

    /// Definition 2 at a pair of points. The theory needs it for pairs that differ in one factor.
    static member SmoothnessAt(problem: GcpProblem, x: CpModel, y: CpModel) : PairSmoothness =
        Definitions.smoothnessAt problem x y

    /// Constants that hold on a region around a model, for an exact gradient. They are proved, unless the loss or the
    /// mirror is given as functions.
    static member Constants(problem: GcpProblem, region: Region, model: CpModel) : TheoryConstants =
        Definitions.constants problem region model

    /// The model with one factor replaced.
    static member WithFactor(mode: int, factor: Matrix<float>, model: CpModel) : CpModel =
        Definitions.withFactor mode factor model

    /// The state at k = 0, with no moves behind it.
    static member Start(model: CpModel) : AlgorithmState = Definitions.start model

    /// The state after a step of the caller's own to this point. Γ stays as it was, unless one is given.
    static member Advance(next: CpModel, state: AlgorithmState, [<Optional>] gamma: Nullable<float>) : AlgorithmState =
        let moved = Definitions.advance next state
        { moved with Gamma = gamma.GetValueOrDefault moved.Gamma }

    /// One step of Algorithm 1 on a mode. It takes β as given: see ExtrapolationMargin. The gradient is exact, unless a
    /// function is given that estimates it at the extrapolated point.
    static member Step
        (
            problem: GcpProblem,
            parameters: StepParameters,
            mode: int,
            state: AlgorithmState,
            [<Optional; DefaultParameterValue(null: Func<CpModel, Matrix<float>> | null)>] estimate:
                Func<CpModel, Matrix<float>> | null
        ) : AlgorithmState =
        Definitions.step (Option.ofObj estimate |> Option.map _.Invoke) problem parameters mode state

    /// Ψ at a state, for Algorithm 1's ε and the parameters of the step that led there.
    static member Lyapunov
        (
            problem: GcpProblem,
            constants: TheoryConstants,
            epsilon: float,
            parameters: StepParameters,
            state: AlgorithmState
        ) : LyapunovValue =
        Definitions.lyapunov problem constants epsilon parameters state

    /// Fits as Gcp.Fit does, without its diagnosis, and hands out every n-th state with the parameters of its step.
    /// Under SAGA and SARAH, each state's Γ costs a few passes over the data.
    static member Observe
        (
            data: DataTensor,
            rank: int,
            loss: Loss,
            options: FitOptions,
            show: Action<AlgorithmState, StepParameters>,
            [<Optional; DefaultParameterValue(1)>] every: int
        ) : FitResult =
        let action = Input.given (nameof show) show

        ObservedFit.run
            (Input.given (nameof data) data)
            rank
            (Input.given (nameof loss) loss)
            (Input.given (nameof options) options)
            every
            (fun state parameters -> action.Invoke(state, parameters))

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
        Rules.firstInfeasibleStep (Theory.Valid(constants, 0.0, 0.0)) (Input.given (nameof inertia) inertia)
        |> Option.toNullable

    /// The right side of the extrapolation inequality less its left, for a block's entries before and after its last
    /// step; negative where it fails, and −∞ if the extrapolated point leaves the mirror's domain.
    static member ExtrapolationMargin
        (mirror: Mirror, previous: float[], current: float[], beta: float, bound: ExtrapolationBound, stepSize: float)
        : float =
        Points.requireFixedMirror mirror
        Inertia.Constant(0.0, beta) |> ignore
        Input.nonNegative "The step size" stepSize |> ignore

        if (Input.given (nameof previous) previous).Length <> (Input.given (nameof current) current).Length then
            Input.refuse $"The blocks have {previous.Length} and {current.Length} entries. Give the same block twice."

        let probe = Array.map2 (fun before now -> now + beta * (now - before)) previous current

        if mirror.IsPositive && probe |> Array.exists (fun a -> a <= 0.0) then
            -infinity
        else
            (Input.given (nameof bound) bound).Ratio stepSize * Rules.divergence mirror previous current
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
        Points.using (Theory.Problem(data, loss, mirror)) model (fun evaluator _ ->
            let problem, point = evaluator.Problem, Points.blocksOf model
            Points.requireMode model mode
            Points.requireLossDomain loss point

            if (Input.given (nameof region) region).IsRelative then
                Points.requireMirrorDomain mirror false mode point[mode]

            let box = Boxes.create problem mirror region ((=) mode) point
            let bounds = (Curvature.bounds problem (LossRanges.cellBounds problem) mirror box)[mode]

            PairSearch.run evaluator mirror box [| mode |]
            |> Assumptions.smoothness
                problem
                (LossRanges.isProvable problem.Formulas && mirror.Kind.IsFused)
                bounds.Above
                bounds.Below)

    static member private Valid(constants: TheoryConstants, alpha: float, beta: float) : TheoryConstants =
        Inertia.Constant(alpha, beta) |> ignore
        (Input.given (nameof constants) constants).Checked
