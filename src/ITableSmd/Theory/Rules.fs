namespace ITableSmd

open System

/// The terms of Lemma 2's step-size rule.
type StepTerm =
    /// The step before: steps never grow.
    | Previous = 0
    /// 1/L̄.
    | Smoothness = 1
    /// (σ(1 − δ) − 2|α − β|M₂)/(ρ + 2γ̄).
    | InertiaAndVariance = 2

/// The longest step that Lemma 2 allows.
[<Sealed>]
type StepLimit internal (value: float, binding: StepTerm, reason: string) =
    /// The step; 0 if no positive one exists.
    member _.Value: float = value

    /// The term that sets it.
    member _.Binding: StepTerm = binding

    /// Which term binds, or why no positive step exists, as a sentence.
    member _.Reason: string = reason

    /// The reason.
    override _.ToString() : string = reason

/// How a block's fibers are sampled.
[<NoComparison>]
type internal FiberSampling =
    {
        Fibers: float
        Batch: float
        /// SARAH's mean number of steps to a full gradient.
        Period: float
    }

    static member Of (sizes: int[], batchSize: int, period: float option) (mode: int) : FiberSampling =
        let fibers = Kernels.FiberBatch.FiberCount(sizes, mode)
        let batch = min fibers (float batchSize)
        { Fibers = fibers; Batch = batch; Period = defaultArg period (fibers / batch) }

    /// The variance of a mean over a batch drawn without replacement, over that of one draw.
    member this.Shrinkage: float =
        if this.Batch >= this.Fibers then
            0.0
        else
            (this.Fibers - this.Batch) / (this.Fibers - 1.0) / this.Batch

/// The paper's rules and bounds, as functions of its constants. Dividing ψ and η by σ gives the printed forms.
module internal Rules =
    let private brief: float -> string = Verdict.brief

    /// A product in which 0 × ∞ is 0: a term that is absent needs no constant.
    let times (a: float) (b: float) : float = if a = 0.0 || b = 0.0 then 0.0 else a * b

    /// γ_k = |α − β| M₂/σ.
    let gamma (c: TheoryConstants) (alpha: float) (beta: float) : float =
        times (abs (alpha - beta)) (c.MirrorLipschitz / c.StrongConvexity)

    /// (ρ + 2γ̄)/σ: the share of 1 − δ that each unit of step uses up.
    let stepCost (c: TheoryConstants) : float = times (c.WeakConvexity + 2.0 * c.GammaBar) (1.0 / c.StrongConvexity)

    let stepLimit (c: TheoryConstants) (alpha: float) (beta: float) (delta: float) (previous: float) : StepLimit =
        let room = 1.0 - delta - 2.0 * gamma c alpha beta
        let none (term: StepTerm) (why: string) : StepLimit = StepLimit(0.0, term, $"No positive step exists: {why}.")

        if not (room > 0.0) then
            none
                StepTerm.InertiaAndVariance
                $"δ + 2|α − β|M₂/σ is {brief (1.0 - room)} at α = {brief alpha}, β = {brief beta}, δ = {brief delta}, and must be below 1"
        elif not (Double.IsFinite c.WeakConvexity) then
            none StepTerm.InertiaAndVariance "the regulariser is not weakly convex"
        elif not (Double.IsFinite c.UpperSmoothness) then
            none StepTerm.Smoothness "there is no finite L̄"
        elif not (Double.IsFinite(stepCost c)) then
            none StepTerm.InertiaAndVariance "γ̄/σ is not finite"
        else
            let value, term, formula =
                List.minBy
                    (fun (value, _, _) -> value)
                    [
                        1.0 / c.UpperSmoothness, StepTerm.Smoothness, "1/L̄"
                        room / stepCost c, StepTerm.InertiaAndVariance, "(σ(1 − δ) − 2|α − β|M₂)/(ρ + 2γ̄)"
                        previous, StepTerm.Previous, "the step before"
                    ]

            StepLimit(value, term, $"The step may be at most {brief value}, where {formula} binds.")

    /// 1 − β²(1 + L̲η) − 2γ − η(ρ + 2γ̄)/σ. The extrapolation inequality needs δ − ε ≥ β²(1 + L̲η): exactly so under the
    /// Euclidean map, and as the moves shrink under any other. The step rule leaves δ the rest.
    let inertiaMargin (c: TheoryConstants) (alpha: float) (beta: float) (step: float) : float =
        1.0
        - times (beta * beta) (1.0 + times c.LowerSmoothness step)
        - 2.0 * gamma c alpha beta
        - times step (stepCost c)

    /// The supremum of the steps for which some δ > ε > 0 serves both rules.
    let largestStep (c: TheoryConstants) (alpha: float) (beta: float) : float =
        let room = inertiaMargin c alpha beta 0.0
        let cost = stepCost c + times (beta * beta) c.LowerSmoothness

        if room > 0.0 && Double.IsFinite cost then
            min (1.0 / c.UpperSmoothness) (room / cost)
        else
            0.0

    /// The rule at the least δ that the extrapolation inequality leaves, β²(1 + L̲η), for a run that does not backtrack.
    let jointLimit (c: TheoryConstants) (alpha: float) (beta: float) : StepLimit =
        let alone, step = stepLimit c alpha beta (beta * beta) infinity, largestStep c alpha beta

        if step < alone.Value then
            StepLimit(
                step,
                StepTerm.InertiaAndVariance,
                $"The step must stay below {brief step}, where the extrapolation inequality, δ > β²(1 + L̲η), binds."
            )
        else
            alone

    /// The supremum of the β ≤ 1 that are feasible with α = ratio × β: the root of the margin, a quadratic in β.
    let largestInertia (c: TheoryConstants) (step: float) (ratio: float) : float =
        let room = inertiaMargin c 0.0 0.0 step
        let linear, square = gamma c ratio 1.0, 1.0 + times c.LowerSmoothness step

        if room > 0.0 && times step c.UpperSmoothness <= 1.0 + 1e-12 then
            min (room / (linear + sqrt (linear * linear + square * room))) (1.0 / max 1.0 ratio)
        else
            0.0

    /// The first k at which no step, however short, is feasible. The margin falls as a ramp rises.
    let firstInfeasibleStep (c: TheoryConstants) (inertia: Inertia) : int64 option =
        let isFeasible (k: int64) : bool = inertiaMargin c (inertia.Alpha k) (inertia.Beta k) 0.0 > 0.0

        let rec bisect (good: int64) (bad: int64) : int64 =
            let middle = good + (bad - good) / 2L

            if middle = good then bad
            elif isFeasible middle then bisect middle bad
            else bisect good middle

        let last = 1L <<< 50
        if isFeasible last then None else Some(bisect -1L last)

    /// Definition 4's constants for the solver's estimators, where one of the blocks is drawn at each step.
    /// docs/theory.md derives them.
    let withEstimator (estimator: Estimator) (blocks: FiberSampling[]) (c: TheoryConstants) : TheoryConstants =
        let count, squared = float blocks.Length, c.FiberLipschitz * c.FiberLipschitz
        let spread = times squared (blocks |> Array.averageBy _.Shrinkage)

        let v1, vGamma, tau =
            match estimator with
            | Estimator.Saga ->
                8.0 * spread,
                4.0 * times squared (blocks |> Array.sumBy (fun b -> b.Shrinkage * b.Fibers / b.Batch)),
                blocks |> Array.map (fun b -> b.Batch / b.Fibers / count / 2.0) |> Array.min
            | Estimator.Sarah ->
                8.0 * spread,
                (8.0 / count + 16.0 * count) * spread,
                1.0 / count / (blocks |> Array.fold (fun longest b -> max longest b.Period) 4.0)
            | Estimator.Full -> 0.0, 0.0, 1.0
            | Estimator.Sgd
            | Estimator.UniformEntries
            | Estimator.StratifiedEntries ->
                Input.refuse $"The {Words.ofEnum estimator} estimator is not variance-reduced. Use saga, sarah or full."

        let result = c.Clone()
        result.V1 <- v1
        result.V2 <- sqrt v1
        result.VGamma <- vGamma
        result.Tau <- tau
        result

    /// V₁, V_Γ and τ as Proposition 1 states them, for the block that makes them weakest, and with M for M₁.
    let printedVariance (estimator: Estimator) (blocks: FiberSampling[]) (m: float) : float * float * float =
        let most (f: FiberSampling -> float) : float = blocks |> Array.map f |> Array.max

        match estimator with
        | Estimator.Saga ->
            m * m,
            most (fun b -> 2.0 * b.Fibers + 4.0 * b.Fibers * b.Fibers / b.Batch * m * m),
            0.5 / most (fun b -> b.Fibers / b.Batch)
        | Estimator.Sarah -> 2.0 * m * m, 2.0 * m * m, 1.0 / most _.Period
        | Estimator.Full
        | Estimator.Sgd
        | Estimator.UniformEntries
        | Estimator.StratifiedEntries -> invalidArg (nameof estimator) "Proposition 1 is about SAGA and SARAH."

    /// The weight of Γ in Lemma 1, which vanishes with the variance.
    let varianceWeight (c: TheoryConstants) : float = if c.GammaBar = 0.0 then 0.0 else 0.5 / (c.GammaBar * c.Tau)

    /// The weights in Ψ of Φ − V, the last divergence, the one before, and Γ.
    let lyapunovWeights (c: TheoryConstants) (step: float) (gamma: float) (epsilon: float) : float[] =
        let scaled = step / c.StrongConvexity

        [|
            step
            1.0 - scaled * (c.WeakConvexity + c.GammaBar) - gamma - epsilon / 3.0
            scaled * c.GammaBar / 2.0 + epsilon / 3.0
            step * varianceWeight c
        |]

    /// w of Lemma 3.
    let subgradientFactor (c: TheoryConstants) (step: float) (alpha: float) (beta: float) : float =
        let m1, m2 = c.GradientLipschitz, c.MirrorLipschitz / step
        max (m1 + m2) (c.V2 + beta * m1 + alpha * m2)

    /// w̄ of Lemma 4. Its proof squares M₂/η, and prints M₂²/η.
    let squaredFactor (c: TheoryConstants) (step: float) (alpha: float) (beta: float) (asPrinted: bool) : float =
        let m1 = c.GradientLipschitz * c.GradientLipschitz
        let m2 = c.MirrorLipschitz * c.MirrorLipschitz / step / (if asPrinted then c.StrongConvexity else step)
        max (6.0 * (m1 + m2)) (3.0 * c.V1 + 6.0 * (beta * beta * m1 + alpha * alpha * m2))

    /// K times Theorem 2's bound, where Γ₁ = 0 because a block's first gradient is exact.
    let rateConstant (c: TheoryConstants) (squaredFactor: float) (epsilon: float) (firstLyapunov: float) : float =
        6.0 * (squaredFactor + 3.0 * c.VGamma / c.Tau) * firstLyapunov / c.StrongConvexity / epsilon

    let divergence (mirror: Mirror) (a: float[]) (b: float[]) : float =
        let mutable sum = 0.0

        for at in 0 .. a.Length - 1 do
            if a[at] <> b[at] then
                sum <- sum + mirror.Divergence(a[at], b[at])

        sum
