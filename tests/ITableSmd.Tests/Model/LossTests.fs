module ITableSmd.Tests.LossTests

open System
open Expecto
open FsCheck.FSharp
open MathNet.Numerics.Distributions
open ITableSmd

let private custom =
    [
        Loss.FromFormula("cauchy", (fun x m -> log (1.0 + (x - m) * (x - m))), DataDomain.Real, ModelDomain.Real)
        Loss.FromFormula(
            "mixed",
            (fun x m -> (if x > 0.0 then x * Math.Log(x / m) else 0.0) + m ** 1.5 + sqrt m - Math.Exp(-m) + max m 0.01),
            DataDomain.Count,
            ModelDomain.NonNegative
        )
    ]

/// The distance over which a loss changes its form near m.
let private lengthAt (loss: Loss) x m =
    if loss.ModelDomain = ModelDomain.NonNegative then
        if List.contains loss custom then m else m + Any.epsilon
    elif loss.DataDomain = DataDomain.Real then
        max 1.0 (abs (x - m))
    else
        1.0

/// A power of 2, so that m ± step is exact.
let private stepAt loss x m = Math.ScaleB(1.0, Math.ILogB(1e-5 * lengthAt loss x m))

/// Differences say nothing across a kink, nor at m = 0 for a formula that adds no ε.
let private isSmoothAt (loss: Loss) x m =
    let kinks =
        match loss.Name.Split ':' with
        | [| "huber"; threshold |] -> [ x - float threshold; x + float threshold ]
        | [| "absolute" |]
        | [| "quantile"; _ |] -> [ x ]
        | [| "mixed" |] -> [ 0.0; 0.01 ]
        | _ -> []

    kinks |> List.forall (fun kink -> abs (m - kink) > stepAt loss x m)

let private hasDerivatives (name: string) cases (losses: FsCheck.Arbitrary<Loss>) =
    forAll $"{name} has the derivatives that finite differences give" cases {
        let! loss = losses
        let! scale = Any.scale
        let! x = Any.datum scale loss
        let! m = Any.modelValue scale loss |> Arb.filter (isSmoothAt loss x)
        let length, step = lengthAt loss x m, stepAt loss x m

        let check what (f: float * float -> float) (hidden: float) derivative =
            // The parts of f with and without x may cancel, and a difference has the rounding error of the larger.
            let size = List.max [ for point in [ x, m; 0.0, m; x, m + length ] -> abs (f point) ]
            let difference = (f (x, m + step) - f (x, m - step)) / (2.0 * step)
            closeBeyond (1e-9 * (size + hidden) / length + 1e-300) 1e-6 derivative difference what

        // The negative binomial also has x log(1 + m), which cancels x log m.
        let twice = if loss.Name.StartsWith "negative-binomial" then x else 0.0
        check "first" loss.Value (twice * log (1.0 + abs m)) (loss.Derivative(x, m))
        check "second" loss.Derivative (twice / (1.0 + abs m)) (loss.SecondDerivative(x, m))
    }

/// Model values a small step apart, around every place where a loss has its least value. They include m + ε < ε.
let private gridFor (loss: Loss) x =
    if loss.ModelDomain = ModelDomain.Real then
        [|
            for centre in [ 0.0; x; log (1.0 + abs x) ] do
                for k in -2500 .. 2500 -> centre + float k / 200.0
        |]
    else
        Array.append [| x |] [| for k in -3000 .. 3000 -> exp (float k / 100.0) - Any.epsilon |]

/// The probability of the outcome itself, since 1 − p has no digits left where p is near 1.
let private binary (x: float) odds = Bernoulli.PMFLn(1.0 / (1.0 + (if x = 1.0 then 1.0 / odds else odds)), 1)

/// Each loss with the log-likelihood that it is the negative of, up to a term in x alone.
let private likelihoods =
    [
        Loss.Gaussian, (fun x m -> Normal.PDFLn(m, 1.0, x))
        Loss.Gamma, (fun x m -> Gamma.PDFLn(1.0, 1.0 / m, x))
        Loss.Poisson, (fun x m -> Poisson.PMFLn(m, int x))
        Loss.PoissonLog, (fun x m -> Poisson.PMFLn(exp m, int x))
        Loss.Bernoulli, binary
        Loss.BernoulliLogit, (fun x m -> binary x (exp m))
        Loss.Rayleigh, (fun x m -> Rayleigh.PDFLn(m * sqrt (2.0 / Math.PI), x))
        Loss.NegativeBinomial 3.0, (fun x m -> NegativeBinomial.PMFLn(3.0, 1.0 / (1.0 + m), int x))
        Loss.ZeroTruncatedPoisson, (fun x m -> Poisson.PMFLn(m, int x) - log (1.0 - Poisson.PMF(m, 0)))
    ]

[<Tests>]
let tests =
    testList
        "losses"
        [
            for loss in Naive.losses @ custom do
                hasDerivatives loss.Name 200 (Draw.oneOf [ loss ])

            hasDerivatives "a loss with any parameter" 1000 Any.loss

            forAll "no loss falls below its saturated value" 1000 {
                let! loss = Any.loss |> Arb.filter _.Formulas.Saturated.IsSome
                let! scale = Any.scale
                let! x = Any.datum scale loss
                let! m = Any.modelValue scale loss
                let least = Term.evaluate x nan loss.Formulas.Saturated.Value
                Expect.isGreaterThanOrEqual (loss.Value(x, m)) (least - 1e-12 * max 1.0 (abs least)) "the value"
            }

            for loss in Naive.losses do
                test $"{loss} is parsed from its name" {
                    Expect.equal (Loss.Parse(loss.Name).Value(1.0, 0.7)) (loss.Value(1.0, 0.7)) "value"
                }

                match loss.Formulas.Saturated with
                | None -> ()
                | Some saturated ->
                    forAll $"{loss} has its least value as the saturated one" 60 {
                        let! scale = Any.scale
                        // Non-negative factors cannot reach a negative x, for which the saturated value is only a bound.
                        let isReachable x = x >= 0.0 || loss.ModelDomain = ModelDomain.Real
                        let! x = Any.datum scale loss |> Arb.filter isReachable
                        let least = gridFor loss x |> Array.map (fun m -> loss.Value(x, m)) |> Array.min
                        // To stay a bound despite the ε in log(m + ε), a count's saturated value may give up x ε.
                        let slack = if loss.DataDomain = DataDomain.Count then x * Any.epsilon else 0.0
                        closeBeyond (2e-3 + slack) 2e-3 (Term.evaluate x nan saturated) least "least"
                    }

            for loss, logLikelihood in likelihoods do
                forAll $"{loss} is a negative log-likelihood" 200 {
                    let! scale = Any.scale
                    let! x = Any.datum scale loss
                    // Log-odds beyond 700 give a probability that no double holds.
                    let! m = Any.modelValue scale (if loss = Loss.BernoulliLogit then Loss.PoissonLog else loss)
                    let shift = if loss.ModelDomain = ModelDomain.Real then 0.0 else Any.epsilon
                    let atOne, atM = logLikelihood x (1.0 + shift), logLikelihood x (m + shift)
                    // The densities hold log x!, which cancels.
                    let noise = max 1e-6 (1e-14 * abs atOne)
                    closeBeyond noise 1e-6 (loss.Value(x, m) - loss.Value(x, 1.0)) (atOne - atM) "difference"
                }

            test "Huber is quadratic inside its threshold and linear outside" {
                Expect.equal [ for m in [ 1.0; -4.0 ] -> (Loss.Huber 2.0).Value(0.0, m) ] [ 0.5; 6.0 ] "values"
            }

            test "the suggested loss follows the values" {
                for values, name in
                    [
                        [| 0.0; 1.0 |], "bernoulli"
                        [| 0.0; 3.0 |], "poisson"
                        [| 0.5; 3.0 |], "gamma"
                        [| -1.0; 3.0 |], "gaussian"
                        [| 0.0; 0.5 |], "nonnegative-gaussian"
                    ] do
                    let loss, reason = Loss.Suggest(Naive.dense [| 2; 2 |] (fun index -> values[index[0]]))
                    Expect.equal loss.Name name reason
            }

            test "bad names, parameters and formulas are refused" {
                refuses [ "poison"; "poisson" ] (fun () -> Loss.Parse "poison")
                refuses [ "threshold" ] (fun () -> Loss.Parse "huber:-1")

                refuses [ "Sin"; "functions" ] (fun () ->
                    Loss.FromFormula("s", (fun x m -> Math.Sin(x - m)), DataDomain.Real, ModelDomain.Real))
            }
        ]
