/// Verdicts that once misled, and the overview.
module ITableSmd.TheoryTests.VerdictTests

open System
open Expecto
open ITableSmd
open ITableSmd.Tests

let private shape = [ 4; 3; 3 ]
let private start = modelFor (Random 8) shape 2
let private verify loss options = Gcp.Verify(tensorFor (Random 7) loss shape, 2, loss, options, brieflyAt 30 3)

/// The options that a report's flags stand for.
let private optionsOf (flags: string) =
    match flags.Split ' ' with
    | [| "--method"; "certified"; "--estimator"; estimator; "--mirror"; mirror |] ->
        FitOptions(
            Method = Method.Certified,
            Estimator = Enum.Parse<Estimator>(estimator, true),
            Mirror = Mirror.Parse mirror,
            Start = start,
            Threads = 1
        )
    | _ -> failtest $"Unknown flags: {flags}"

[<Tests>]
let tests =
    testList
        "verdicts"
        [
            test "iterated Tikhonov is not covered, and the lemmas are checked without it" {
                let options = certified Estimator.Full Mirror.Euclidean start
                let without = verify Loss.Gaussian options
                options.Regularizer <- Regularizer.IteratedTikhonov 1000.0
                let report = verify Loss.Gaussian options
                Expect.isFalse report.IsCovered report.Summary
                Expect.stringContains report["algorithm"].Detail "changes at every step" "The reason."
                Expect.equal report["lemma-3"].Detail without["lemma-3"].Detail "The same certified run."

                let atStart =
                    Theory.stationarity
                        (tensorFor (Random 7) Loss.Gaussian shape |> Theory.problem Loss.Gaussian Mirror.Euclidean)
                        start

                expectNear 1e-2 report.ConfiguredRun[0].Stationarity atStart "It barely moves"
            }

            forAll "without backtracking, a step is proved only if some δ serves both rules" 12 {
                let! beta = Draw.between 0.8 0.99
                let! share = Draw.oneOf [ 0.5; 0.99; 1.01; 2.0 ]
                let options = certified Estimator.Full Mirror.Euclidean start
                options.Method <- Method.ITableSmd
                options.InertiaMemory <- InertiaMemory.Literal
                options.Inertia <- Inertia.Constant(beta, beta)
                let c = (verify Loss.Bernoulli options).Constants

                options.StepSize <-
                    share * min (1.0 / c.UpperSmoothness) ((1.0 / beta / beta - 1.0) / c.LowerSmoothness)

                (if share < 1.0 then expectProved else expectViolated) ((verify Loss.Bernoulli options)["step-size"])
            }

            test "a certified run is not followed beyond its region" {
                let at x region =
                    let options = certified Estimator.Full Mirror.Entropy (rankOne [ [ 0.8 ]; [ 0.7 ] ])

                    Gcp.Verify(
                        DenseTensor([| 1; 1 |], ReadOnlySpan [| x |]),
                        1,
                        Loss.Gaussian,
                        options,
                        VerifyOptions(Steps = 8, Region = region)
                    )

                let atOnce = at 40.0 (Region.Box(0.6, 1.0))
                expectViolated atOnce["region"]
                Expect.isEmpty atOnce.ConfiguredRun "No point outside."
                let later = at 6.0 (Region.Box(0.5, 2.0))
                Expect.isTrue later.IsCovered later.Summary
                Expect.stringContains later["region"].Detail "begins a stage" "It says what a fit does."
                Expect.equal later.ConfiguredRun.Count later.CertifiedRun.Count "Both runs end there."
            }

            test "progress towards a bound is measured in the mirror's metric" {
                // The empty row's entry falls towards 0, while its gradient stays.
                let data = DenseTensor([| 2; 1 |], ReadOnlySpan [| 2.0; 0.0 |])

                let options =
                    FitOptions(
                        Method = Method.SmartCpd,
                        StepRule = StepRule.Constant,
                        StepSize = 0.3,
                        Start = rankOne [ [ 0.7; 0.5 ]; [ 3.0 ] ]
                    )

                let report = Gcp.Verify(data, 1, Loss.Poisson, options, brieflyAt 100 1)
                let first, last = report.ConfiguredRun[0], Seq.last report.ConfiguredRun
                expectHeld report["observed-progress"]
                Expect.isGreaterThan last.Stationarity (0.5 * first.Stationarity) "dist(0, ∂Φ) stays."
                Expect.isLessThan last.MirrorStationarity (0.01 * first.MirrorStationarity) "The measure falls."
            }

            test "a run that leaves a saddle falls in the objective, and is still not nearer to stationary" {
                let options = certified Estimator.Full Mirror.Euclidean (rankOne [ [ 0.01 ]; [ 0.01 ] ])
                options.StepSize <- 0.01
                let verify = VerifyOptions(Steps = 40, Replays = 1, Region = Region.Box(-2.0, 2.0))

                let verdict =
                    Gcp.Verify(DenseTensor([| 1; 1 |], ReadOnlySpan [| 2.0 |]), 1, Loss.Gaussian, options, verify)["observed-progress"]

                expectViolated verdict
                Expect.stringContains verdict.Detail "stationarity rose" "The detail agrees."
            }

            for method in [ Method.Auto; Method.ITableSmd; Method.ISpalm; Method.GcpAdam ] do
                test $"the overview of {method} is short, and its flags are covered" {
                    let report = verify Loss.Poisson (FitOptions(Method = method, Start = start, Threads = 1))
                    Expect.stringStarts report.Overview[0] "Not covered." "The verdict."

                    Expect.isLessThanOrEqual
                        (report.Overview |> Seq.sumBy (fun text -> 1 + text.Length / 108))
                        14
                        "Lines."

                    Expect.exists
                        report.Overview
                        (fun text -> text.StartsWith "algorithm fails. No theorem")
                        "What fails."

                    let covered = verify Loss.Poisson (optionsOf report.CoveredFlags)
                    Expect.equal (covered.IsCovered, covered.CoveredFlags) (true, "") covered.Summary
                }

            test "a check with orders of magnitude of slack is uninformative, and a close one is not" {
                let report = verify Loss.Poisson (certified Estimator.Saga Mirror.Entropy start)
                expectHeld report["theorem-2"]
                Expect.isTrue report["theorem-2"].IsUninformative report["theorem-2"].Detail
                Expect.isFalse report["lemma-2"].IsUninformative report["lemma-2"].Detail

                Expect.stringContains
                    report["lemma-4-as-printed"].Detail
                    "some constant exists"
                    "What the paper claims."
            }
        ]
