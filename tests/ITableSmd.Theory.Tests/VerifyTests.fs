module ITableSmd.TheoryTests.VerifyTests

open System
open System.Threading
open Expecto
open ITableSmd

let private shape = [ 4; 3; 3 ]
let private counts = tensorFor (Random 7) Loss.Poisson shape
let private start = modelFor (Random 8) shape 2
let private quick = VerifyOptions(Steps = 20, Replays = 2, Samples = 8)
let private verify (options: FitOptions) = Gcp.Verify(counts, 2, Loss.Poisson, options, quick)
let private fit (options: FitOptions) = Gcp.Fit(counts, 2, Loss.Poisson, options)

let private setting (result: FitResult) name =
    Double.Parse(result.Settings[name], Globalization.CultureInfo.InvariantCulture)

/// A few entries in a tensor of 10¹⁰ cells.
let private vast: DataTensor =
    SparseTensor([| 2000; 2000; 2500 |], [| [| 0; 1; 7 |]; [| 5; 5; 7 |]; [| 900; 1999; 2 |] |], [| 1.0; 1.0; 1.0 |])

[<Tests>]
let tests =
    testList
        "verify"
        [
            test "the paper's experimental inertia violates its own conditions" {
                let entropy = verify (FitOptions(Method = Method.ITableSmd, Threads = 1))
                expectViolated entropy["inertia"]
                expectViolated entropy["step-size"]
                Expect.equal entropy["inertia"].Figures["euclideanStep"] 123.0 "Under the kindest map."
                Expect.isFalse entropy.IsCovered entropy.Summary

                let options =
                    FitOptions(Method = Method.ITableSmd, Estimator = Estimator.Full, Tolerance = 0.0, Threads = 1)

                let euclidean = Gcp.Verify(counts, 2, Loss.Gaussian, options, brieflyAt 200 1)
                Expect.equal euclidean["inertia"].Figures["step"] 123.0 "The first step that fails."
                expectViolated euclidean["extrapolation-inequality"]
            }

            test "backtracking makes the extrapolation inequality hold" {
                let options = FitOptions(Method = Method.ITableSmd, Inertia = Inertia.Constant(0.2, 0.9), Threads = 1)

                expectViolated (
                    Gcp.Verify(
                        counts,
                        2,
                        Loss.Gaussian,
                        FitOptions(Method = Method.ITableSmd, Inertia = Inertia.Constant(0.7, 0.9)),
                        quick
                    )["extrapolation-inequality"]
                )

                options.Backtrack <- ExtrapolationBound(0.3, 0.1, 0.0)
                let verdict = (verify options)["extrapolation-inequality"]
                expectHeld verdict
                Expect.isGreaterThan verdict.Figures["ratio"] 0.04 "Some inertia is left."
            }

            test "every method gets the same list, and only the certified one is covered" {
                let names (report: TheoryReport) = [ for condition in report.Conditions -> condition.Name ]
                let usual = verify (FitOptions(Threads = 1))
                expectInapplicable usual["algorithm"]
                Expect.stringContains usual.Summary "gram mirror" "The default method is not covered, and says why."
                expectHeld usual["observed-progress"]
                expectHeld usual["lemma-2"]

                for method in Enum.GetValues<Method>() |> Array.except [ Method.GcpAdamStratified ] do
                    let report = verify (FitOptions(Method = method, Start = start, Threads = 1))
                    Expect.equal (names report) (names usual) $"{method}"
                    Expect.equal report.IsCovered (method = Method.Certified) $"{method}: {report.Summary}"
            }

            test "a configuration that the theory allows is checked as it stands, and a longer step is violated" {
                let options =
                    FitOptions(
                        Method = Method.ITableSmd,
                        Estimator = Estimator.Full,
                        Inertia = Inertia.None,
                        Start = start,
                        Threads = 1
                    )

                let limit = 1.0 / (verify options).Constants.UpperSmoothness
                options.StepSize <- 0.9 * limit
                let allowed = verify options
                expectProved allowed["step-size"]
                Expect.isTrue allowed.IsCovered allowed.Summary
                Expect.equal allowed.CertifiedStepSize allowed.StepSize "The same step."

                expectNear
                    1e-12
                    (Seq.last allowed.CertifiedRun).Objective
                    (Seq.last allowed.ConfiguredRun).Objective
                    "The same path"

                options.StepSize <- 1.1 * limit
                expectViolated ((verify options)["step-size"])
            }

            test "replays do not disturb the run that they observe" {
                let report = verify (certified Estimator.Saga Mirror.Entropy start)

                Expect.equal
                    [ for point in report.CertifiedRun -> point.PathLength ]
                    [ for point in report.ConfiguredRun -> point.PathLength ]
                    "The same bits."

                Expect.isGreaterThan (Seq.last report.CertifiedRun).VarianceTerm 0.0 "Γ is measured."
            }

            test "a certified fit takes the verified step, gains, and says how short its step is" {
                for estimator in [ Estimator.Full; Estimator.Saga; Estimator.Sarah ] do
                    let options = certified estimator Mirror.Entropy start
                    options.MaxPasses <- 5.0
                    let result, report = fit options, verify options
                    Expect.equal (setting result "stepSize") report.CertifiedStepSize "The step."
                    Expect.equal result.StopReason StopReason.PassLimit "Short steps are not taken for convergence."
                    Expect.isLessThan result.Objective result.History[0].Objective "It gains."
                    Expect.isGreaterThan (setting result "practicalStepRatio") 1.0 "The ratio."
                    Expect.exists result.Warnings (fun warning -> warning.Contains "times smaller") "It says so."
            }

            test "a certified fit refuses what the theory does not allow" {
                for words, change in
                    [
                        "too long", (fun (options: FitOptions) -> options.StepSize <- 1e3)
                        "leaves no δ", (fun options -> options.Inertia <- Inertia.Paper)
                        "not variance-reduced", (fun options -> options.Estimator <- Estimator.Sgd)
                        "at random", (fun options -> options.BlockOrder <- BlockOrder.Cyclic)
                        "changes at every step",
                        (fun options -> options.Regularizer <- Regularizer.IteratedTikhonov 1.0)
                        "literal", (fun options -> options.InertiaMemory <- InertiaMemory.Block)
                    ] do
                    let options = certified Estimator.Full Mirror.Entropy start
                    change options
                    expectRefusal words (fun () -> fit options)
            }

            test "a fixed mode stays out of the draws" {
                let options = certified Estimator.Full Mirror.Entropy start
                options.ModeRegularizers[1] <- Regularizer.Fixed
                let report = verify options
                expectHeld report["lemma-2"]
                Expect.equal report.Descent[0].Outcomes 2 "Two free blocks."
            }

            test "where SAGA's table does not fit, the report says so and goes on" {
                let report =
                    Gcp.Verify(vast, 1, Loss.Poisson, FitOptions(Method = Method.ITableSmd, Threads = 1), brieflyAt 3 1)

                expectInapplicable report["observed-progress"]
                Expect.stringContains report["observed-progress"].Detail "SAGA's table" "The reason."
                Expect.stringContains report.Summary "stands in for saga" "The substitute."
                expectProved report["upper-smoothness"]
            }

            test "bad requests are refused, and cancelling throws" {
                let claim = VerifyOptions()
                claim.Claims["speed"] <- 1.0

                let call (options: VerifyOptions) () =
                    Gcp.Verify(counts, 2, Loss.Poisson, FitOptions(Start = start), options)

                expectRefusal "no constant 'speed'" (call claim)
                expectRefusal "number of steps" (call (VerifyOptions(Steps = 0)))
                expectRefusal "outside the region" (call (VerifyOptions(Region = Region.Box(2.0, 3.0))))
                expectRefusal "leaves the domain" (call (VerifyOptions(Region = Region.Box(0.0, 3.0))))

                Expect.throwsT<OperationCanceledException>
                    (fun () -> verify (FitOptions(Cancellation = CancellationToken true)) |> ignore)
                    "Cancelled."
            }
        ]
