module ITableSmd.TheoryTests.LyapunovTests

open System
open Expecto
open ITableSmd

let private shape = [ 2; 3; 2 ]
let private counts = tensorFor (Random 4) Loss.Poisson shape
let private start = modelFor (Random 5) shape 2
let private lemmas = [ "lemma-1"; "lemma-2"; "lemma-3"; "lemma-4"; "theorem-1"; "theorem-2" ]
let private definition4 = [ "squared-error-bound"; "error-bound"; "geometric-decay" ]

/// An estimator that adds a constant to another's gradient.
let private biased bias (parts: Parts) =
    let inner = parts.Estimator

    { parts with
        Estimator =
            { new IEstimator with
                member _.Memory = inner.Memory
                member _.Draw(iterate, mode, clock, random) = inner.Draw(iterate, mode, clock, random)
                member _.Measure(iterate, step, integrand, sums) = inner.Measure(iterate, step, integrand, sums)
                member _.Dispose() = inner.Dispose()

                member _.Estimate(iterate, step) =
                    let value = inner.Estimate(iterate, step)
                    step.Gradient[0] <- step.Gradient[0] + bias
                    value
            }
    }

let private withConstants (change: TheoryConstants -> unit) (certificate: Certificates.Certificate) =
    let constants = certificate.Theory.Clone()
    change constants
    { certificate with Theory = constants }

[<Tests>]
let tests =
    testList
        "lyapunov"
        [
            // Batches of 2 from 6, 4 and 6 fibers; SARAH also has a full gradient for each block.
            for estimator, outcomes in
                [ Estimator.Saga, 15 + 6 + 15; Estimator.Sarah, 15 + 6 + 15 + 3; Estimator.Full, 3 ] do
                for mirror in [ Mirror.Euclidean; Mirror.Entropy ] do
                    test $"Ψ descends at every step, by exact enumeration: {estimator} with the {mirror} map" {
                        let report =
                            Gcp.Verify(counts, 2, Loss.Poisson, certified estimator mirror start, brieflyAt 40 40)

                        Expect.isTrue report.IsCovered report.Summary
                        Expect.equal [ for check in report.Descent -> check.Step ] [ 1L .. 40L ] "Every step."

                        for check in report.Descent do
                            Expect.equal
                                (check.IsExact, check.Outcomes, check.HalfWidth)
                                (true, outcomes, 0.0)
                                "All choices."

                            Expect.isLessThan check.ExpectedChange check.AllowedChange $"Step {check.Step}."
                            Expect.isLessThan check.AllowedChange 0.0 "The lemma asks for a fall."

                        Expect.equal report["lemma-2"].Figures["steps"] 40.0 "No step is lost in rounding."
                        lemmas |> List.iter (fun name -> expectHeld report[name])

                        definition4
                        |> List.iter (fun name ->
                            (if estimator = Estimator.Full then expectProved else expectHeld) report[name])
                    }

            for name in [ "simplex"; "unit-ball"; "smooth:0.1"; "mcp:0.2,1.5"; "scad:0.1,3" ] do
                test $"the lemmas hold under {name}" {
                    let options = certified Estimator.Saga Mirror.Euclidean start
                    options.Regularizer <- Regularizer.Parse name
                    let report = Gcp.Verify(counts, 2, Loss.Gaussian, options, brieflyAt 10 5)
                    Expect.isTrue report.IsCovered report.Summary
                    definition4 @ lemmas |> List.iter (fun lemma -> expectHeld report[lemma])
                }

            test "Monte Carlo upholds Lemma 2 on a larger problem, and catches a bias there" {
                let random, shape = Random 9, [ 8; 7; 6 ]

                let data, options =
                    tensorFor random Loss.Poisson shape,
                    certified Estimator.Saga Mirror.Entropy (modelFor random shape 2)

                options.BatchSize <- 5

                let verdict tamper =
                    (audit data Loss.Poisson options (VerifyOptions(Steps = 20, Replays = 3, Samples = 20)) id tamper)
                        .["lemma-2"]

                let fair = verdict id
                expectHeld fair
                Expect.equal (fair.Figures["exact"], fair.Figures["outcomes"]) (0.0, 180.0) "Sampled."
                Expect.isGreaterThan fair.Margin fair.Figures["halfWidth"] "The whole interval is on the right side."
                expectViolated (verdict (biased 5.0))
            }

            test "the expected change of Ψ is that of a hand calculation" {
                // f = ½(3 − ab)², with no inertia: each of the two steps is a plain gradient step.
                let options = certified Estimator.Full Mirror.Euclidean (rankOne [ [ 1.0 ]; [ 1.0 ] ])
                options.Inertia <- Inertia.None
                options.StepSize <- 0.1
                options.Backtrack <- ExtrapolationBound(0.6, 0.3, 0.0)

                let report =
                    Gcp.Verify(
                        DenseTensor([| 1; 1 |], ReadOnlySpan [| 3.0 |]),
                        1,
                        Loss.Gaussian,
                        options,
                        brieflyAt 2 2
                    )

                let f a b = 0.5 * (3.0 - a * b) ** 2.0
                let psi value move earlier = 0.1 * value + 0.9 * 0.5 * move * move + 0.1 * 0.5 * earlier * earlier
                // By symmetry the first step gives (1.2, 1), where the residual is 1.8.
                let now = psi (f 1.2 1.0) 0.2 0.0
                let next = 0.5 * (psi (f 1.38 1.0) 0.18 0.2 + psi (f 1.2 1.216) 0.216 0.2)
                expectNear 1e-12 report.CertifiedRun[0].Lyapunov now "Ψ₁"
                expectNear 1e-12 report.Descent[0].ExpectedChange (next - now) "EΨ₂ − Ψ₁"
                expectNear 1e-12 report.CertifiedRun[0].Stationarity (1.8 * sqrt (1.0 + 1.44)) "dist(0, ∂Φ)"
                expectNear 1e-12 report.CertifiedRun[0].DivergenceBound (3.0 * now / 0.3) "Theorem 1"
            }

            test "the mean over fibers of the squared change of gradient is the naive one" {
                let other = modelFor (Random 6) shape 2
                use problem = Problem.create counts 2 Loss.Poisson (FitOptions(Threads = 1))
                use evaluator = new Evaluation.Evaluator(problem)

                // A cell's share of its mode-1 fiber's gradient, where the fiber's loss is a mean over 3 cells.
                let share (model: CpModel) x (index: int[]) r =
                    Loss.Poisson.Derivative(x, model[index])
                    * model.Factor(0).[index[0], r]
                    * model.Factor(2).[index[2], r]
                    / 3.0

                let naive =
                    3.0
                    * meanOverCells counts (fun x index ->
                        List.sum [ for r in 0..1 -> (share start x index r - share other x index r) ** 2.0 ])

                expectNear 1e-10 (evaluator.FiberGap(1, start.Blocks, other.Blocks)) naive "The gap"
            }

            test "Monte Carlo agrees with enumeration within its interval" {
                let options = certified Estimator.Saga Mirror.Entropy start
                use problem = Problem.create counts 2 Loss.Poisson options
                use evaluator = new Evaluation.Evaluator(problem)
                let configuration = { (Certificates.configure problem options).Configuration with StepSize = 0.5 }
                use solver = new Solver(Parts.entrywise problem configuration, start.Blocks)
                let box = Boxes.ofPoint start.Blocks

                for _ in 1..10 do
                    solver.Advance(solver.Draw())

                let before = CheckpointLayout.snapshot solver

                let estimate most =
                    Replay.outcomes
                        evaluator
                        (Tracking.Variance(evaluator, solver))
                        box
                        { MostEnumerated = most; Draws = 200 }
                        solver
                    |> fun strata -> Replay.expect strata _.NextObjective

                let exact, sampled = estimate 100.0, estimate 1.0
                Expect.equal exact.HalfWidth 0.0 "Enumerated."
                Expect.isLessThan (abs (sampled.Centre - exact.Centre)) sampled.HalfWidth "Inside the interval."
                Expect.isLessThan sampled.HalfWidth 1e-2 "The interval says something."

                Expect.isTrue
                    (CheckpointLayout.snapshot solver |> Seq.forall (fun pair -> pair.Value = before[pair.Key]))
                    "The solver is as it was."
            }

            test "a step too long is caught" {
                // Near an exact fit the moves are small, so a narrow region holds them, and its bound is nearly attained.
                let values = [| for index in cellsOf shape -> start[index] + 1e-5 * counts[index] |]

                let data, options =
                    DenseTensor(shape, ReadOnlySpan values), certified Estimator.Full Mirror.Euclidean start

                let verify = VerifyOptions(Steps = 6, Replays = 6, Region = Region.Around 1.01)

                let verdicts times =
                    let lengthen (certificate: Certificates.Certificate) =
                        { certificate with
                            Plan =
                                { certificate.Plan with
                                    Configuration = { certificate.Run with StepSize = times * certificate.Run.StepSize }
                                }
                        }

                    audit data Loss.Gaussian options verify lengthen id

                for name in [ "lemma-1"; "lemma-2" ] do
                    expectHeld (verdicts 1.0).[name]
                    expectViolated (verdicts 2.0).[name]
            }

            for estimator in [ Estimator.Saga; Estimator.Sarah ] do
                test $"a biased {estimator} is caught" {
                    let verdicts =
                        audit
                            counts
                            Loss.Poisson
                            (certified estimator Mirror.Entropy start)
                            (brieflyAt 10 5)
                            id
                            (biased 5.0)

                    for name in [ "squared-error-bound"; "error-bound"; "lemma-2" ] do
                        expectViolated verdicts[name]
                }

                test $"half of the V_Γ that {estimator} was seen to need is caught" {
                    let run change =
                        (audit
                            counts
                            Loss.Poisson
                            (certified estimator Mirror.Entropy start)
                            (brieflyAt 10 10)
                            (withConstants change)
                            id).["geometric-decay"]

                    let needed = (run ignore).Figures["measuredConstant"]
                    expectHeld (run (fun c -> c.VGamma <- 1.01 * needed))
                    expectViolated (run (fun c -> c.VGamma <- 0.5 * needed))
                }

            test "an understated M₂ is caught by Lemmas 3 and 4" {
                let shrink (c: TheoryConstants) =
                    c.MirrorLipschitz <- 0.01 * c.MirrorLipschitz
                    c.GradientLipschitz <- 0.0

                let verdicts =
                    audit
                        counts
                        Loss.Poisson
                        (certified Estimator.Full Mirror.Euclidean start)
                        (brieflyAt 10 5)
                        (withConstants shrink)
                        id

                expectViolated verdicts["lemma-3"]
                expectViolated verdicts["lemma-4"]
            }

            test "an estimator that drifts away breaks Theorem 1" {
                let options = certified Estimator.Full Mirror.Euclidean start
                let verify = VerifyOptions(Steps = 300, Replays = 1, Region = Region.Box(-1e3, 1e3))
                expectViolated (audit counts Loss.Gaussian options verify id (biased 1e12)).["theorem-1"]
            }
        ]
