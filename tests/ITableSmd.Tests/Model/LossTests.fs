module ITableSmd.Tests.LossTests

open System
open Expecto
open MathNet.Numerics.Distributions
open ITableSmd

let private pointOf (loss: Loss) seed =
    let random = Random seed

    let m =
        if loss.ModelDomain = ModelDomain.Real then
            6.0 * random.NextDouble() - 3.0
        else
            0.05 + 4.0 * random.NextDouble()

    Naive.draw random loss (0.5 + random.NextDouble()), m

let private slopeOf f m = (f (m + 1e-6) - f (m - 1e-6)) / 2e-6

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

/// Each loss with the log-likelihood that it is the negative of, up to a term in x alone.
let private likelihoods =
    [
        Loss.Gaussian, (fun x m -> Normal.PDFLn(m, 1.0, x))
        Loss.Gamma, (fun x m -> Gamma.PDFLn(1.0, 1.0 / m, x))
        Loss.Poisson, (fun x m -> Poisson.PMFLn(m, int x))
        Loss.PoissonLog, (fun x m -> Poisson.PMFLn(exp m, int x))
        Loss.Bernoulli, (fun x m -> Bernoulli.PMFLn(m / (1.0 + m), int x))
        Loss.BernoulliLogit, (fun x m -> Bernoulli.PMFLn(1.0 / (1.0 + exp -m), int x))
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
                property $"{loss} has the derivatives that finite differences give" (fun (seed: int) ->
                    let x, m = pointOf loss seed
                    close 1e-6 (loss.Derivative(x, m)) (slopeOf (fun m -> loss.Value(x, m)) m) "first"
                    close 1e-5 (loss.SecondDerivative(x, m)) (slopeOf (fun m -> loss.Derivative(x, m)) m) "second")

            for loss in Naive.losses do
                test $"{loss} is parsed from its name" {
                    Expect.equal (Loss.Parse(loss.Name).Value(1.0, 0.7)) (loss.Value(1.0, 0.7)) "value"
                }

                match loss.Formulas.Saturated with
                | None -> ()
                | Some saturated ->
                    property $"{loss} has its least value as the saturated one" (fun (seed: int) ->
                        let x, _ = pointOf loss seed

                        let grid =
                            [
                                for k in -2500 .. 2500 ->
                                    if loss.ModelDomain = ModelDomain.Real then
                                        float k / 200.0
                                    else
                                        exp (float k / 100.0)
                            ]

                        close
                            2e-3
                            (Term.evaluate x nan saturated)
                            (grid |> List.map (fun m -> loss.Value(x, m)) |> List.min)
                            "least")

            for loss, logLikelihood in likelihoods do
                property $"{loss} is a negative log-likelihood" (fun (seed: int) ->
                    let x, m = pointOf loss seed

                    close
                        1e-6
                        (loss.Value(x, m) - loss.Value(x, 1.0))
                        (logLikelihood x 1.0 - logLikelihood x m)
                        "difference")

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
