module ITableSmd.Tests.AutomaticTests

open System
open System.IO
open System.Threading
open Expecto
open MathNet.Numerics.Distributions
open ITableSmd

let private shape = [| 20; 18; 16 |]
let private one () = FitOptions(Threads = 1)

let private hiding (isHidden: Random -> int[] -> bool) (whole: DataTensor) =
    let random = Random 9
    Naive.dense shape (fun index -> if isHidden random index then nan else whole[index])

let private thinned share = hiding (fun random _ -> random.NextDouble() < share)

let private coverage (fit: FitResult) (data: DataTensor) (whole: DataTensor) =
    let struct (lower, upper) = PredictiveInterval(fit.Model, fit.Loss, fit.Uncertainty, 0.9).For data

    Naive.cells shape
    |> Array.filter (fun index -> Double.IsNaN data[index])
    |> Array.averageBy (fun index ->
        if lower[index] <= whole[index] && whole[index] <= upper[index] then
            1.0
        else
            0.0)

[<Tests>]
let intervals =
    testList
        "predictive intervals"
        [
            forAll "quantiles and densities are the named distributions'" 200 {
                let! mean = Draw.magnitude 1e-2 1e4
                let! ratio = Draw.magnitude 1.01 20.0
                let! share = Draw.between 0.02 0.98
                let variance = ratio * mean
                let counts, gamma = Predictive.Shape.Counts 0.0, Gamma(mean / ratio, 1.0 / ratio)
                let reference = NegativeBinomial(mean / (ratio - 1.0), 1.0 / ratio)
                let count = Predictive.quantile counts mean variance share
                Expect.isGreaterThan (reference.CumulativeDistribution count) (share - 1e-3) "enough below"

                Expect.isTrue
                    (count = 0.0 || reference.CumulativeDistribution(count - 1.0) < share + 1e-3)
                    "the least such"

                close
                    1e-6
                    (Predictive.logDensity counts mean variance count)
                    (reference.ProbabilityLn(int count))
                    "a count"

                if mean > 0.1 * ratio then
                    close
                        1e-3
                        (gamma.CumulativeDistribution(Predictive.quantile Predictive.Shape.Gamma mean variance share))
                        share
                        "gamma"

                let laplace = Laplace(mean, sqrt (variance / 2.0))

                close
                    1e-9
                    (laplace.CumulativeDistribution(
                        Predictive.quantile (Predictive.Shape.Laplace 0.5) mean variance share
                    ))
                    share
                    "laplace"
            }

            test "are widened no further than helps" {
                let peaked (height: float) (multiple: float) = height - 0.1 * abs (Math.Log2 multiple - 1.0)
                close 0.03 (Spreads.leastReaching (peaked 0.95) 0.9) (sqrt 2.0) "the first that holds enough"
                close 1e-12 (Spreads.leastReaching (peaked 0.8) 0.9) 2.0 "the best, where none does"
                close 0.03 (Spreads.leastReaching (fun multiple -> 9.0 * multiple) 0.9 / 0.1) 1.0 "a narrower one"
            }

            for loss in [ Loss.Gaussian; Loss.Gamma; Loss.Rayleigh; Loss.Huber 0.15; Loss.Poisson ] do
                for prior in [ Prior.None; Prior.Auto ] do
                    test $"hold nine unseen cells of ten under {loss}, with prior {prior}" {
                        let whole = fst (Naive.planted 1 loss shape 2)
                        let data = thinned 0.7 whole
                        let held = coverage (Gcp.Fit(data, 2, loss, FitOptions(Prior = prior, Threads = 1))) data whole
                        Expect.isTrue (held > 0.85 && (held < 0.95 || loss.DataDomain = DataDomain.Count)) $"{held}"
                    }
        ]

[<Tests>]
let tests =
    testList
        "automatic fits"
        [
            for loss in [ Loss.Gaussian; Loss.Poisson; Loss.Gamma; Loss.BernoulliLogit ] do
                test $"find the loss and the rank of {loss} data, and know their error" {
                    let whole = fst (Naive.planted 2 loss shape 3)
                    let data = thinned 0.4 whole
                    let fit = Gcp.Fit(data, one ())
                    let hidden = Naive.cells shape |> Array.filter (fun index -> Double.IsNaN data[index])

                    let error =
                        sqrt (
                            hidden |> Array.averageBy (fun index -> (loss.Mean fit.Model[index] - whole[index]) ** 2.0)
                        )

                    Expect.equal (fit.Loss.Name, fit.Model.Rank) (loss.Name, 3) $"{fit.Choice}"
                    // A few large cells decide both errors, and which of them are hidden is chance.
                    let mean = hidden |> Array.averageBy (fun index -> whole[index])
                    let usual = sqrt (hidden |> Array.averageBy (fun index -> (mean - whole[index]) ** 2.0))

                    close
                        0.2
                        (fit.Choice.ExpectedError / fit.Choice.BaselineError / (error / usual))
                        1.0
                        "the expected error"

                    Expect.isGreaterThan (coverage fit data whole) 0.85 "the intervals"
                }

            test "choose a threshold for outliers, and a dispersion for spread counts" {
                let random, clean = Random 1, fst (Naive.planted 3 Loss.Gaussian shape 2)

                let wild =
                    Naive.dense shape (fun index ->
                        clean[index] + (if random.NextDouble() < 0.05 then Normal.Sample(random, 0.0, 4.0) else 0.0))

                let robust = Gcp.Fit(wild, one ())
                Expect.stringStarts robust.Loss.Name "huber:" $"{robust.Choice}"
                let rates = snd (Naive.planted 3 Loss.Poisson shape 2)

                let spread =
                    Naive.dense shape (fun index ->
                        float (Poisson.Sample(random, Gamma.Sample(random, 3.0, 0.3 / rates[index]))))

                let name = Gcp.Fit(spread, one ()).Loss.Name
                Expect.stringStarts name "negative-binomial:" "counts"
                close 0.25 (float name[18..]) 3.0 "the failures"
            }

            test "answer noise with its mean" {
                let random = Random 4
                let data = thinned 0.9 (Naive.dense shape (fun _ -> Normal.Sample(random, 1.0, 3.0)))
                let fit = Gcp.Fit(data, one ())

                close
                    1e-9
                    fit.Model[0, 0, 0]
                    (data.ToArray() |> Array.filter Double.IsFinite |> Array.average)
                    "the model"

                Expect.equal fit.Choice.ExpectedError fit.Choice.BaselineError "the error"
            }

            test "hold out fibers where fibers are missing, and cells where cells are" {
                let whole = fst (Naive.planted 5 Loss.Gaussian shape 2)

                let holding (data: DataTensor) =
                    use problem = Problem.create data 1 Loss.Gaussian (one ())
                    let splitting = Splits.create data problem.Survey 0
                    splitting.Holding, splitting.Splits[0]

                match
                    holding (hiding (fun _ index -> (7 * index[0] + 3 * index[2]) % 5 < 2) whole),
                    holding (thinned 0.6 whole)
                with
                | (Holding.Cells(1, byFiber, _), split), (Holding.Cells(_, byChance, _), _) ->
                    Expect.isTrue (byFiber > 0.99 && byChance < 0.05) $"{byFiber} and {byChance}"
                    let i, k = split.Held.Indices[0][0], split.Held.Indices[2][0]
                    Expect.all [ 0..17 ] (fun j -> Double.IsNaN split.Training[i, j, k]) "a held fiber is gone whole"
                | other -> failtest $"{other}"
            }

            test "thin the events of a vast sparse tensor" {
                let data = Synthetic([| 300; 200; 100 |], 3, Loss.Poisson, SyntheticOptions(Nonzeros = 8000)).ToTensor()

                let fit = Gcp.Fit(data, one ())
                Expect.equal (fit.Choice.Measure, fit.Model.Rank) ("loss", 3) $"{fit.Choice}"
                Expect.isLessThan fit.Choice.ExpectedError fit.Choice.BaselineError "the loss"
            }

            test "sample large data by halving its longest modes" {
                Expect.equal (Splits.sampleSizes [| 1000; 1000; 5 |] 5e6) [| 500; 500; 5 |] "large"
                Expect.equal (Splits.sampleSizes shape 5e3) shape "small"
            }

            test "keep what they are given" {
                let data = fst (Naive.planted 6 Loss.Poisson shape 2)

                let fit =
                    Gcp.Fit(
                        data,
                        Loss.Gaussian,
                        FitOptions(Prior = Prior.None, Regularizer = Regularizer.NonNegative, Threads = 1)
                    )

                Expect.equal fit.Loss.Name "gaussian" "the loss"
                Expect.isTrue (isNull (box fit.LearnedPrior)) "no prior"
                Expect.all (Array.concat (factorsOf fit.Model)) (fun a -> a >= 0.0) "the constraint"
            }

            test "go on when an earlier fit's model overflows as a start" {
                let data, options = fst (Naive.planted 6 Loss.PoissonLog shape 1), one ()
                use problem = Problem.create data 1 Loss.PoissonLog options
                let splitting = Splits.create data problem.Survey 0

                let trials =
                    Trials(options, splitting, Examination(problem, splitting), Diagnostics.Stopwatch.GetTimestamp())

                let huge = Naive.model shape (shape |> Array.map (fun size -> Array.create size 20.0))

                let from =
                    FitResult(
                        huge,
                        Loss.PoissonLog,
                        false,
                        StopReason.Converged,
                        [| HistoryPoint(0.0, 0.0, 0.0) |],
                        readOnlyDict [],
                        [||]
                    )

                let candidate: Candidate = { Loss = Loss.PoissonLog; Rank = 1; Strength = Some 1.0; Draw = 0 }
                let trial = trials.Attempt(candidate, Some(Array.create splitting.Splits.Length from))
                Array.iter expectFinite trial.Value.Fits
            }

            test "report their stages, and return a model when they are stopped" {
                let data, stages = fst (Naive.planted 6 Loss.Poisson shape 2), ResizeArray<string>()
                use source = new CancellationTokenSource()

                let note (progress: FitProgress) =
                    stages.Add progress.Stage
                    source.Cancel()

                let cancelled = Gcp.Fit(data, FitOptions(Progress = Action<_> note, Cancellation = source.Token))

                Expect.equal
                    (cancelled.StopReason, stages[0])
                    (StopReason.Cancelled, "trying poisson at rank 4")
                    "cancelled"

                let timed = Gcp.Fit(data, FitOptions(MaxSeconds = 0.0))
                Expect.stringContains $"{timed.Choice}" "cut short" "out of time"
                List.iter expectFinite [ cancelled; timed ]
                refuses [ "too few cells" ] (fun () -> Gcp.Fit(DenseTensor.FromArray(array2D [ [ 1.0; 2.0 ] ])))
            }

            test "an average of fits is the mean of their values" {
                let data = fst (Naive.planted 7 Loss.Gaussian shape 3)
                let fits = [ for rank in [ 1; 2; 3 ] -> Gcp.Fit(data, rank, Loss.Gaussian) ]
                let average = Blending.average fits
                close 1e-12 average[3, 4, 5] (fits |> List.averageBy (fun fit -> fit.Model[3, 4, 5])) "a cell"
                Expect.isDescending average.Weights "the weights"
            }

            test "the tool fits a file with no flags, and its saved model gives intervals" {
                Tool.inNewFolder (fun folder ->
                    let data = thinned 0.5 (fst (Naive.planted 8 Loss.Gamma shape 2))
                    TensorFile.Write(Path.Combine(folder, "data.npy"), data) |> ignore
                    let code, output, _ = Tool.run folder "fit data.npy --out model.npz --threads 1"
                    Expect.equal code 0 "the exit code"
                    Expect.stringContains output "for predicting the mean" "the reasons"
                    let fit, saved = Gcp.Fit(data, one ()), ModelFile.Load(Path.Combine(folder, "model.npz"))

                    let struct (lower, upper) =
                        PredictiveInterval(fit.Model, fit.Loss, fit.Uncertainty, 0.8).At("2", "3", "4")

                    let _, table, _ = Tool.run folder "predict model.npz --at 2,3,4 --interval 0.8"
                    let row = table.Trim().Split('\n').[1].Split(',')[3..] |> Array.map float
                    allClose 1e-9 row [| fit.Model[1, 2, 3]; lower; upper |] "the row"
                    Expect.sequenceEqual (saved.LearnedPrior.Spread 1) (fit.LearnedPrior.Spread 1) "the prior")
            }
        ]
