/// The paper's definitions and rules as curried pure functions. Modes count from 0, and a model's weights are taken
/// into its first factor.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module ITableSmd.Theory

open System
open MathNet.Numerics.LinearAlgebra

let private valuesOf (constants: PaperConstants) : TheoryConstants =
    (Input.given (nameof constants) constants).ToTheoryConstants()

/// A problem with no regularisers.
let problem (loss: Loss) (mirror: Mirror) (data: DataTensor) : GcpProblem = Theory.Problem(data, loss, mirror)

/// Φ: the mean loss plus the regularisers; infinite where a constraint is broken.
let objective (problem: GcpProblem) (model: CpModel) : float = Definitions.objective problem model

/// The gradient of the mean loss in one factor.
let gradient (problem: GcpProblem) (mode: int) (model: CpModel) : Matrix<float> =
    Definitions.gradient problem mode model

/// The Bregman divergence D(x, y), summed over all factors.
let divergence (mirror: Mirror) (x: CpModel) (y: CpModel) : float = Definitions.divergence mirror x y

/// dist(0, ∂Φ), over the factors that are not fixed.
let stationarity (problem: GcpProblem) (model: CpModel) : float = Definitions.stationarity problem model

/// Definition 2 at a pair of points. The theory needs it for pairs that differ in one factor.
let smoothnessAt (problem: GcpProblem) (x: CpModel) (y: CpModel) : PairSmoothness = Definitions.smoothnessAt problem x y

/// Constants that hold on a region around a model, for an exact gradient. They are proved, unless the loss or the
/// mirror is given as functions.
let constants (problem: GcpProblem) (region: Region) (model: CpModel) : PaperConstants =
    PaperConstants.Of(Definitions.constants problem region model)

/// The constants with those of Definition 4 for an estimator that draws so many fibers from a tensor of this shape.
let withEstimator
    (estimator: Estimator)
    (shape: seq<int>)
    (batchSize: int)
    (constants: PaperConstants)
    : PaperConstants =
    PaperConstants.Of(Theory.WithEstimator(valuesOf constants, estimator, Seq.toArray shape, batchSize))

/// The model with one factor replaced.
let withFactor (mode: int) (factor: Matrix<float>) (model: CpModel) : CpModel = Definitions.withFactor mode factor model

/// The state at k = 0, with no moves behind it.
let start (model: CpModel) : AlgorithmState = Definitions.start model

/// The state after a step of the caller's own to this point. Γ stays as it was.
let advance (next: CpModel) (state: AlgorithmState) : AlgorithmState = Definitions.advance next state

/// One step of Algorithm 1 on a mode, with the exact gradient. It takes β as given: see extrapolationMargin.
let step (problem: GcpProblem) (parameters: StepParameters) (mode: int) (state: AlgorithmState) : AlgorithmState =
    Definitions.step None problem parameters mode state

/// The same step with the caller's estimate of the mode's gradient, which is handed the extrapolated point.
let stepWith
    (estimate: CpModel -> Matrix<float>)
    (problem: GcpProblem)
    (parameters: StepParameters)
    (mode: int)
    (state: AlgorithmState)
    : AlgorithmState =
    Definitions.step (Some(Input.given (nameof estimate) estimate)) problem parameters mode state

/// Ψ at a state, for Algorithm 1's ε and the parameters of the step that led there.
let lyapunov
    (problem: GcpProblem)
    (constants: PaperConstants)
    (epsilon: float)
    (parameters: StepParameters)
    (state: AlgorithmState)
    : LyapunovValue =
    Definitions.lyapunov problem (valuesOf constants) epsilon parameters state

/// Lemma 2's rule: the longest step at this inertia and δ, and which of its terms binds.
let stepLimit (constants: PaperConstants) (alpha: float) (beta: float) (delta: float) : StepLimit =
    Theory.StepLimit(valuesOf constants, alpha, beta, delta)

/// The supremum of the steps for which some δ > ε > 0 meets both the step rule and the extrapolation inequality.
let largestStep (constants: PaperConstants) (alpha: float) (beta: float) : float =
    Theory.LargestStep(valuesOf constants, alpha, beta)

/// The supremum of the β that are feasible at a step size, with α = alphaOverBeta × β.
let largestInertia (constants: PaperConstants) (alphaOverBeta: float) (stepSize: float) : float =
    Theory.LargestInertia(valuesOf constants, stepSize, alphaOverBeta)

/// The first k at which a schedule leaves no feasible step, if there is one.
let firstInfeasibleStep (constants: PaperConstants) (inertia: Inertia) : int64 option =
    Option.ofNullable (Theory.FirstInfeasibleStep(valuesOf constants, inertia))

/// The room in the extrapolation inequality if the mode that moved last moves again; negative where it fails.
let extrapolationMargin
    (mirror: Mirror)
    (bound: ExtrapolationBound)
    (parameters: StepParameters)
    (state: AlgorithmState)
    : float =
    Points.requireValid parameters
    Points.requireAlike (Input.given (nameof state) state).Point state.PreviousPoint

    let previous, current =
        Array.zip (Points.blocksOf state.PreviousPoint) (Points.blocksOf state.Point)
        |> Array.filter (fun (before, now) -> before <> now)
        |> Array.unzip

    Theory.ExtrapolationMargin(
        mirror,
        Array.concat previous,
        Array.concat current,
        parameters.Beta,
        bound,
        parameters.Eta
    )

/// Fits as Gcp.Fit does, without its diagnosis, and hands out every n-th state with the parameters of its step.
let observe
    (every: int)
    (show: AlgorithmState -> StepParameters -> unit)
    (options: FitOptions)
    (loss: Loss)
    (rank: int)
    (data: DataTensor)
    : FitResult =
    Theory.Observe(
        data,
        rank,
        loss,
        options,
        Action<AlgorithmState, StepParameters>(Input.given (nameof show) show),
        every
    )
