/// The public functions, against the naive definitions and the paper's formulas.
module ITableSmd.TheoryTests.FunctionTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open ITableSmd
open ITableSmd.Tests

let private shape = [ 3; 2; 4 ]
let private counts = tensorFor (Random 1) Loss.Poisson shape
let private model seed = modelFor (Random seed) shape 2
let private poisson = counts |> Theory.problem Loss.Poisson Mirror.Entropy
let private plain eta = { Eta = eta; Alpha = 0.0; Beta = 0.0 }
let private oneCell x : DataTensor = DenseTensor([| 1; 1 |], ReadOnlySpan [| x |])
let private pair a b = rankOne [ [ a ]; [ b ] ]

let private naiveGradient (cells: Any.Cells) loss (blocks: float[][]) mode =
    let data, all = cells.ToTensor(), Naive.cells cells.Shape

    let weight =
        all |> Array.sumBy (fun index -> if Double.IsNaN data[index] then 0.0 else cells.WeightAt index)

    let value, gradient = Naive.sums loss data cells.WeightAt blocks mode all
    value / weight, gradient |> Array.map (fun g -> g / weight)

[<Tests>]
let tests =
    testList
        "functions"
        [
            forAll "Φ, the gradient, Definition 2 and a step are the naive ones" 80 {
                let! loss = Any.loss
                let! mirror = Any.mirror
                let! shape = Any.shape 4 30
                let! rank = Draw.integer 1 3
                let! mode = Draw.integer 0 (shape.Length - 1)
                let! cells = Any.tensor Any.Ordinary loss shape
                let! now = Any.model shape rank (Draw.between 0.6 1.2)
                let! before = Draw.array (shape[mode] * rank) (Draw.between 0.6 1.0)
                let! alpha = Draw.between 0.0 0.9
                let! beta = Draw.between 0.0 0.9
                let problem, x = cells.ToTensor() |> Theory.problem loss mirror, now.ToModel()
                let withBlock block = Array.updateAt mode block now.Blocks
                let y = Naive.model shape (withBlock before)
                let value, gradient = naiveGradient cells loss now.Blocks mode
                close 1e-9 (Theory.objective problem x) value "Φ"

                Array.iter2
                    (fun a e -> close 1e-9 a e "∇f")
                    ((Theory.gradient problem mode x).ToColumnMajorArray())
                    gradient

                let valueAtY, slope = naiveGradient cells loss (withBlock before) mode
                let found, move = Theory.smoothnessAt problem x y, Array.map2 (-) now.Blocks[mode] before
                let bregman a b = mirror.Value a - mirror.Value b - mirror.Derivative b * (a - b)

                closeBeyond
                    (1e-9 * (1.0 + abs value))
                    1e-8
                    found.Gap
                    (value - valueAtY - Array.sum (Array.map2 (*) slope move))
                    "gap"

                close 1e-12 found.Divergence (Array.sum (Array.map2 bregman now.Blocks[mode] before)) "D(x, y)"

                let ahead share = (now.Blocks[mode], move) ||> Array.map2 (fun a d -> a + share * d)
                let _, atProbe = naiveGradient cells loss (withBlock (ahead beta)) mode
                let eta = 0.1 / (1.0 + Array.max (Array.map abs atProbe))

                let next =
                    Theory.start y
                    |> Theory.advance x
                    |> Theory.step problem { Eta = eta; Alpha = alpha; Beta = beta } mode

                let expected = (ahead alpha, atProbe) ||> Array.map2 (fun centre g -> mirror.Step(centre, g, eta))
                allClose 1e-9 (Array.concat (factorsOf next.Point)) (Array.concat (withBlock expected)) "the step"
                Expect.equal (next.Iteration, factorsOf next.EarlierPoint) (2L, factorsOf y) "the state moves on"
            }

            test "Definition 2 at a pair demands the curvature, of either sign" {
                let found =
                    Theory.smoothnessAt
                        (Theory.problem Loss.Gaussian Mirror.Euclidean (oneCell 1.0))
                        (pair 5.0 3.0)
                        (pair 2.0 3.0)

                close 1e-12 found.Upper 9.0 "b²"
                Expect.equal found.Lower 0.0 "Convex."

                let concave =
                    Theory.smoothnessAt
                        (Theory.problem Loss.Bernoulli Mirror.Euclidean (oneCell 0.0))
                        (pair 1.001 1.0)
                        (pair 1.0 1.0)

                close 1e-3 concave.Lower 0.25 "−log(1 + m)″"
            }

            test "dist(0, ∂Φ) counts the penalty and the bounds, and Φ is infinite outside them" {
                // f = ½(x − ab)² has the gradient (ab − x)(b, a).
                let under (h: Regularizer) x = Theory.Problem(oneCell x, Loss.Gaussian, Mirror.Euclidean, h)
                close 1e-12 (Theory.stationarity (under Regularizer.None 2.0) (pair 3.0 4.0)) 50.0 "free"

                close
                    1e-6
                    (Theory.stationarity (under (Regularizer.L1 5.0) 2.0) (pair 0.0 4.0))
                    (sqrt 34.0)
                    "(−8 + 5, 0 + 5)"

                close 1e-12 (Theory.objective (under (Regularizer.L1 5.0) 2.0) (pair 0.0 4.0)) 22.0 "Φ"
                Expect.equal (Theory.stationarity (under Regularizer.NonNegative -2.0) (pair 0.0 4.0)) 0.0 "At a bound."

                Expect.equal
                    (Theory.objective (under Regularizer.NonNegative 2.0) (pair -1.0 4.0))
                    infinity
                    "Beyond it."

                Expect.equal
                    (Theory.objective (under Regularizer.Simplex 2.0) (pair 1.0 4.0))
                    infinity
                    "Off the simplex."

                close
                    1e-12
                    (Theory.stationarity (under (Regularizer.IteratedTikhonov 1e9) 2.0) (pair 3.0 4.0))
                    50.0
                    "no part of Φ"
            }

            test "a model's weights count, and a caller's estimate is asked at the probe" {
                let weighted = (model 2).Normalize()
                close 1e-12 (Theory.objective poisson weighted) (Naive.objective Loss.Poisson counts weighted) "Φ"
                let state = Theory.start (model 2) |> Theory.step poisson (plain 0.5) 1
                let inertial = { Eta = 0.5; Alpha = 0.2; Beta = 0.7 }
                let own = state |> Theory.stepWith (Theory.gradient poisson 1) poisson inertial 1

                allClose
                    1e-12
                    (factorsOf own.Point).[1]
                    (factorsOf (Theory.step poisson inertial 1 state).Point).[1]
                    "the same step"

                let still = state |> Theory.stepWith (fun _ -> Matrix<float>.Build.Dense(2, 2)) poisson (plain 0.5) 1
                allClose 1e-12 (factorsOf still.Point).[1] (factorsOf state.Point).[1] "no gradient, no move"
            }

            test "Ψ falls along a caller's own mirror descent, and prints its terms" {
                let constants = Theory.constants poisson (Region.Box(0.05, 3.0)) (model 2)
                let eta = Theory.largestStep constants 0.0 0.0

                let next (state: AlgorithmState) k =
                    let moved =
                        state.Point
                            .Factor(k % 3)
                            .PointwiseMultiply((-eta * Theory.gradient poisson (k % 3) state.Point).PointwiseExp())

                    Theory.advance (Theory.withFactor (k % 3) moved state.Point) state

                let values =
                    List.scan next (Theory.start (model 2)) [ 0..20 ]
                    |> List.map (Theory.lyapunov poisson constants 0.1 (plain eta))

                Expect.all (List.pairwise values) (fun (a, b) -> b.Total < a.Total) "It falls."
                Expect.stringStarts (sprintf "%A" values[3]) "k = 3: Ψ = " "Its display."
                Expect.stringContains (sprintf "%A" constants) "σ = 0.333" "The constants' display."
                Expect.equal (sprintf "%A" poisson) (string poisson) "The problem's display."
            }

            for method in [ Method.Auto; Method.ITableSmd; Method.SmartCpd; Method.Certified ] do
                test $"{method} hands out its iterates, and fits as it would have" {
                    let options = FitOptions(Method = method, MaxPasses = 40.0, Threads = 1)

                    let observe every =
                        let states = ResizeArray()

                        counts |> Theory.observe every (fun state _ -> states.Add state) options Loss.Poisson 2,
                        Seq.toArray states

                    let (fit, all), (_, some) = observe 1, observe 3
                    Expect.equal fit.Objective (Gcp.Fit(counts, 2, Loss.Poisson, options).Objective) "The same fit."
                    Expect.equal (all |> Array.map _.Iteration) [| 1L .. int64 all.Length |] "Every step."
                    Expect.equal some.Length (all.Length / 3) "Every third."
                    Expect.equal (factorsOf some[1].EarlierPoint) (factorsOf all[5].EarlierPoint) "With its own moves."
                    Expect.equal (Double.IsNaN all[5].Gamma) (method = Method.SmartCpd) "Plain SGD has no Γ."
                }

            test "Ψ along a fit's iterates is that of the verification" {
                let options = certified Estimator.Saga Mirror.Entropy (model 2)
                options.Inertia <- Inertia.Constant(0.3, 0.31)
                options.Backtrack <- ExtrapolationBound(0.5, 0.2, 0.0)
                options.MaxPasses <- 20.0
                let report, values = Gcp.Verify(counts, 2, Loss.Poisson, options, brieflyAt 10 1), ResizeArray()

                let constants =
                    Theory.constants poisson (Region.Around 2.0) (model 2)
                    |> Theory.withEstimator Estimator.Saga shape 2

                Expect.equal constants (PaperConstants.Of report.Constants) "The constants."

                let show state (step: StepParameters) =
                    values.Add(Theory.lyapunov poisson constants 0.2 { step with Alpha = 0.3; Beta = 0.31 } state)

                Theory.observe 1 show options Loss.Poisson 2 counts |> ignore

                for point, value in Seq.zip report.CertifiedRun values do
                    for a, b in
                        [
                            value.ObjectiveTerm, point.ObjectiveTerm
                            value.MoveTerm, point.MoveTerm
                            value.EarlierMoveTerm, point.EarlierMoveTerm
                            value.VarianceTerm, point.VarianceTerm
                        ] do
                        expectNear 1e-9 a b $"k = {point.Step}"
            }

            test "the curried rules are the static ones" {
                let c = { PaperConstants.Euclidean with UpperSmoothness = 4.0 }
                Expect.equal (Theory.firstInfeasibleStep c Inertia.Paper) (Some 123L) "The paper's inertia."
                Expect.equal (Theory.stepLimit c 0.3 0.4 0.5).Value 0.25 "1/L̄."
                close 1e-12 (Theory.largestInertia c 0.0 0.1) (sqrt 2.0 - 1.0) "β² + 2β = 1"
                let state = Theory.start (pair 1.0 1.0) |> Theory.advance (pair 3.0 1.0)

                let margin =
                    Theory.extrapolationMargin
                        Mirror.Euclidean
                        (ExtrapolationBound(0.6, 0.1, 0.0))
                        { plain 1.0 with Beta = 0.5 }
                        state

                close 1e-12 margin 0.5 "(0.5 − 0.25) × 2"
            }

            test "impossible constants, steps and points are refused" {
                let c, state = PaperConstants.Euclidean, Theory.start (model 2)
                refuses [ "τ is 5" ] (fun () -> Theory.largestStep { c with Tau = 5.0 } 0.0 0.0)
                refuses [ "M₂ ≥ σ" ] (fun () -> Theory.stepLimit { c with StrongConvexity = 2.0 } 0.0 0.0 0.5)
                refuses [ "V₂" ] (fun () -> Theory.lyapunov poisson { c with V2 = -1.0 } 0.1 (plain 1.0) state)
                refuses [ "ε" ] (fun () -> Theory.lyapunov poisson c 0.0 (plain 1.0) state)
                refuses [ "Γ" ] (fun () -> Theory.lyapunov poisson c 0.1 (plain 1.0) { state with Gamma = -1.0 })
                refuses [ "step size" ] (fun () -> Theory.lyapunov poisson c 0.1 (plain -1.0) state)
                refuses [ "step size" ] (fun () -> Theory.step poisson (plain -1.0) 0 state)

                refuses [ "step size" ] (fun () ->
                    Theory.ExtrapolationMargin(
                        Mirror.Euclidean,
                        [| 1.0 |],
                        [| 2.0 |],
                        0.5,
                        ExtrapolationBound(0.6, 0.1, 0.0),
                        -1.0
                    ))

                refuses [ "inertia" ] (fun () -> Theory.step poisson { plain 1.0 with Alpha = 1.5 } 0 state)
                refuses [ "modes are 0 to 2" ] (fun () -> Theory.gradient poisson 3 state.Point)
                refuses [ "shape" ] (fun () -> Theory.objective poisson (pair 1.0 1.0))

                refuses [ "one for each" ] (fun () ->
                    Theory.objective { poisson with Regularizers = [| Regularizer.None |] } state.Point)

                refuses [ "needs 3×2" ] (fun () -> Theory.withFactor 0 (state.Point.Factor 1) state.Point)
                refuses [ "gram" ] (fun () -> Theory.problem Loss.Poisson Mirror.Gram counts)
                refuses [ "entropy" ] (fun () -> Theory.divergence Mirror.Entropy (pair -1.0 1.0) (pair 1.0 1.0))
                Expect.throwsT<ArgumentNullException> (fun () -> Theory.Objective(poisson, null) |> ignore) "No model."

                Expect.throwsT<ArgumentNullException>
                    (fun () -> Theory.LargestStep(Unchecked.defaultof<_>, 0.0, 0.0) |> ignore)
                    "No constants."
            }
        ]
