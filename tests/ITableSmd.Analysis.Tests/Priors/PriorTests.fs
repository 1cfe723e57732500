module ITableSmd.Tests.PriorTests

open System
open System.Threading
open Expecto
open MathNet.Numerics
open MathNet.Numerics.LinearAlgebra
open ITableSmd
open ITableSmd.Kernels

let private shape = [| 24; 20; 16 |]
let private withPrior () = FitOptions(Prior = Prior.Auto, Threads = 1)

let private hiding share (whole: DataTensor) =
    let random = Random 9
    Naive.dense (Seq.toArray whole.Shape) (fun index -> if random.NextDouble() < share then nan else whole[index])

/// A prior trusts the loss's account of the noise, and a β-divergence's variance is in proportion to m^(2 − β).
let private plantedFor (loss: Loss) =
    let whole, truth = Naive.planted 1 loss shape 2

    match loss.Family with
    | Family.Beta beta ->
        let random = Random 2
        let draw (m: float) = Distributions.Gamma.Sample(random, m ** beta / 0.3, m ** (beta - 1.0) / 0.3)
        Naive.dense shape (fun index -> draw truth[index]), truth
    | _ -> whole, truth

/// Of the predictions of the missing cells, beside the true means.
let private unseenError (loss: Loss) (data: DataTensor) (truth: CpModel) (predict: int[] -> float) =
    Naive.cells data.Shape
    |> Array.filter (fun index -> Double.IsNaN data[index])
    |> Array.averageBy (fun index -> (predict index - loss.Mean truth[index]) ** 2.0)
    |> sqrt

[<Tests>]
let kernels =
    testList
        "a prior's kernels"
        [
            test "a gamma prior's pull and divergence are those of the conjugate posterior" {
                use team = new Team(1)
                let alpha, mean, rows = 0.3, 2.0, 11
                let counts = [| 0.0; 1e-4; 0.3; 1.0; 2.5; 7.0; 40.0; 1e3; 1e6; 0.0; 3.0 |]
                let exposure = Array.init rows (fun i -> 0.5 + float i)
                let rates = exposure |> Array.map ((+) (alpha / mean))
                let geometric = Array.map2 (fun n rate -> exp (SpecialFunctions.DiGamma(alpha + n)) / rate) counts rates

                for bits in [ 128; 256; 512 ] do
                    let prior, kernel = PriorBlock(rows, 1, true), GammaRows.Create(bits, team)
                    prior.Means[0] <- mean
                    prior.Spreads[0] <- alpha
                    prior.Inflations[0] <- 1.0
                    // So sure that every row is typical.
                    prior.ActivityShape[0] <- 1e14
                    let gradient = Array.init rows (fun i -> exposure[i] - counts[i] / geometric[i])
                    kernel.Pull(prior, 1.0, geometric, Array.copy exposure, gradient)

                    let divergence i =
                        let s = alpha + counts[i]

                        counts[i] * SpecialFunctions.DiGamma s - SpecialFunctions.GammaLn s
                        + SpecialFunctions.GammaLn alpha
                        + alpha * log (rates[i] * mean / alpha)
                        - s * exposure[i] / rates[i]

                    for i in 0 .. rows - 1 do
                        close 1e-5 (gradient[i] / rates[i]) 0.0 "at rest"
                        close 1e-5 (geometric[i] + prior.Gaps[i]) ((alpha + counts[i]) / rates[i]) "the mean"

                    close 1e-5 kernel.Columns[0].Divergence (Seq.sum (Seq.init rows divergence)) "the divergence"
            }

            test "a step with ridges solves each row's system, with bounds or without" {
                use team = new Team(1)
                let random, rows, rank = Random 1, 7, 5
                let draw count = Array.init count (fun _ -> 0.2 + random.NextDouble())
                let design = Matrix<float>.Build.Dense(9, rank, fun _ _ -> random.NextDouble() - 0.5)
                let gram = design.TransposeThisAndMultiply design
                let scales, ridges, gradient = draw (rows * rank), draw (rows * rank), draw (rows * rank)
                // A row without data moves by its ridges alone.
                for r in 0 .. rank - 1 do
                    scales[r * rows] <- 0.0

                let solved i =
                    let at r = r * rows + i

                    let hessian =
                        Matrix<float>
                            .Build.Dense(
                                rank,
                                rank,
                                fun r s ->
                                    scales[at r] * gram[r, s] * scales[at s] + (if r = s then ridges[at r] else 0.0)
                            )

                    (-hessian.Solve(Vector<float>.Build.Dense(rank, fun r -> gradient[at r]))).ToArray()

                for inverse in [ Array.zeroCreate (rank * rank); null ] do
                    let zeros, next = Array.zeroCreate (rows * rank), Array.zeroCreate (rows * rank)
                    let curvature = scales |> Array.mapi (fun at d -> d * d * gram[at / rows, at / rows])

                    let metric =
                        MetricProblem(
                            rank,
                            Rows = rows,
                            Point = zeros,
                            Centre = zeros,
                            Gradient = gradient,
                            Curvature = curvature,
                            Ridges = ridges,
                            Inverse = inverse,
                            Sweeps = 200,
                            Step = 1.0,
                            Upper = infinity,
                            Next = next
                        )

                    gram.ToColumnMajorArray().CopyTo(metric.Gram, 0)
                    metric.Gram.CopyTo(metric.Damped, 0)
                    Array.fill metric.Floors 0 rank -infinity
                    BlockKernels.Create(512, team).MetricStep metric
                    allClose 1e-9 next (Array.init rows solved |> Array.transpose |> Array.concat) "the step"
            }
        ]

[<Tests>]
let tests =
    testList
        "a learned prior"
        [
            for loss in Naive.losses @ [ Loss.Absolute; Loss.Quantile 0.5 ] do
                test $"predicts thin data better than a plain fit or the mean, under {loss}" {
                    let whole, truth = plantedFor loss
                    let data = hiding (if loss.DataDomain = DataDomain.Binary then 0.6 else 0.85) whole
                    let errorOf (fit: FitResult) = unseenError loss data truth (fun index -> loss.Mean fit.Model[index])
                    let mean = data.ToArray() |> Array.filter Double.IsFinite |> Array.average
                    let learned = errorOf (Gcp.Fit(data, 5, loss, withPrior ()))

                    Expect.isLessThan
                        learned
                        (errorOf (Gcp.Fit(data, 5, loss, FitOptions(Threads = 1, MaxPasses = 600.0))))
                        "plain"

                    Expect.isLessThan learned (0.8 * unseenError loss data truth (fun _ -> mean)) "the mean"
                }

            test "drops spare components, and learns the noise" {
                let data = hiding 0.7 (fst (Naive.planted 2 Loss.Gaussian shape 3))

                for tensor in [ data :> DataTensor; Naive.sparse AbsentCells.Unobserved data ] do
                    let fit = Gcp.Fit(tensor, 8, Loss.Gaussian, withPrior ())
                    Expect.equal fit.Model.Rank 3 "the rank"
                    close 0.1 (fit.Uncertainty.Dispersion / 0.01) 1.0 "the variance"
                    close 1e-9 fit.Objective (Naive.objective Loss.Gaussian data fit.Model) "the objective"
            }

            test "finds nothing in noise" {
                let random = Random 3
                let data = Naive.dense shape (fun _ -> Distributions.Normal.Sample(random, 0.0, 1.0))
                let model = Gcp.Fit(data, 4, Loss.Gaussian, withPrior ()).Model
                Expect.equal model.Rank 1 "the rank"
                close 1e-6 model[1, 2, 3] (Array.average (data.ToArray())) "the mean"
            }

            for loss in [ Loss.NonNegativeGaussian; Loss.Poisson ] do
                test $"gives a row without data the typical row, under {loss}" {
                    let whole = fst (Naive.planted 4 loss shape 2)

                    let fit =
                        Gcp.Fit(
                            Naive.dense shape (fun index -> if index[0] = 5 then nan else whole[index]),
                            2,
                            loss,
                            withPrior ()
                        )

                    let factor, typical = fit.Model.Factor 0, Seq.toArray (fit.LearnedPrior.TypicalRow 0)
                    allClose 0.03 (factor.Row(5).ToArray()) typical "the row"

                    let totals =
                        Array.init 24 (fun i ->
                            Naive.cells [| 20; 16 |] |> Array.sumBy (fun at -> fit.Model[i, at[0], at[1]]))

                    close 0.25 (totals[5] / Array.average totals) 1.0 "its slice's total"
                }

            test "leaves no cell of sparse counts a rate of 0" {
                let data =
                    SparseTensor([| 30; 30; 30 |], Array.init 20 (fun i -> [| i; i; i % 3 |]), Array.create 20 2.0)

                let rates = Prediction.All(Gcp.Fit(data, 6, Loss.Poisson, withPrior ()).Model, Loss.Poisson).ToArray()
                Expect.isGreaterThan (Array.min rates) (1e-5 * Array.average rates) "the least rate"
                close 0.1 (Array.sum rates / 40.0) 1.0 "the events"
            }

            test "keeps bounds, constraints on other modes, and fixed factors" {
                let data, truth = Naive.planted 5 Loss.Poisson shape 2
                let options = withPrior ()
                options.Start <- truth
                options.ModeRegularizers[0] <- Regularizer.Simplex
                options.ModeRegularizers[1] <- Regularizer.Fixed
                let fit = Gcp.Fit(data, 2, Loss.Poisson, options)
                allClose 1e-9 (fit.Model.Factor(0).ColumnSums().ToArray()) [| 1.0; 1.0 |] "the simplex"
                Expect.equal (fit.Model.Factor 1) (truth.Factor 1) "the fixed factor"
                Expect.isLessThan fit.Objective (Naive.objective Loss.Poisson data truth) "the fit"
                options.Regularizer <- Regularizer.L1 1e-3
                refuses [ "FitOptions.Prior"; "penalty" ] (fun () -> Gcp.Fit(data, 2, Loss.Poisson, options))

                refuses [ "default method" ] (fun () ->
                    Gcp.Fit(data, 2, Loss.Poisson, FitOptions(Prior = Prior.Auto, Method = Method.Spring)))
            }

            for loss in [ Loss.Gaussian; Loss.Poisson ] do
                test $"resumes to the same bits, and can be cancelled, under {loss}" {
                    let data, saved = hiding 0.5 (fst (Naive.planted 6 loss shape 2)), ResizeArray<Checkpoint>()
                    let whole, stopped = Gcp.Fit(data, 4, loss, withPrior ()), withPrior ()
                    stopped.MaxPasses <- 0.8 * whole.Passes
                    stopped.OnCheckpoint <- Action<_> saved.Add
                    Gcp.Fit(data, 4, loss, stopped) |> ignore
                    let resumed = Gcp.Fit(data, FitOptions(Threads = 1, Resume = saved[0]))
                    Expect.equal (factorsOf resumed.Model) (factorsOf whole.Model) "the factors"
                    stopped.Cancellation <- CancellationToken true
                    Expect.equal (Gcp.Fit(data, 4, loss, stopped)).StopReason StopReason.Cancelled "the stop"
                }
        ]
