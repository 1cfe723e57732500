module ITableSmd.TheoryTests.ConstantTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open ITableSmd

let private shape = [ 3; 2; 4 ]

/// Definition 2's ratio for two models that differ in one factor, from the public scalar functions alone.
let private ratio (data: DataTensor) (loss: Loss) (mirror: Mirror) mode (x: CpModel) (y: CpModel) =
    let gap =
        meanOverCells data (fun value index ->
            loss.Value(value, x[index])
            - loss.Value(value, y[index])
            - loss.Derivative(value, y[index]) * (x[index] - y[index]))

    gap
    / (Array.map2
        (fun a b -> mirror.Divergence(a, b))
        (x.Factor(mode).ToColumnMajorArray())
        (y.Factor(mode).ToColumnMajorArray())
       |> Array.sum)

let private redrawn (model: CpModel) mode (draw: unit -> float) =
    CpModel(
        [
            for n in 0 .. model.Order - 1 ->
                if n = mode then
                    model.Factor(n).Map((fun _ -> draw ()), Zeros.Include)
                else
                    model.Factor n
        ]
    )

/// The same cells with a third of them left out as zeros.
let private thinned (random: Random) (data: DataTensor) : DataTensor =
    let kept = cellsOf data.Shape |> List.filter (fun _ -> random.Next 3 > 0)
    SparseTensor(data.Shape, List.toArray kept, [| for index in kept -> data[index] |])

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
            forSeeds 300 "an enclosure holds every value of a built-in loss and its derivatives" (fun random ->
                let loss = pick random builtInLosses

                let low =
                    if loss.ModelDomain = ModelDomain.Real then
                        uniform random -5.0 5.0
                    else
                        exp (uniform random -8.0 2.0)

                let m, x = Intervals.between low (low + exp (uniform random -5.0 1.0)), valueFor random loss

                for term in [ loss.Formulas.Value; loss.Formulas.Slope; loss.Formulas.Second ] do
                    let range =
                        Intervals.enclose (Intervals.coarsen 4 (Intervals.between x x)) (Intervals.coarsen 3 m) term

                    Expect.isTrue (Double.IsFinite range.Magnitude) $"{loss} has a finite enclosure."

                    for at in [ m.Low; m.High; uniform random m.Low m.High ] do
                        let value = Term.evaluate x at term
                        Expect.isTrue (range.Low <= value && value <= range.High) $"{loss} at {x}, {at}")

            forSeeds 120 "proved bounds hold at random pairs, and the witness attains the observed value" (fun random ->
                let loss, mirror, mode = pick random builtInLosses, pick random mirrors, random.Next 3
                let dense, model = tensorFor random loss shape, modelFor random shape 2
                let allowsZero = loss.DataDomain <> DataDomain.Positive && loss.DataDomain <> DataDomain.PositiveCount
                let data = if allowsZero && random.Next 2 = 0 then thinned random dense else dense

                let low =
                    if mirror.IsPositive || loss.ModelDomain = ModelDomain.NonNegative then
                        0.2
                    else
                        -1.0

                let found = Theory.Smoothness(data, loss, mirror, model, mode, Region.Box(low, 2.0))
                let inside () = redrawn model mode (fun () -> uniform random low 2.0)

                for bounds, sign in [ found.Upper, 1.0; found.Lower, -1.0 ] do
                    Expect.isTrue bounds.IsProved $"{loss} with {mirror}"
                    Expect.isLessThanOrEqual bounds.Observed bounds.Bound $"{loss} with {mirror}"

                    for _ in 1..5 do
                        Expect.isLessThanOrEqual
                            (sign * ratio data loss mirror mode (inside ()) (inside ()))
                            (bounds.Bound + 1e-12)
                            $"{loss} with {mirror}"

                    if bounds.Observed > 1e-4 then
                        expectNear
                            1e-2
                            bounds.Observed
                            (sign * ratio data loss mirror mode bounds.Witness[0] bounds.Witness[1])
                            "The witness")

            forSeeds
                20
                "Gaussian and logit have λmax(HᵀH)/cells and a quarter of it, and half of that is refuted"
                (fun random ->
                    let model = redrawn (modelFor random shape 2) 1 (fun () -> uniform random -1.0 1.0)
                    let gram mode = model.Factor(mode).TransposeThisAndMultiply(model.Factor mode)
                    let exact = (gram 1).PointwiseMultiply(gram 2).L2Norm() / 24.0

                    for loss, share in [ Loss.Gaussian, 1.0; Loss.BernoulliLogit, 0.25 ] do
                        let found =
                            Theory.Smoothness(
                                tensorFor random loss shape,
                                loss,
                                Mirror.Euclidean,
                                model,
                                0,
                                Region.Box(-3.0, 3.0)
                            )

                        expectNear 1e-6 found.Upper.Bound (share * exact) loss.Name
                        Expect.equal found.Lower.Bound 0.0 "The loss is convex."
                        expectProved (found.Upper.Check(1.001 * share * exact))
                        let halved = found.Upper.Check(0.5 * share * exact)
                        expectViolated halved
                        Expect.equal halved.Witness.Count 2 "A pair of points.")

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

            forSeeds
                40
                "every constant of a built-in problem is proved, with weights and missing cells too"
                (fun random ->
                    let loss, mirror = pick random builtInLosses, pick random mirrors
                    let values = Array.init 24 (fun at -> if at = 5 then nan else valueFor random loss)
                    let data = DenseTensor(shape, ReadOnlySpan values).WithWeights(tensorFor random Loss.Gamma shape)
                    let options = certified Estimator.Full mirror (modelFor random shape 2)

                    let report =
                        Gcp.Verify(
                            data,
                            2,
                            loss,
                            options,
                            VerifyOptions(Steps = 2, Replays = 1, Region = Region.Around(uniform random 1.01 2.0))
                        )

                    for condition in report.Conditions do
                        if condition.Subject = ConditionSubject.Problem then
                            (if condition.Name.EndsWith "derivatives" then expectHeld else expectProved) condition)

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

                let report = verify data absolute (certified Estimator.Full Mirror.Euclidean start)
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
