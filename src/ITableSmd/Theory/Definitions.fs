/// The paper's definitions at a caller's own points, computed by the solver's own parts.
module internal ITableSmd.Definitions

open System
open MathNet.Numerics.LinearAlgebra
open ITableSmd.Evaluation
open ITableSmd.Points

/// What a measure gives at a feasible point; infinite elsewhere, where Φ is infinite and ∂Φ is empty.
let private ifFeasible
    (problem: GcpProblem)
    (model: CpModel)
    (measure: Evaluator -> Configuration -> float[][] -> float)
    : float =
    exactly problem model (fun evaluator configuration ->
        let point = blocksOf model

        if isFeasible evaluator.Problem configuration point then
            requireLossDomain problem.Loss point
            measure evaluator configuration point
        else
            infinity)

let objective (problem: GcpProblem) (model: CpModel) : float =
    ifFeasible problem model (fun evaluator _ point -> evaluator.Objective point)

let stationarity (problem: GcpProblem) (model: CpModel) : float =
    ifFeasible problem model (fun evaluator configuration point ->
        ProximalResiduals.gradients evaluator point
        |> ProximalResiduals.byBlock (ProximalResiduals.subgradient evaluator.Problem configuration) point
        |> norm)

let gradient (problem: GcpProblem) (mode: int) (model: CpModel) : Matrix<float> =
    exactly problem model (fun evaluator _ ->
        let point = blocksOf model
        requireMode model mode
        requireLossDomain problem.Loss point
        Matrix<float>.Build.Dense(model.Sizes[mode], model.Rank, evaluator.Gradient(point, mode)))

let divergence (mirror: Mirror) (x: CpModel) (y: CpModel) : float =
    requireFixedMirror mirror
    requireAlike x y

    (blocksOf x, blocksOf y)
    ||> Array.mapi2 (fun n a b ->
        if a = b then
            0.0
        else
            [ a; b ] |> List.iter (requireMirrorDomain mirror true n)
            Rules.divergence mirror a b)
    |> Array.sum

let smoothnessAt (problem: GcpProblem) (x: CpModel) (y: CpModel) : PairSmoothness =
    exactly problem x (fun evaluator _ ->
        let apart, a, b = divergence problem.Mirror x y, blocksOf x, blocksOf y
        [ a; b ] |> List.iter (requireLossDomain problem.Loss)

        let linear (n: int) : float =
            if a[n] = b[n] then
                0.0
            else
                Array.map3 (fun g p q -> g * (p - q)) (evaluator.Gradient(b, n)) a[n] b[n] |> Array.sum

        {
            Gap = evaluator.Loss a - evaluator.Loss b - Array.sum (Array.init x.Order linear)
            Divergence = apart
        })

let constants (problem: GcpProblem) (region: Region) (model: CpModel) : TheoryConstants =
    using problem model (fun evaluator _ ->
        let point = blocksOf model
        Certificates.requireSupport evaluator.Problem
        requireLossDomain problem.Loss point

        if Boxes.isByRatio evaluator.Problem problem.Mirror then
            for n in Problem.freeModes evaluator.Problem do
                requireSign $"the {problem.Loss.Name} loss with the {problem.Mirror.Name} mirror" false n point[n]

        for h in problem.Regularizers |> Seq.filter Certificates.changesEachStep do
            Input.refuse
                $"The regulariser {h.Name} changes at every step, so the theory has no constants for it. Drop it."

        (Certificates.boundsOn evaluator.Problem problem.Mirror (Input.given (nameof region) region) point).Constants)

let withFactor (mode: int) (factor: Matrix<float>) (model: CpModel) : CpModel =
    let point = blocksOf model
    requireMode model mode
    withBlock mode (blockOf (nameof factor) model mode factor) point |> modelLike model

let start (model: CpModel) : AlgorithmState =
    let point = modelLike model (blocksOf model)

    {
        Iteration = 0L
        Point = point
        PreviousPoint = point
        EarlierPoint = point
        Gamma = 0.0
    }

let advance (next: CpModel) (state: AlgorithmState) : AlgorithmState =
    requireAlike next (Input.given (nameof state) state).Point

    { state with
        Iteration = state.Iteration + 1L
        Point = modelLike next (blocksOf next)
        PreviousPoint = state.Point
        EarlierPoint = state.PreviousPoint
    }

/// An estimator that asks the caller for the gradient at the probe.
let private asking (estimate: CpModel -> Matrix<float>) (like: CpModel) : IEstimator =
    let exact: IEstimator = new FullEstimator()

    { new IEstimator with
        member _.Memory: EstimatorMemory = Memoryless

        member _.Draw(iterate: Iterate, mode: int, clock: Clock, random: Kernels.Rng) : Draw =
            exact.Draw(iterate, mode, clock, random)

        member _.Measure(iterate: Iterate, step: Step, integrand: Integrand, sums: float[]) : unit =
            exact.Measure(iterate, step, integrand, sums)

        member _.Dispose() : unit = exact.Dispose()

        member _.Estimate(iterate: Iterate, step: Step) : float =
            let probe = withBlock step.Mode step.Probe iterate.Current |> Array.map Array.copy |> modelLike like
            (blockOf "gradient" like step.Mode (estimate probe)).CopyTo(step.Gradient, 0)
            nan
    }

/// Lines 5 to 9 of Algorithm 1 with the given β, by the solver that every fit runs.
let step
    (estimate: (CpModel -> Matrix<float>) option)
    (problem: GcpProblem)
    (parameters: StepParameters)
    (mode: int)
    (state: AlgorithmState)
    : AlgorithmState =
    requireValid parameters
    requireAlike (Input.given (nameof state) state).Point state.PreviousPoint
    requireMode state.Point mode

    (if estimate.IsSome then using else exactly) problem state.Point (fun evaluator exact ->
        let own, point = evaluator.Problem, blocksOf state.Point

        let configuration =
            { exact with
                StepSize = parameters.Eta
                Inertia = Inertia.Constant(parameters.Alpha, parameters.Beta)
            }

        Validation.ofConfiguration own configuration
        requireLossDomain problem.Loss point
        requireMirrorDomain problem.Mirror false mode point[mode]

        if own.Regularizers[mode].IsFixed then
            Input.refuse $"Mode {mode} is fixed, and takes no step. Choose another."

        let parts = Parts.entrywise own configuration

        let estimator =
            estimate |> Option.map (fun ask -> asking ask state.Point) |> Option.defaultValue parts.Estimator

        use solver = new Solver({ parts with Estimator = estimator }, point)
        Problem.copyBlocks solver.Problem (blocksOf state.PreviousPoint) solver.Iterate.Previous
        solver.Advance { Mode = mode; Refresh = false }

        if not (Array.forall Double.IsFinite solver.Iterate.Current[mode]) then
            Input.refuse $"The step of size {Input.show parameters.Eta} has no finite result. Use a shorter one."

        advance (modelLike state.Point solver.Iterate.Current) state)

let lyapunov
    (problem: GcpProblem)
    (constants: TheoryConstants)
    (epsilon: float)
    (parameters: StepParameters)
    (state: AlgorithmState)
    : LyapunovValue =
    let c = (Input.given (nameof constants) constants).Checked
    requireValid parameters

    if not (epsilon > 0.0 && epsilon < 1.0) then
        Input.refuse $"ε is {Input.show epsilon}. Use 0 < ε < 1."

    if (Input.given (nameof state) state).Gamma < 0.0 then
        Input.refuse $"Γ is {Input.show state.Gamma}. Use 0 or more."

    let aboveFloor (evaluator: Evaluator) (_: Configuration) (point: float[][]) : float =
        evaluator.Objective point - defaultArg (evaluator.Saturated point) 0.0

    let terms =
        [|
            ifFeasible problem state.Point aboveFloor
            divergence problem.Mirror state.PreviousPoint state.Point
            divergence problem.Mirror state.EarlierPoint state.PreviousPoint
            state.Gamma
        |]
        |> Array.map2
            Rules.times
            (Rules.lyapunovWeights c parameters.Eta (Rules.gamma c parameters.Alpha parameters.Beta) epsilon)

    {
        Iteration = state.Iteration
        ObjectiveTerm = terms[0]
        MoveTerm = terms[1]
        EarlierMoveTerm = terms[2]
        VarianceTerm = terms[3]
    }
