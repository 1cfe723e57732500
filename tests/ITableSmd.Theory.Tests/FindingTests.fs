/// The smallest cases in which the paper's statements, or the constants of its proofs, fail as printed,
/// under their own hypotheses and with proved
/// constants, while the mended statements hold. docs/theory.md explains each.
module ITableSmd.TheoryTests.FindingTests

open System
open Expecto
open ITableSmd

let private verify (data: DataTensor) (options: FitOptions) steps =
    options.Inertia <- Inertia.None

    let report =
        Gcp.Verify(
            data,
            1,
            Loss.Gaussian,
            options,
            VerifyOptions(Steps = steps, Replays = min steps 30, Region = Region.Box(-2.5, 2.5))
        )

    Expect.isTrue report.IsCovered report.Summary
    report

let private oneCell x = DenseTensor([| 1; 1 |], ReadOnlySpan [| x |])

/// ½(2 − ab)², with a short step.
let private shortSteps a b step steps =
    let options = certified Estimator.Full Mirror.Euclidean (rankOne [ [ a ]; [ b ] ])
    options.StepSize <- Nullable step
    verify (oneCell 2.0) options steps

let private expectFinding (report: TheoryReport) (name: string) =
    expectViolated report[name + "-as-printed"]
    expectHeld report[name]

[<Tests>]
let tests =
    testList
        "findings"
        [
            for estimator in [ Estimator.Saga; Estimator.Sarah ] do
                test $"Proposition 1's Γ for {estimator} forgets the blocks that were not drawn last" {
                    // The first factor is small, so that the second barely moves while the first one's memory stays stale.
                    let options = certified estimator Mirror.Euclidean (rankOne [ [ 0.001; 0.002 ]; [ 1.0; 2.0 ] ])
                    options.BatchSize <- 1
                    options.StepSize <- 1e-5
                    let report = verify (DenseTensor([| 2; 2 |], ReadOnlySpan [| 1.0; 0.0; 0.0; 1.0 |])) options 30
                    expectFinding report "squared-error-bound"
                    expectFinding report "geometric-decay"

                    if estimator = Estimator.Saga then
                        Expect.isGreaterThanOrEqual
                            report["squared-error-bound-as-printed"].Figures["nextBlockMargin"]
                            0.0
                            "Read for the block about to move, it holds."

                    Expect.equal report["geometric-decay-as-printed"].Figures["exact"] 1.0 "By enumeration."
                }

            test "Lemma 3 bounds the moved block only" { expectFinding (shortSteps 1.0 0.01 0.01 20) "lemma-3" }
            test "the constant in Lemma 4's proof needs η² where it has η" {
                expectFinding (shortSteps 1.0 1.0 0.001 5) "lemma-4"
            }

            test "Theorem 2's constant inherits Lemma 4's" { expectFinding (shortSteps 1.0 1.0 1e-5 1000) "theorem-2" }
        ]
