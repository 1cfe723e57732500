module ITableSmd.TheoryTests.RuleTests

open System
open Expecto
open FsCheck.FSharp
open ITableSmd
open ITableSmd.Tests

/// Whether some δ meets both rules, as the paper states them after dividing ψ by σ. The step rule only gets harder
/// as δ grows, so the δ to try is the least that the extrapolation inequality allows.
let private someDeltaServes (c: TheoryConstants) alpha (beta: float) step =
    let delta = Math.BitIncrement(beta * beta * (1.0 + c.LowerSmoothness * step))
    let m2 = c.MirrorLipschitz / c.StrongConvexity

    delta < 1.0
    && step <= 1.0 / c.UpperSmoothness
    && step / c.StrongConvexity * (c.WeakConvexity + 2.0 * c.GammaBar) < 1.0 - delta - 2.0 * abs (alpha - beta) * m2

let private below, above = 1.0 - 1e-4, 1.0 + 1e-4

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

            forAll "the largest step is the edge of what some δ allows" 1000 {
                let! scale = Any.scale
                let! constants = Any.constants scale
                let! beta = Draw.between 0.0 1.0
                // A gap of 1 between α and β costs twice the room that there is.
                let! gap = Draw.signed (Draw.magnitude 1e-6 1.0)
                let c, alpha = constants.ToTheory(), Math.Clamp(beta + gap / constants.Condition, 0.0, 0.999)
                let step = Theory.LargestStep(c, alpha, beta)

                Expect.equal
                    (someDeltaServes c alpha beta (below * step))
                    (step > 0.0)
                    "Just below, if there is a step."

                Expect.isFalse (someDeltaServes c alpha beta (above * step)) "Just above."
            }

            forAll "the largest inertia is the edge of what some δ allows" 1000 {
                let! scale = Any.scale
                let! constants = Any.constants scale
                let! ratio = Draw.between 0.0 1.0
                let! share = Draw.between 1e-9 0.99
                let c = constants.ToTheory()
                let longest = Theory.LargestStep(c, 0.0, 0.0)
                let step = share * longest
                let beta = Theory.LargestInertia(c, step, ratio)
                Expect.isTrue (someDeltaServes c (below * ratio * beta) (below * beta) step) "Just below."
                Expect.isFalse (someDeltaServes c (above * ratio * beta) (above * beta) step) "Just above."
                Expect.equal (Theory.LargestInertia(c, above * longest, ratio)) 0.0 "A step too long leaves none."
            }

            forAll "under the Euclidean map the extrapolation inequality is β² ≤ (δ − ε)/(1 + L̲η)" 300 {
                let! length = Draw.integer 1 6
                let! scale = Any.scale
                let block = Draw.array length (Any.real scale)
                let! previous = block
                let! current = block |> Arb.filter ((<>) previous)
                let! epsilon, delta = Any.interval (Draw.between 0.001 0.999)
                let! lower = Draw.magnitude 1e-6 1e3 |> Draw.orSpecial [ 0.0 ]
                let! step = Draw.magnitude 1e-6 1e3
                let bound = ExtrapolationBound(delta, epsilon, lower)
                let edge = sqrt ((delta - epsilon) / (1.0 + lower * step))

                let margin beta =
                    Theory.ExtrapolationMargin(Mirror.Euclidean, previous, current, beta, bound, step)

                Expect.isGreaterThan (margin (below * edge)) 0.0 "Below the edge."
                Expect.isLessThan (margin (above * edge)) 0.0 "Above it."
            }

            forAll "a region reads back from its name" 100 {
                let! isBox = Draw.oneOf [ false; true ]
                let! region = if isBox then Any.regionBox (Any.real Any.Extreme) else Any.regionAround 1e12
                let numbers (r: Region) = if isBox then [ r.Lower; r.Upper ] else [ r.Factor ]
                Expect.equal (numbers (Region.Parse(string region))) (numbers region) "Bit for bit."
            }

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
