/// Definition 4 and Lemmas 1 to 4, as inequalities between a conditional expectation and a known number.
module internal ITableSmd.Lemmas

open ITableSmd.Tracking
open ITableSmd.Replay
open ITableSmd.Audit
open ITableSmd.Certificates
open ITableSmd.Inequalities

let private brief: float -> string = Verdict.brief
let private square (value: float) : float = value * value
let private squares (state: Replayed) : float = square state.Last.Length + square state.BeforeLast.Length
let private lengths (state: Replayed) : float = state.Last.Length + state.BeforeLast.Length

/// What an error of the gradients' rounding may add to a square of the given size.
let private squareRounding (state: Replayed) (size: float) : float =
    square (sqrt size + state.GradientRounding) - size + square state.GradientRounding

let private errorBound (v1: float) (gamma: Replayed -> float) (state: Replayed) : Inequality =
    let right = gamma state + v1 * squares state

    {
        Left = (fun next -> square next.Error)
        Right = right
        Rounding = squareRounding state right
    }

let private decay
    (vGamma: float)
    (tau: float)
    (gamma: Replayed -> float)
    (next: Outcome -> float)
    (state: Replayed)
    : Inequality =
    let right = (1.0 - tau) * gamma state + vGamma * squares state
    { Left = next; Right = right; Rounding = squareRounding state right }

/// Adds the least constant that would have served, as a figure and a sentence.
let private withLeast
    (symbol: string)
    (used: float)
    (states: Replayed[])
    (atZero: Replayed -> Inequality)
    (condition: Condition)
    : Condition =
    let needed (state: Replayed) : float =
        let bare = atZero state
        let excess = (expect state.Strata bare.Left).Centre - bare.Right - bare.Rounding
        if excess > 0.0 then excess / squares state else 0.0

    let least = states |> Array.fold (fun most state -> max most (needed state)) 0.0

    Verdict.adding
        $"{symbol} is {brief used}; {brief least} would have served."
        [ "constant", used; "measuredConstant", least ]
        condition

let private lemma1 (certificate: Certificate) (state: Replayed) : Inequality =
    let c, run, bound = certificate.Theory, certificate.Run, certificate.Extrapolation
    let gamma = Rules.gamma c (run.Inertia.Alpha state.K) (run.Inertia.Beta state.K)
    let weight, carried = Rules.varianceWeight c, c.GammaBar / c.StrongConvexity / 2.0
    let ahead = (1.0 - gamma) / run.StepSize - (c.WeakConvexity + c.GammaBar) / c.StrongConvexity
    let behind = (bound.Delta - bound.Epsilon + gamma) / run.StepSize + carried

    {
        Left =
            fun next ->
                next.NextObjective - state.Phi
                + weight * (next.NextGamma - state.GammaNow)
                + ahead * next.Moved.Bregman
        Right = behind * state.Last.Bregman + carried * state.BeforeLast.Bregman
        Rounding = state.ValueRounding
    }

/// Ψ_(k+1) − Ψ_k, in which the lower bound of Φ cancels.
let private lyapunovChange (certificate: Certificate) (state: Replayed) (next: Outcome) : float =
    Array.sum (terms certificate (state.K + 1L) (next.NextObjective - state.Phi) next.Moved state.Last next.NextGamma)
    - Array.sum (terms certificate state.K 0.0 state.Last state.BeforeLast state.GammaNow)

let private lemma2 (certificate: Certificate) (state: Replayed) : Inequality =
    let third = certificate.Extrapolation.Epsilon / 3.0

    {
        Left = fun next -> lyapunovChange certificate state next + third * next.Moved.Bregman
        Right = -third * (state.Last.Bregman + state.BeforeLast.Bregman)
        Rounding = certificate.Run.StepSize * state.ValueRounding
    }

let descent (certificate: Certificate) (state: Replayed) : DescentCheck =
    let inequality = lemma2 certificate state

    let change, left =
        expect state.Strata (lyapunovChange certificate state), expect state.Strata inequality.Left

    let allowed = inequality.Right - (left.Centre - change.Centre)
    DescentCheck(state.K, change.Centre, allowed, left.HalfWidth, outcomeCount state, isExact state)

/// The bound has the next move in it. So that both sides keep their size, that term's mean goes to the right.
let private subgradientBound
    (state: Replayed)
    (left: Outcome -> float)
    (moving: Outcome -> float)
    (known: float)
    (rounding: float)
    : Inequality =
    let mean = (expect state.Strata moving).Centre

    {
        Left = (fun next -> left next - moving next + mean)
        Right = mean + known
        Rounding = rounding
    }

let private subgradientRounding (state: Replayed) : float =
    state.GradientRounding + (expect state.Strata _.SubgradientRounding).Centre

let private lemma3 (certificate: Certificate) (size: Outcome -> float) (state: Replayed) : Inequality =
    let run = certificate.Run

    let w =
        Rules.subgradientFactor certificate.Theory run.StepSize (run.Inertia.Alpha state.K) (run.Inertia.Beta state.K)

    subgradientBound
        state
        size
        (fun next -> w * next.Moved.Length)
        (w * lengths state + sqrt state.GammaNow)
        (subgradientRounding state)

let private lemma4 (certificate: Certificate) (asPrinted: bool) (state: Replayed) : Inequality =
    let run = certificate.Run

    let w =
        Rules.squaredFactor
            certificate.Theory
            run.StepSize
            (run.Inertia.Alpha state.K)
            (run.Inertia.Beta state.K)
            asPrinted

    subgradientBound
        state
        (fun next -> square (if asPrinted then next.Distance else next.Subgradient))
        (fun next -> w * square next.Moved.Length)
        (w * squares state + 3.0 * state.GammaNow)
        (square (subgradientRounding state))

let private estimatorNames: string list = [ "squared-error-bound"; "error-bound"; "geometric-decay" ]

let private printedEstimatorNames: string list =
    [ "squared-error-bound-as-printed"; "geometric-decay-as-printed" ]

/// The names of this module's conditions on the certified run, and of those on printed statements.
let names: string list * string list =
    estimatorNames @ [ "lemma-1"; "lemma-2"; "lemma-3"; "lemma-4" ],
    printedEstimatorNames @ [ "lemma-3-as-printed"; "lemma-4-as-printed" ]

let private lastDrawn: string =
    "Proposition 1 does not say whose Γ it means; this reads it for the block drawn last."

/// Adds the other reading of SAGA's Γ: that of the block about to move, at its probe.
let private withNextBlock (states: Replayed[]) (condition: Condition) : Condition =
    let other =
        judge ConditionSubject.PrintedStatement condition.Name "" states (fun state ->
            let gamma = (expect state.Strata _.NextPrintedGamma).Centre

            {
                Left = (fun next -> square next.Error - next.NextPrintedGamma + gamma)
                Right = gamma
                Rounding = squareRounding state gamma
            })

    if other.Status = ConditionStatus.NotApplicable then
        condition
    else
        Verdict.adding
            $"Read for the block about to move, the bound is {Words.ofEnum other.Status}."
            [ "nextBlockMargin", other.Margin ]
            condition

let private ofEstimator (problem: Problem) (certificate: Certificate) (states: Replayed[]) : Condition list =
    let c, run = certificate.Theory, certificate.Run
    let mended, printed = judge ConditionSubject.CertifiedRun, judge ConditionSubject.PrintedStatement

    let squaredError, falls =
        "E‖error‖² ≤ Γ + V₁ × the last two squared moves", "EΓ′ ≤ (1 − τ)Γ + V_Γ × the last two squared moves"

    if c.GammaBar = 0.0 then
        let why = "The gradient reads every fiber, so its error and Γ are 0."

        [
            for name in estimatorNames do
                Condition(name, ConditionSubject.CertifiedRun, ConditionStatus.Proved, why)
            for name in printedEstimatorNames do
                Verdict.inapplicable ConditionSubject.PrintedStatement name why
        ]
    else
        let v1, vGamma, tau = Rules.printedVariance run.Estimator (samplings problem run) c.FiberLipschitz

        [
            mended "squared-error-bound" squaredError states (errorBound c.V1 _.GammaNow)
            |> withLeast "V₁" c.V1 states (errorBound 0.0 _.GammaNow)
            mended "error-bound" "E‖error‖ ≤ Υ + V₂ × the last two moves" states (fun state ->
                {
                    Left = _.Error
                    Right = sqrt state.GammaNow + c.V2 * lengths state
                    Rounding = state.GradientRounding
                })
            mended "geometric-decay" falls states (decay c.VGamma c.Tau _.GammaNow _.NextGamma)
            |> withLeast "V_Γ" c.VGamma states (decay 0.0 c.Tau _.GammaNow _.NextGamma)
            printed "squared-error-bound-as-printed" squaredError states (errorBound v1 _.PrintedGammaNow)
            |> Verdict.adding lastDrawn []
            |> (if run.Estimator = Estimator.Saga then withNextBlock states else id)
            printed "geometric-decay-as-printed" falls states (decay vGamma tau _.PrintedGammaNow _.NextPrintedGamma)
            |> withLeast "V_Γ" vGamma states (decay 0.0 tau _.PrintedGammaNow _.NextPrintedGamma)
            |> Verdict.adding lastDrawn []
        ]

let check (problem: Problem) (certificate: Certificate) (states: Replayed[]) : Condition list =
    let mended, printed = judge ConditionSubject.CertifiedRun, judge ConditionSubject.PrintedStatement

    ofEstimator problem certificate states
    @ [
        mended "lemma-1" "Lemma 1's descent of Φ" states (lemma1 certificate)
        mended "lemma-2" "Lemma 2's descent of Ψ" states (lemma2 certificate)
        mended "lemma-3" "Lemma 3's bound on the moved block's subgradient" states (lemma3 certificate _.Subgradient)
        mended "lemma-4" "Lemma 4's bound on the moved block's squared subgradient" states (lemma4 certificate false)
        printed "lemma-3-as-printed" "Lemma 3's bound on dist(0, ∂Φ)" states (lemma3 certificate _.Distance)
        printed "lemma-4-as-printed" "The bound on dist(0, ∂Φ)² in Lemma 4's proof" states (lemma4 certificate true)
        |> Verdict.adding "The lemma itself claims only that some constant exists, which no run can refute." []
    ]
