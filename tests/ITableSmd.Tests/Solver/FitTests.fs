module ITableSmd.Tests.FitTests

open System
open Expecto
open ITableSmd

let private shape = [| 22; 25; 28 |]
let private counts, countsTruth = Naive.planted 1 Loss.Poisson [| 12; 10; 14 |] 2
let private sparseCounts = Naive.sparse AbsentCells.Zero counts

let private recovers (loss: Loss) (data: DataTensor) (truth: CpModel) =
    let fit = Gcp.Fit(data, truth.Rank, loss, FitOptions(Seed = 1, Threads = 1))
    Expect.equal fit.StopReason StopReason.Converged "it stops by itself"
    close 1e-10 fit.Objective (Naive.objective loss data fit.Model) "the reported objective"
    Expect.isLessThan fit.Objective (Naive.objective loss data truth) "below the planted model's loss"
    Expect.isGreaterThan (Comparison.Of(fit.Model, truth).MatchScore) 0.9 "match score"

let private resumable method =
    FitOptions(Method = method, Seed = 3, Threads = 1, MaxPasses = (if method = Method.GcpAdam then 2000.0 else 60.0))

let private checkpointsOf (data: DataTensor) (loss: Loss) (options: FitOptions) =
    let saved = ResizeArray<Checkpoint>()
    let options = options.Clone(OnCheckpoint = Action<_> saved.Add, CheckpointSeconds = 0.0)
    Gcp.Fit(data, 2, loss, options), saved

[<Tests>]
let tests =
    testList
        "fits"
        [
            for loss in Naive.losses do
                test $"the default recovers planted {loss} factors, also with cells missing" {
                    let data, truth = Naive.planted 7 loss shape 3
                    recovers loss data truth

                    if Naive.admitsZero loss then
                        recovers loss (Naive.sparse AbsentCells.Zero data) truth

                    let random = Random 1
                    let holes = Naive.dense shape (fun index -> if random.NextDouble() < 0.4 then nan else data[index])
                    recovers loss holes truth
                    recovers loss (Naive.sparse AbsentCells.Unobserved holes) truth
                }

            test "noise-free data is fitted to rounding" {
                for seed, loss in List.allPairs [ 1..6 ] [ Loss.Gamma; Loss.Gaussian; Loss.Poisson ] do
                    let truth = Naive.model shape (Naive.blocks (Random seed) shape 4 0.0 0.5)
                    let fit = Gcp.Fit(Naive.dense shape (fun index -> truth[index]), 4, loss)
                    Expect.isLessThan (Comparison.Of(fit.Model, truth).MeanSquaredError) 1e-9 $"{loss}"
                    Expect.equal fit.StopReason StopReason.Converged $"{loss}"
            }

            test "a large dense tensor begins on a share of its fibers" {
                let data, truth = Naive.planted 2 Loss.Poisson [| 70; 70; 70 |] 2
                let fit = Gcp.Fit(data, 2, Loss.Poisson)
                Expect.isTrue (fit.Settings.ContainsKey "firstShareOfFibers") "the batch grew"
                Expect.isGreaterThan (Comparison.Of(fit.Model, truth).MatchScore) 0.999 "match score"
            }

            for method in Enum.GetValues<Method>() |> Array.filter ((<>) Method.Certified) do
                test $"{method} gets most of the way to the optimum" {
                    let options =
                        FitOptions(
                            Method = method,
                            Threads = 1,
                            MaxPasses = (if method >= Method.GcpAdam then 2e4 else 300.0)
                        )

                    let fit = Gcp.Fit(sparseCounts, 2, Loss.Poisson, options)
                    let first, best = fit.History[0].Objective, Naive.objective Loss.Poisson counts countsTruth
                    Expect.isLessThan fit.Objective (best + 0.2 * (first - best)) "objective"
                }

            test "every override of the default still fits" {
                let cosh' =
                    Mirror.FromFunctions(
                        "cosh",
                        Func<_, _> cosh,
                        Func<_, _> sinh,
                        Func<_, _> cosh,
                        Func<_, _> Math.Asinh,
                        false
                    )

                let variants =
                    [
                        FitOptions(Mirror = Mirror.Entropy)
                        FitOptions(Mirror = Mirror.Burg)
                        FitOptions(Mirror = Mirror.Euclidean)
                        FitOptions(Mirror = cosh')
                        FitOptions(Estimator = Estimator.Saga)
                        FitOptions(Estimator = Estimator.Sarah)
                        FitOptions(BatchSize = 40)
                        FitOptions(BlockOrder = BlockOrder.Random)
                        FitOptions(StepRule = StepRule.Adagrad)
                        FitOptions(StepRule = StepRule.Lipschitz)
                        FitOptions(Inertia = Inertia.Paper)
                        FitOptions(Precision = PassPrecision.Double)
                        FitOptions(StepSize = 0.5)
                    ]

                for k, options in List.indexed variants do
                    let fit = Gcp.Fit(counts, 2, Loss.Poisson, options)
                    Expect.isGreaterThan (Comparison.Of(fit.Model, countsTruth).MatchScore) 0.97 $"variant {k}"
            }

            test "a custom loss fits as its built-in twin does" {
                let formula =
                    Loss.FromFormula(
                        "mine",
                        (fun x m -> m - x * log (m + 1e-9)),
                        DataDomain.Count,
                        ModelDomain.NonNegative
                    )

                let poisson = Loss.Poisson

                let functions =
                    Loss.FromFunctions(
                        "mine",
                        (fun x m -> poisson.Value(x, m)),
                        (fun x m -> poisson.Derivative(x, m)),
                        (fun x m -> poisson.SecondDerivative(x, m)),
                        DataDomain.Count,
                        ModelDomain.NonNegative
                    )

                for loss, data in List.allPairs [ formula; functions ] [ counts :> DataTensor; sparseCounts ] do
                    close 1e-5 (Gcp.Fit(data, 2, loss).Objective) (Gcp.Fit(counts, 2, poisson).Objective) "objective"
            }

            test "a weight of 2 counts as the cell twice" {
                let doubled = Naive.dense [| 13; 10; 14 |] (fun index -> counts[index[0] % 12, index[1], index[2]])

                let weighted =
                    counts.WithWeights(Naive.dense [| 12; 10; 14 |] (fun index -> if index[0] = 0 then 2.0 else 1.0))

                close
                    1e-5
                    (Gcp.Fit(weighted, 2, Loss.Poisson).Objective)
                    (Gcp.Fit(doubled, 2, Loss.Poisson).Objective)
                    "objective"
            }

            test "a step that is far too long recovers, and says so" {
                let fit = Gcp.Fit(counts, 2, Loss.Poisson, FitOptions(Method = Method.ITableSmd, StepSize = 1e4))
                expectFinite fit
                Expect.isLessThan fit.Objective fit.History[0].Objective "it still descends"
                Expect.exists fit.Warnings (fun warning -> warning.Contains "diverged") "the warning"
            }

            test "a SAGA table that cannot fit is refused with its size and an alternative" {
                let huge = SparseTensor([| 9000; 9000; 9000 |], [| [| 1; 2; 3 |] |], [| 1.0 |])

                refuses [ " GB"; "sarah" ] (fun () ->
                    Gcp.Fit(huge, 2, Loss.Poisson, FitOptions(Method = Method.ITableSmd)))
            }

            test "sampled zeros make the objective an estimate, and a good one" {
                let random = Random 1
                let index = Array.init 3000 (fun _ -> Array.init 3 (fun _ -> 30 * random.Next 20)) |> Array.distinct

                let used = SparseTensor([| 600; 600; 600 |], index, Array.create index.Length 1.0)
                let fit = Gcp.Fit(used, 2, Loss.Bernoulli)

                let exact =
                    Naive.cells [| 20; 20; 20 |]
                    |> Array.map (Array.map ((*) 30))
                    |> Array.sumBy (fun cell -> Loss.Bernoulli.Value(used[cell], fit.Model[cell]))

                Expect.isTrue fit.ObjectiveIsEstimate "flagged"
                close 1e-3 (fit.Objective * 600.0 ** 3.0) exact "the summed loss"
            }

            for method in [ Method.Auto; Method.ITableSmd; Method.ISpalm; Method.SmartCpd; Method.GcpAdam ] do
                test $"{method} resumes from any checkpoint to the same bits" {
                    for data, loss in [ counts :> DataTensor, Loss.Poisson; sparseCounts, Loss.NegativeBinomial 2.0 ] do
                        let whole, saved = checkpointsOf data loss (resumable method)

                        for checkpoint in [ saved[0]; saved[1]; saved[saved.Count / 2]; saved[saved.Count - 1] ] do
                            let resumed = Gcp.Fit(data, 2, loss, (resumable method).Clone(Resume = checkpoint))
                            Expect.equal (factorsOf resumed.Model) (factorsOf whole.Model) "factors"

                            Expect.sequenceEqual
                                (resumed.History |> Seq.map _.Objective)
                                (whole.History |> Seq.map _.Objective)
                                "history"
                }

            test "a checkpoint of other data or settings is refused" {
                let _, saved = checkpointsOf counts Loss.Poisson (resumable Method.Auto)

                let other =
                    Naive.dense [| 12; 10; 14 |] (fun index ->
                        counts[index] + (if Array.sum index = 0 then 1.0 else 0.0))

                refuses [ "other data" ] (fun () ->
                    Gcp.Fit(other, 2, Loss.Poisson, FitOptions(Seed = 3, Resume = saved[2])))

                refuses [ "seed = 3" ] (fun () ->
                    Gcp.Fit(counts, 2, Loss.Poisson, FitOptions(Seed = 4, Resume = saved[2])))

                refuses [ "rank = 2" ] (fun () ->
                    Gcp.Fit(counts, 3, Loss.Poisson, FitOptions(Seed = 3, Resume = saved[2])))
            }
        ]
