module ITableSmd.TheoryTests.RuleTests

open System
open Expecto
open ITableSmd

let private constantsFrom random =
    let sigma = uniform random 0.2 2.0

    TheoryConstants(
        UpperSmoothness = uniform random 0.1 10.0,
        LowerSmoothness = uniform random 0.0 5.0,
        StrongConvexity = sigma,
        MirrorLipschitz = sigma * uniform random 1.0 3.0,
        WeakConvexity = uniform random 0.0 1.0,
        V1 = uniform random 0.0 1.0,
        VGamma = uniform random 0.0 1.0,
        Tau = uniform random 0.1 1.0
    )

/// Whether a δ on a fine grid meets both rules, as the paper states them after dividing ψ by σ.
let private someDeltaServes (c: TheoryConstants) alpha beta step =
    [ 1..1999 ]
    |> List.exists (fun k ->
        let delta = float k / 2000.0
        let m2 = c.MirrorLipschitz / c.StrongConvexity

        beta * beta < delta / (1.0 + c.LowerSmoothness * step)
        && step <= 1.0 / c.UpperSmoothness
        && step / c.StrongConvexity
           <= (1.0 - delta - 2.0 * abs (alpha - beta) * m2) / (c.WeakConvexity + 2.0 * c.GammaBar))

[<Tests>]
let tests =
    testList
        "rules"
        [
            test "the paper's inertia is feasible up to k = 122 under the Euclidean map" {
                let c, paper = TheoryConstants(), Inertia.Paper
                Expect.equal (Theory.FirstInfeasibleStep(c, paper)) (Nullable 123L) "The threshold."
                Expect.equal (Theory.LargestStep(c, paper.Alpha 122L, paper.Beta 122L)) 1.0 "1/L̄ at k = 122."
                Expect.equal (Theory.LargestStep(c, paper.Alpha 123L, paper.Beta 123L)) 0.0 "No step at k = 123."

                Expect.isFalse
                    (Theory.FirstInfeasibleStep(c, Inertia.Ramped(0.9, 0.9)).HasValue)
                    "α = β is always feasible."

                Expect.equal (Theory.FirstInfeasibleStep(c, Inertia.Constant(0.6, 0.8))) (Nullable 0L) "No ramp."
            }

            test "each of the three terms can bind" {
                // γ̄ = √(2(1/0.5 + 0)) = 2, so the third term is (1 − 0.4 − 0.2)/(1 + 4).
                let c = TheoryConstants(UpperSmoothness = 4.0, WeakConvexity = 1.0, VGamma = 1.0, Tau = 0.5)
                let third = Theory.StepLimit(c, 0.3, 0.4, 0.4)
                expectNear 1e-12 third.Value 0.08 "The third term"
                Expect.equal third.Binding StepTerm.InertiaAndVariance third.Reason

                Expect.equal
                    (Theory.StepLimit(c, 0.3, 0.4, 0.4, 0.01).Binding)
                    StepTerm.Previous
                    "A shorter step before."

                let exact = Theory.StepLimit(TheoryConstants(UpperSmoothness = 4.0), 0.3, 0.3, 0.4)
                Expect.equal (exact.Value, exact.Binding) (0.25, StepTerm.Smoothness) "0/0 terms vanish."
            }

            test "where no step exists the rule says why" {
                for constants, beta, words in
                    [
                        TheoryConstants(), 0.5, "must be below 1"
                        TheoryConstants(WeakConvexity = infinity), 0.0, "not weakly convex"
                        TheoryConstants(UpperSmoothness = infinity), 0.0, "no finite L̄"
                    ] do
                    let limit = Theory.StepLimit(constants, 0.0, beta, 0.5)
                    Expect.equal limit.Value 0.0 limit.Reason
                    Expect.stringContains limit.Reason words "The reason."
            }

            forSeeds 100 "the largest step is the edge of what some δ allows" (fun random ->
                let c, beta = constantsFrom random, uniform random 0.0 0.6
                let alpha = beta * uniform random 0.9 1.1
                let step = Theory.LargestStep(c, alpha, beta)
                Expect.isTrue (someDeltaServes c alpha beta (0.98 * step)) "Just below."
                Expect.isFalse (someDeltaServes c alpha beta (1.02 * step)) "Just above.")

            forSeeds 100 "the largest inertia is the edge of what some δ allows" (fun random ->
                let c, ratio = constantsFrom random, uniform random 0.0 1.0
                let step = 0.5 * Theory.LargestStep(c, 0.0, 0.0)
                let beta = Theory.LargestInertia(c, step, ratio)
                Expect.isTrue (someDeltaServes c (0.98 * ratio * beta) (0.98 * beta) step) "Just below."
                Expect.isFalse (someDeltaServes c (1.02 * ratio * beta) (1.02 * beta) step) "Just above."
                Expect.equal (Theory.LargestInertia(c, 2.1 * step, ratio)) 0.0 "A step too long leaves none.")

            forSeeds 50 "under the Euclidean map the extrapolation inequality is β² ≤ (δ − ε)/(1 + L̲η)" (fun random ->
                let block () = Array.init 5 (fun _ -> uniform random -1.0 1.0)
                let previous, current = block (), block ()
                let bound = ExtrapolationBound(0.8, 0.05, 4.0)

                let margin beta =
                    Theory.ExtrapolationMargin(Mirror.Euclidean, previous, current, beta, bound, 0.5)

                Expect.isGreaterThan (margin 0.499) 0.0 "Below √(0.75/3)."
                Expect.isLessThan (margin 0.501) 0.0 "Above it.")

            test "a probe outside the mirror's domain breaks the inequality" {
                let margin =
                    Theory.ExtrapolationMargin(
                        Mirror.Entropy,
                        [| 1.0 |],
                        [| 0.1 |],
                        0.5,
                        ExtrapolationBound(0.9, 0.1, 0.0),
                        1.0
                    )

                Expect.equal margin -infinity "The probe is −0.35."
            }

            test "a batch of all fibers has no variance, and plain SGD has no constants" {
                for estimator in [ Estimator.Saga; Estimator.Sarah; Estimator.Full ] do
                    Expect.equal
                        (Theory.WithEstimator(TheoryConstants(), estimator, [| 2; 2; 2 |], 4).GammaBar)
                        0.0
                        "γ̄."

                expectRefusal "not variance-reduced" (fun () ->
                    Theory.WithEstimator(TheoryConstants(), Estimator.Sgd, [| 2; 2 |], 1))
            }

            test "bad constants and regions are refused" {
                expectRefusal "σ" (fun () -> Theory.LargestStep(TheoryConstants(StrongConvexity = 0.0), 0.0, 0.0))
                expectRefusal "L̄" (fun () -> Theory.LargestStep(TheoryConstants(UpperSmoothness = nan), 0.0, 0.0))
                expectRefusal "δ" (fun () -> Theory.StepLimit(TheoryConstants(), 0.0, 0.0, 1.0))
                expectRefusal "above 1" (fun () -> Region.Parse "around:1")
                expectRefusal "lower first" (fun () -> Region.Parse "box:2,1")
                expectRefusal "no region" (fun () -> Region.Parse "ball:1")
                Expect.equal (string (Region.Parse "box:0.1,5")) "box:0.1,5" "A region reads back."
            }
        ]
