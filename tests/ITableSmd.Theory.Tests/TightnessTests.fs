/// Checks that a wrong constant or a dropped term cannot pass: the paper's own formulas after its rescaling to σ = 1,
/// and problems on which the bounds are nearly attained.
module ITableSmd.TheoryTests.TightnessTests

open System
open Expecto
open ITableSmd
open ITableSmd.Tests

/// ψ(a) = σa²/2. A step of ση under it is a Euclidean step of η.
let private scaledEuclid sigma =
    Mirror.FromFunctions(
        "scaled",
        (fun a -> 0.5 * sigma * a * a),
        (fun a -> sigma * a),
        (fun _ -> sigma),
        (fun y -> y / sigma),
        false
    )

let private pair a b = rankOne [ [ a ]; [ b ] ]

/// One free entry a and two fibers, (x₁ − a h₁)² and (x₂ − a h₂)², with h fixed: M is attained by every move.
let private twoFibers estimator (h: float list) =
    let options = certified estimator Mirror.Euclidean (rankOne [ [ 1.0 ]; h ])
    options.ModeRegularizers[1] <- Regularizer.Fixed
    options.BatchSize <- 1
    options.Inertia <- Inertia.None
    let data = DenseTensor([| 1; 2 |], ReadOnlySpan [| 2.0; 1.0 |])
    Gcp.Verify(data, 1, Loss.Gaussian, options, VerifyOptions(Steps = 20, Replays = 20, Region = Region.Box(-5.0, 5.0)))

[<Tests>]
let tests =
    testList
        "tightness"
        [
            forAll "Ψ is σ times the paper's, for the mirror ψ/σ and the step η/σ" 200 {
                let! drawn = Any.constants Any.Ordinary
                let! alpha = Draw.between 0.0 0.9
                let! beta = Draw.between 0.0 1.0
                let! step = Draw.magnitude 1e-3 10.0
                let! epsilon = Draw.between 0.01 0.9
                let! gamma = Draw.between 0.0 2.0
                let! points = Draw.array 3 (Draw.between -2.0 2.0)

                let problem =
                    DenseTensor([| 1; 1 |], ReadOnlySpan [| 3.0 |])
                    |> Theory.problem Loss.Gaussian (scaledEuclid drawn.Sigma)

                let state =
                    Theory.start (pair points[0] 1.0)
                    |> Theory.advance (pair points[1] 1.0)
                    |> Theory.advance (pair points[1] points[2])

                let found =
                    Theory.Lyapunov(
                        problem,
                        drawn.ToTheory(),
                        epsilon,
                        { Eta = step; Alpha = alpha; Beta = beta },
                        { state with Gamma = gamma }
                    )

                // The displayed definition in Lemma 2.
                let eta, bar = step / drawn.Sigma, sqrt (2.0 * (drawn.VGamma / drawn.Tau + drawn.V1))
                let gammaK = abs (alpha - beta) * drawn.Condition
                let d a b = 0.5 * (a - b) * (a - b)
                let near actual expected what = closeBeyond 1e-9 1e-9 (actual / drawn.Sigma) expected what
                near found.ObjectiveTerm (eta * d 3.0 (points[1] * points[2])) "the objective"

                near
                    found.MoveTerm
                    ((1.0 - eta * drawn.Rho - eta * bar - gammaK - epsilon / 3.0) * d 1.0 points[2])
                    "the last move"

                near
                    found.EarlierMoveTerm
                    (eta * (bar / 2.0 + epsilon / (3.0 * eta)) * d points[0] points[1])
                    "the move before"

                near found.VarianceTerm (if bar = 0.0 then 0.0 else eta / (2.0 * drawn.Tau * bar) * gamma) "Γ"
            }

            for estimator in [ Estimator.Full; Estimator.Saga; Estimator.Sarah ] do
                forAll $"scaling the mirror and the step alike scales every lemma's sides as it must: {estimator}" 6 {
                    let! sigma = Draw.oneOf [ 0.125; 4.0; 16.0 ]
                    let! alpha = Draw.between 0.2 0.4
                    let! seed = Draw.integer 0 1000

                    let verify scale =
                        let options = certified estimator (scaledEuclid scale) (modelFor (Random seed) [ 3; 3 ] 1)
                        options.Inertia <- Inertia.Constant(alpha, 0.45)
                        options.Regularizer <- Regularizer.Mcp(0.2, 8.0)

                        Gcp.Verify(
                            tensorFor (Random seed) Loss.Gaussian [ 3; 3 ],
                            1,
                            Loss.Gaussian,
                            options,
                            brieflyAt 8 8
                        )

                    let unit, scaled = verify 1.0, verify sigma
                    expectNear 1e-9 scaled.CertifiedStepSize (sigma * unit.CertifiedStepSize) "The step"

                    for name, factor in
                        [
                            "lemma-1", 1.0
                            "lemma-2", sigma
                            "lemma-3", 1.0
                            "lemma-4", 1.0
                            "theorem-1", sigma
                            "theorem-2", 1.0
                        ] do
                        Expect.equal scaled[name].Status unit[name].Status name

                        if unit[name].Status = ConditionStatus.Held then
                            expectNear 1e-5 scaled[name].Margin (factor * unit[name].Margin) name
                }

            test "SAGA needs a sixteenth of V₁ and an eighth of V_Γ, where M is attained" {
                // After one move Δ from a fresh table. With h = (1, 0), M² = ½ and the error is ±Δ/2, against V₁ = 8M².
                let uneven = (twoFibers Estimator.Saga [ 1.0; 0.0 ])["squared-error-bound"]
                expectHeld uneven
                expectNear 1e-6 (uneven.Figures["measuredConstant"] / uneven.Figures["constant"]) (1.0 / 16.0) "V₁"
                // With h = (1, 1), M = 1 and one stale fiber of two gives Γ = Δ², against V_Γ = 8M².
                let even = (twoFibers Estimator.Saga [ 1.0; 1.0 ])["geometric-decay"]
                expectHeld even
                Expect.isGreaterThan (even.Figures["measuredConstant"] / even.Figures["constant"]) 0.1249 "V_Γ"
                Expect.isFalse (even.IsUninformative || uneven.IsUninformative) "Both checks tell something."
            }

            test "SARAH needs a thirty-second of V₁, where M is attained" {
                // Half of its steps take the full gradient.
                let verdict = (twoFibers Estimator.Sarah [ 1.0; 0.0 ])["squared-error-bound"]
                expectHeld verdict
                expectNear 1e-6 (verdict.Figures["measuredConstant"] / verdict.Figures["constant"]) (1.0 / 32.0) "V₁"
            }

            test "Definition 4's constants are those of a hand calculation" {
                // A 3×5 matrix has 5 and 3 fibers. Batches of 2 give w = 3/8 and 1/4, with the mean 5/16; M² = 4.
                let constantsOf estimator =
                    { PaperConstants.Euclidean with FiberLipschitz = 2.0 } |> Theory.withEstimator estimator [ 3; 5 ] 2

                let saga, sarah = constantsOf Estimator.Saga, constantsOf Estimator.Sarah
                allClose 1e-12 [| saga.V1; saga.V2; saga.VGamma; saga.Tau |] [| 10.0; sqrt 10.0; 21.0; 0.1 |] "SAGA"

                allClose
                    1e-12
                    [| sarah.V1; sarah.V2; sarah.VGamma; sarah.Tau |]
                    [| 10.0; sqrt 10.0; 45.0; 0.125 |]
                    "SARAH"
            }

            test "the bounds of Lemmas 1, 3 and 4 and Theorem 2 are those of a hand calculation" {
                // ½(3 − 2a)² from a = 1 with ψ = a², so σ = M₂ = 2, M₁ = 4 and η = 0.1: a₁ = 1.1, and Δ = 0.1.
                let options = certified Estimator.Full (scaledEuclid 2.0) (pair 1.0 2.0)
                options.ModeRegularizers[1] <- Regularizer.Fixed
                options.Inertia <- Inertia.Constant(0.4, 0.5)
                options.StepSize <- 0.1
                options.Backtrack <- ExtrapolationBound(0.7, 0.3, 0.0)
                let verify = VerifyOptions(Steps = 2, Replays = 2)

                let report =
                    Gcp.Verify(DenseTensor([| 1; 1 |], ReadOnlySpan [| 3.0 |]), 1, Loss.Gaussian, options, verify)

                let allowed name (atFirst: float) (atSecond: float) =
                    let figures = report[name].Figures
                    expectNear 1e-6 figures["allowed"] (if figures["step"] = 1.0 then atFirst else atSecond) name

                // The centre is 1.14 and the probe 1.15, so a₂ = 1.21; then 1.254 and 1.265, so a₃ = 1.301.
                allowed "lemma-1" (5.0 * 0.01) (5.0 * 0.0121)
                allowed "lemma-3" (24.0 * 0.21) (24.0 * 0.301)
                allowed "lemma-4" (2496.0 * 0.0221) (2496.0 * (0.0221 + 0.091 * 0.091))
                let first = 0.1 * 0.32 + 0.8 * 0.01
                expectNear 1e-9 report.CertifiedRun[0].Lyapunov first "Ψ₁, with γ = 0.1"
                allowed "theorem-2" nan (6.0 * 2496.0 * first / 2.0 / 0.3 / 2.0)
            }

            forAll "M₁ and M hold between any two points of a region, corners included" 120 {
                let! loss = Any.loss
                let! shape = Any.shape 3 18
                let! rank = Draw.integer 1 3
                let! mode = Draw.integer 0 (shape.Length - 1)
                let! cells = Any.tensor Any.Ordinary loss shape
                let! centre = Any.model shape rank (Draw.magnitude 0.01 1.5)
                let! factor = Draw.between 1.05 3.0
                let! powers = Any.model shape rank (Draw.oneOf [ -1.0; 1.0; 0.0 ])
                let! direction = Draw.array (shape[mode] * rank) (Draw.between 1e-3 1.0)
                let data = cells.ToTensor()

                let constants =
                    Theory.constants (Theory.problem loss Mirror.Entropy data) (Region.Around factor) (centre.ToModel())

                let x = (centre.Blocks, powers.Blocks) ||> Array.map2 (Array.map2 (fun a power -> a * factor ** power))

                let inwards =
                    (x[mode], powers.Blocks[mode], direction)
                    |||> Array.map3 (fun a power d -> a * (1.0 + (if power > 0.0 then -0.01 else 0.01) * d))

                let y, apart = Array.updateAt mode inwards x, Evaluation.distance x[mode] inwards
                use problem = Problem.create data rank loss (FitOptions(Threads = 1))
                use evaluator = new Evaluation.Evaluator(problem)
                let change = Evaluation.distance (evaluator.Gradient(x, mode)) (evaluator.Gradient(y, mode))
                Expect.isLessThanOrEqual change (constants.GradientLipschitz * apart + 1e-11) "M₁"

                for n in 0 .. shape.Length - 1 do
                    Expect.isLessThanOrEqual
                        (sqrt (evaluator.FiberGap(n, x, y)))
                        (constants.FiberLipschitz * apart + 1e-11)
                        "M"
            }

            test "rank-1 Poisson has M₁ = x/a² at the lower edge, however far the other factor may go" {
                let problem =
                    DenseTensor([| 1; 1 |], ReadOnlySpan [| 3.0 |]) |> Theory.problem Loss.Poisson Mirror.Entropy

                let constants = Theory.constants problem (Region.Box(0.5, 100.0)) (pair 1.0 1.0)
                expectNear 1e-6 constants.GradientLipschitz 12.0 "M₁"
                expectNear 1e-6 constants.UpperSmoothness 6.0 "L̄ = x/a"
            }

            forAll "zero-truncated Poisson is convex, and its derivatives stay within their bounds" 200 {
                let! x = Draw.whole (Draw.between 1.0 20.0)
                let! low, high = Any.interval (Draw.magnitude 1e-3 50.0)
                let! place = Draw.between 0.0 1.0
                let loss, m = Loss.Parse "zero-truncated-poisson", Double.Lerp(low, high, place)

                use problem =
                    Problem.create (DenseTensor([| 1; 1 |], ReadOnlySpan [| x |])) 1 loss (FitOptions(Threads = 1))

                let bound = LossRanges.cellBounds problem (Intervals.between x x) (Intervals.between low high)
                Expect.equal bound.Concave.Plain 0.0 "L̲ = 0."
                Expect.isLessThanOrEqual (loss.SecondDerivative(x, m)) (bound.Convex.Plain + 1e-8) "ℓ″"
                Expect.isLessThanOrEqual (abs (loss.Derivative(x, m))) (bound.Slope + 1e-8) "ℓ′"
            }
        ]
