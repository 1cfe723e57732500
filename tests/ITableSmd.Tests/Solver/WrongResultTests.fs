/// Fits that once said "converged" of a useless model.
module ITableSmd.Tests.WrongResultTests

open System
open System.Collections.Concurrent
open Expecto
open MathNet.Numerics.Distributions
open ITableSmd

let private shape = [| 21; 17; 13 |]
let private one () = FitOptions(Threads = 1)

let private total (model: CpModel) =
    Seq.sum (
        Seq.init model.Rank (fun r ->
            model.Weights[r] * Seq.reduce (*) (Seq.init model.Order (fun n -> model.Factor(n).Column(r).Sum())))
    )

let private error (truth: CpModel) (model: CpModel) =
    sqrt (Naive.cells truth.Shape |> Array.averageBy (fun index -> (model[index] - truth[index]) ** 2.0))

let private signedTruth = snd (Naive.planted 3 Loss.Gaussian shape 2)

let private noisy (noise: Random -> float) =
    let random = Random 5
    Naive.dense shape (fun index -> signedTruth[index] + noise random)

/// A tenth of the cells are far off.
let private withOutliers =
    noisy (fun random -> if random.NextDouble() < 0.1 then 20.0 else Normal.Sample(random, 0.0, 0.02))

let private functions value slope second data model =
    Loss.FromFunctions("mine", Func<_, _, _> value, Func<_, _, _> slope, Func<_, _, _> second, data, model)

let private squares slope second =
    functions (fun x m -> 0.5 * (x - m) * (x - m)) slope second DataDomain.Real ModelDomain.Real

[<Tests>]
let tests =
    testList
        "wrong results"
        [
            for loss in [ Loss.Poisson; Loss.Bernoulli; Loss.NegativeBinomial 1.0 ] do
                test $"rare events keep their mass under {loss}" {
                    let random, size = Random 1, 3000

                    let events =
                        Array.init 600 (fun e -> Array.init 4 (fun _ -> e % 2 * size / 2 + random.Next(size / 2)))

                    let data = SparseTensor(Array.create 4 size, events, Array.create 600 1.0)
                    close 0.05 (total (Gcp.Fit(data, 2, loss, one ())).Model / 600.0) 1.0 "the model's sum"
                }

            test "a Poisson fit follows the data's scale" {
                let counts = fst (Naive.planted 2 Loss.Poisson shape 2)
                let tiny = Naive.dense shape (fun index -> 1e-13 * counts[index])
                let weights data = Seq.toArray (Gcp.Fit(data, 2, Loss.Poisson, one ())).Model.Weights
                allClose 1e-2 (Array.map ((*) 1e13) (weights tiny)) (weights counts) "weights"
            }

            test "a checkpoint made with another ε resumes" {
                let data, saved = fst (Naive.planted 2 Loss.Poisson shape 2), ResizeArray<Checkpoint>()

                Gcp.Fit(data, 2, Loss.Poisson, FitOptions(MaxPasses = 9.0, OnCheckpoint = Action<_> saved.Add))
                |> ignore

                let settings = Collections.Generic.Dictionary saved[0].Settings
                settings["epsilon"] <- "1E-05"
                let old = Checkpoint(saved[0].Model, saved[0].DataFingerprint, settings, saved[0].State)
                let resumed = Gcp.Fit(data, 2, Loss.Poisson, FitOptions(Resume = old))
                close 1e-4 resumed.Objective (Gcp.Fit(data, 2, Loss.Poisson)).Objective "the objective"
            }

            for name, loss in
                [
                    "built in", Loss.Absolute
                    "a formula", Loss.FromFormula("l1", (fun x m -> abs (x - m)), DataDomain.Real, ModelDomain.Real)
                    "functions",
                    functions
                        (fun x m -> abs (x - m))
                        (fun x m -> float (Math.Sign(m - x)))
                        (fun _ _ -> 0.0)
                        DataDomain.Real
                        ModelDomain.Real
                ] do
                test $"the absolute loss ignores outliers: {name}" {
                    let fit = Gcp.Fit(withOutliers, 2, loss, one ())
                    Expect.equal fit.StopReason StopReason.Converged "the stop"

                    Expect.isLessThan
                        (error signedTruth fit.Model)
                        0.02
                        "the error, which is about 2 under the Gaussian loss"
                }

            test "a loss without curvature also fits non-negative factors" {
                let data, truth = Naive.planted 4 Loss.NonNegativeGaussian shape 2
                let loss = Loss.FromFormula("l1", (fun x m -> abs (x - m)), DataDomain.Real, ModelDomain.NonNegative)
                let fit = Gcp.Fit(data, 2, loss, one ())
                Expect.isLessThan fit.Objective (Naive.objective loss data truth) "it beats the truth"
            }

            for level in [ 0.1; 0.5; 0.9 ] do
                test $"a share {level} of the cells lies below their quantile model" {
                    let data = noisy (fun random -> Normal.Sample(random, 0.0, 0.3))
                    let model = Gcp.Fit(data, 3, Loss.Quantile level, one ()).Model

                    let below =
                        Naive.cells shape
                        |> Array.averageBy (fun index -> if data[index] < model[index] then 1.0 else 0.0)

                    close 0.03 below level "the share"
                }

            test "zeros in a start do not hold the default method" {
                let data = fst (Naive.planted 3 Loss.Gaussian shape 2)
                let best = Gcp.Fit(data, 2, Loss.Gaussian, one ()).Objective
                let lone = Gcp.Fit(data, 1, Loss.Gaussian, one ()).Model

                let halfDead =
                    Array.map2 (fun block size -> Array.append block (Array.zeroCreate size)) (factorsOf lone) shape

                for blocks in [ Naive.blocks (Random 1) shape 2 0.0 0.0; halfDead ] do
                    let fit = Gcp.Fit(data, 2, Loss.Gaussian, FitOptions(Start = Naive.model shape blocks))
                    close 1e-3 (fit.Objective / best) 1.0 "the objective"
            }

            test "a method that cannot leave its start says that it stalled" {
                let data, zeros = withOutliers, Naive.model shape (Naive.blocks (Random 1) shape 2 0.0 0.0)
                let stop options = Gcp.Fit(data, 2, Loss.Gaussian, options).StopReason
                Expect.equal (stop (FitOptions(Method = Method.BrasCpd, Start = zeros))) StopReason.Stalled "from zeros"

                Expect.equal
                    (stop (FitOptions(Method = Method.BrasCpd, StepSize = 1e-30)))
                    StopReason.Stalled
                    "too short a step"

                let fitted = Gcp.Fit(data, 2, Loss.Gaussian).Model
                Expect.equal (stop (FitOptions(Start = fitted))) StopReason.Converged "a fitted start has not stalled"
            }

            test "a step that overflows at every size diverges, and the start is kept" {
                let data = fst (Naive.planted 2 Loss.Poisson shape 2)
                let fit = Gcp.Fit(data, 2, Loss.PoissonLog, FitOptions(Method = Method.BrasCpd, StepSize = 1e30))
                Expect.equal fit.StopReason StopReason.Diverged "the stop"
                close 1e-12 fit.Objective fit.History[0].Objective "the objective"
            }

            test "a fit that separates its data ends soon" {
                let data = Naive.dense shape (fun index -> if signedTruth[index] > 0.0 then 1.0 else 0.0)
                let fit = Gcp.Fit(data, 3, Loss.BernoulliLogit, one ())
                Expect.equal fit.StopReason StopReason.Unbounded "the stop"
                Expect.isLessThan fit.Passes 2500.0 "passes, with a dozen other starts"
                let brief = Gcp.Fit(data, 3, Loss.BernoulliLogit, FitOptions(Threads = 1, MaxPasses = 600.0))
                Expect.contains (brief.Diagnosis |> Seq.map _.Code) FindingCode.Unbounded "it is plain by then"
            }

            test "functions that contradict each other are refused by name" {
                let fit loss mirror () = Gcp.Fit(withOutliers, 2, loss, FitOptions(Mirror = mirror, MaxPasses = 9.0))

                refuses
                    [ "'mine'"; "derivative"; "value" ]
                    (fit (squares (fun x m -> x - m) (fun _ _ -> 1.0)) Mirror.Gram)

                let mirror inverse =
                    Mirror.FromFunctions(
                        "square",
                        (fun a -> a * a),
                        (fun a -> 2.0 * a),
                        (fun _ -> 2.0),
                        Func<_, _> inverse,
                        false
                    )

                refuses [ "'square'"; "inverseDerivative" ] (fit Loss.Gaussian (mirror id))
                Expect.isEmpty (fit Loss.Gaussian (mirror (fun y -> y / 2.0)) ()).Warnings "right functions pass"
                let approximate = fit (squares (fun x m -> m - x) (fun _ _ -> 3.0)) Mirror.Gram ()
                Expect.exists approximate.Warnings _.Contains("secondDerivative") "a wrong curvature is a warning"
            }

            test "the caller's functions see observed cells only" {
                let random, counts = Random 2, fst (Naive.planted 2 Loss.Poisson shape 2)

                let gappy =
                    Naive.dense shape (fun index -> if random.NextDouble() < 0.3 then nan else 3.0 + counts[index])

                let held =
                    Naive.cells shape |> Array.map (fun index -> gappy[index]) |> Array.filter Double.IsFinite |> set

                for data in [ gappy :> DataTensor; Naive.sparse AbsentCells.Unobserved gappy ] do
                    let seen = ConcurrentDictionary<float, unit>()

                    let noting (f: float -> float -> float) x m =
                        seen[x] <- ()
                        f x m

                    let loss =
                        functions
                            (noting (fun x m -> -Poisson.PMFLn(m, int x)))
                            (noting (fun x m -> 1.0 - x / m))
                            (noting (fun x m -> x / m / m))
                            DataDomain.Count
                            ModelDomain.NonNegative

                    let fit, builtIn = Gcp.Fit(data, 3, loss, one ()), Gcp.Fit(data, 3, Loss.Poisson, one ())
                    Gcp.Fit(data, 3, loss, FitOptions(Method = Method.ITableSmdSgd, MaxPasses = 2.0)) |> ignore
                    Expect.all seen.Keys held.Contains "the data values"
                    close 1e-3 (Naive.objective Loss.Poisson data fit.Model) builtIn.Objective "the fit"
            }

            test "a progress report keeps its own model" {
                let data, reports = fst (Naive.planted 2 Loss.Poisson shape 2), ResizeArray<FitProgress>()
                Gcp.Fit(data, 2, Loss.Poisson, FitOptions(Progress = Action<_> reports.Add)) |> ignore

                for report in Seq.truncate 6 reports do
                    close 1e-5 (Naive.objective Loss.Poisson data (report.GetModel())) report.Objective "asked later"
            }

            test "stationarity falls as a fit goes on, at any scale of the data" {
                let at scale (passes: float) =
                    let data = Naive.dense shape (fun index -> scale * withOutliers[index])

                    Gcp
                        .Fit(data, 2, Loss.Gaussian, FitOptions(MaxPasses = passes, Precision = PassPrecision.Double))
                        .Stationarity

                close 1e-6 (at 1e6 6.0) (at 1.0 6.0) "the scale"
                Expect.isLessThan (at 1.0 3000.0) (0.1 * at 1.0 6.0) "at the end"
            }

            test "null arguments say which" {
                let none () = Unchecked.defaultof<Regularizer>
                let fitWith options () = Gcp.Fit(withOutliers, 2, Loss.Gaussian, options) |> ignore

                for call in
                    [
                        fun () -> Loss.Parse null |> ignore
                        fun () -> Mirror.Parse null |> ignore
                        fun () -> Inertia.Parse null |> ignore
                        fun () -> Regularizer.Parse null |> ignore
                        fun () -> Regularizer.NonNegative.And(none ()) |> ignore
                        fun () -> Mirror.FromFunctions("a", null, null, null, null, true) |> ignore
                        fun () -> Loss.FromFunctions("a", null, null, null, DataDomain.Real, ModelDomain.Real) |> ignore
                        fitWith (FitOptions(Regularizer = none ()))
                        fitWith (FitOptions(ModeRegularizers = null))
                    ] do
                    Expect.throwsT<ArgumentNullException> call "null"
            }
        ]
