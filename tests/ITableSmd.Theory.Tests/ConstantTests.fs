module ITableSmd.TheoryTests.ConstantTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open ITableSmd
open ITableSmd.Tests

let private shape = [ 3; 2; 4 ]

let private verify (data: DataTensor) loss (options: FitOptions) =
    options.Threads <- 1
    Gcp.Verify(data, 2, loss, options, brieflyAt 2 1)

let private poissonFrom slope second =
    Loss.FromFunctions(
        "own",
        (fun x m -> m - x * log (m + 1e-9)),
        Func<_, _, _> slope,
        Func<_, _, _> second,
        DataDomain.Count,
        ModelDomain.NonNegative
    )

let private quartic derivative second inverse =
    Mirror.FromFunctions(
        "quartic",
        (fun a -> a ** 4.0 / 4.0),
        Func<_, _> derivative,
        Func<_, _> second,
        Func<_, _> inverse,
        true
    )

let private counts = tensorFor (Random 1) Loss.Poisson shape
let private start = modelFor (Random 2) shape 2

[<Tests>]
let tests =
    testList
        "constants"
        [
            test "Poisson with Burg's map has the largest slice sum, however wide the region" {
                let slices = [ for i in 0..2 -> meanOverCells counts (fun x index -> if index[0] = i then x else 0.0) ]
                let found = Theory.Smoothness(counts, Loss.Poisson, Mirror.Burg, start, 0, Region.Box(1e-6, 1e6))
                expectNear 1e-6 found.Upper.Bound (List.max slices) "L̄"
                expectViolated (found.Upper.Check(0.5 * found.Upper.Bound))
            }

            test "a claim between the search and the bound is held, never proved" {
                let upper = Theory.Smoothness(counts, Loss.Poisson, Mirror.Euclidean, start, 0, Region.Around 2.0).Upper
                expectHeld (upper.Check(0.5 * (upper.Observed + upper.Bound)))
            }

            test "entropy on a box has σ = 1/hi and M₂ = 1/lo, and claims beyond them are refuted" {
                let options = VerifyOptions(Steps = 2, Replays = 1, Region = Region.Box(0.25, 4.0))

                let claims =
                    [
                        "strong-convexity", 1.0
                        "mirror-lipschitz", 2.0
                        "gradient-lipschitz", 1e-3
                        "fiber-lipschitz", 1e-3
                    ]

                for name, value in claims do
                    options.Claims[name] <- value

                let report = Gcp.Verify(counts, 2, Loss.Poisson, FitOptions(Threads = 1), options)

                Expect.equal
                    (report.Constants.StrongConvexity, report.Constants.MirrorLipschitz)
                    (0.25, 4.0)
                    "σ and M₂."

                for name, _ in claims do
                    expectViolated report["claimed-" + name]
            }

            test "a loss given as functions is only ever held, and its wrong derivatives are caught" {
                let slope x m = 1.0 - x / (m + 1e-9)
                let second x m = x / (m + 1e-9) / (m + 1e-9)
                let right = verify counts (poissonFrom slope second) (FitOptions(Start = start))

                for name in
                    [ "loss-derivatives"; "upper-smoothness"; "gradient-lipschitz"; "fiber-lipschitz"; "bounded-below" ] do
                    expectHeld right[name]

                for order, loss in
                    [
                        1.0, poissonFrom (fun x m -> slope x m + 0.01) second
                        2.0, poissonFrom slope (fun x m -> 0.99 * second x m)
                    ] do
                    let verdict = (verify counts loss (FitOptions(Start = start)))["loss-derivatives"]
                    expectViolated verdict
                    Expect.equal verdict.Figures["order"] order "Which derivative."
            }

            test "a smooth formula is proved, and one with a kink is caught" {
                let data = tensorFor (Random 3) Loss.Gaussian shape

                let cauchy =
                    Loss.FromFormula(
                        "cauchy",
                        (fun x m -> Math.Log(1.0 + (x - m) * (x - m))),
                        DataDomain.Real,
                        ModelDomain.Real
                    )

                expectProved ((verify data cauchy (FitOptions(Start = start)))["upper-smoothness"])

                let absolute =
                    Loss.FromFormula("absolute", (fun x m -> Math.Abs(x - m)), DataDomain.Real, ModelDomain.Real)

                for loss in [ absolute; Loss.Absolute; Loss.Quantile 0.9 ] do
                    let report = verify data loss (certified Estimator.Full Mirror.Euclidean start)
                    expectViolated report["loss-derivatives"]

                    Expect.notEqual
                        report["upper-smoothness"].Status
                        ConditionStatus.Proved
                        "ℓ″ = 0 proves nothing across a kink."
            }

            test "a mirror given as functions is only ever held, and its faults are caught" {
                let report mirror = verify counts Loss.Poisson (certified Estimator.Full mirror start)
                let cube a = a * a * a
                let right = report (quartic cube (fun a -> 3.0 * a * a) Math.Cbrt)

                for name in
                    [ "mirror-derivatives"; "strong-convexity"; "mirror-lipschitz"; "upper-smoothness"; "lemma-2" ] do
                    expectHeld right[name]

                let halved = report (quartic cube (fun a -> 1.5 * a * a) Math.Cbrt)
                expectViolated halved["mirror-derivatives"]
                expectViolated halved["mirror-lipschitz"]
                expectViolated ((report (quartic cube (fun a -> 3.0 * a * a) sqrt))["mirror-derivatives"])
            }

            test "a regulariser's modulus is proved, and half of it is refuted" {
                let data = tensorFor (Random 3) Loss.Gaussian shape

                for name, modulus in
                    [
                        "l1:0.01", 0.0
                        "tikhonov:0.1", 0.0
                        "smooth:0.1", 0.0
                        "simplex", 0.0
                        "unit-ball", 0.0
                        "mcp:0.05,4", 0.25
                        "scad:0.05,3", 0.5
                    ] do
                    let options = VerifyOptions(Steps = 2, Replays = 1)
                    options.Claims["weak-convexity"] <- 0.5 * modulus

                    let report =
                        Gcp.Verify(
                            data,
                            2,
                            Loss.Gaussian,
                            FitOptions(Regularizer = Regularizer.Parse name, Threads = 1),
                            options
                        )

                    expectProved report["weak-convexity"]
                    expectNear 1e-12 report.Constants.WeakConvexity modulus name
                    (if modulus > 0.0 then expectViolated else expectProved) report["claimed-weak-convexity"]
            }

            test "orthogonal columns are not weakly convex, so nothing can be certified" {
                let report =
                    verify
                        (tensorFor (Random 3) Loss.Gaussian shape)
                        Loss.Gaussian
                        (FitOptions(Regularizer = Regularizer.Orthogonal))

                expectViolated report["weak-convexity"]
                expectInapplicable report["lemma-2"]
                Expect.stringContains report.Summary "not weakly convex" "The reason."
            }

            test "a caller's declared modulus is tested, not trusted" {
                let verdict declared =
                    // h = Σ (1 − cos a) has modulus 1; a = v − t sin a is a contraction for t < 1.
                    let value =
                        Func<Matrix<float>, float>(fun a -> a.Enumerate() |> Seq.sumBy (fun entry -> 1.0 - cos entry))

                    let solve t v = List.fold (fun a _ -> v - t * sin a) v [ 1..40 ]
                    let map = Func<Matrix<float>, float, Matrix<float>>(fun v t -> v.Map(fun entry -> solve t entry))
                    let options = certified Estimator.Full Mirror.Euclidean start
                    options.Regularizer <- Regularizer.FromProximalMap("cosine", value, map, declared)
                    (verify (tensorFor (Random 3) Loss.Gaussian shape) Loss.Gaussian options)["weak-convexity"]

                expectHeld (verdict 1.0)
                expectViolated (verdict 0.5)
                expectInapplicable (verdict nan)
            }
        ]
