/// Inputs that users of other tensor tools have run into.
module ITableSmd.Tests.PitfallTests

open System
open System.Threading
open Expecto
open ITableSmd

let private shape = [| 11; 9; 13 |]
let private counts, truth = Naive.planted 3 Loss.Poisson shape 2
let private bits (fit: FitResult) = factorsOf fit.Model, Seq.toArray fit.Model.Weights, fit.Objective

let private withCell value =
    Naive.dense [| 2; 3; 4 |] (fun index -> if index = [| 1; 0; 2 |] then value else 1.0)

let private scattered (sizes: int[]) count =
    let random = Random 1

    SparseTensor(
        sizes,
        Array.init count (fun _ -> sizes |> Array.map random.Next),
        Array.create count 1.0,
        AbsentCells.Zero,
        DuplicatePolicy.First
    )

[<Tests>]
let tests =
    testList
        "pitfalls"
        [
            test "a shape with more cells than Int64 holds has the right size, and fits" {
                let data = scattered [| 50_000_000; 50_000_000; 100; 50_000 |] 5
                Expect.equal data.CellCount (125I * 10I ** 20) "cells"
                let fit = Gcp.Fit(data, 1, Loss.Poisson)
                Expect.isLessThan fit.Objective fit.History[0].Objective "it descends"

                close
                    1e-3
                    fit.Model[Array.init 4 (fun n -> (data.Indices n).[0])]
                    (5.0 / 625.0)
                    "the independence model"
            }

            test "24 nonzeros in a million cells fit without becoming dense" {
                for loss in [ Loss.Poisson; Loss.Bernoulli; Loss.Gaussian ] do
                    let data = scattered [| 100; 100; 100 |] 24
                    let before = GC.GetAllocatedBytesForCurrentThread()
                    let fit = Gcp.Fit(data, 3, loss, FitOptions(Threads = 1))

                    Expect.isLessThan
                        (GC.GetAllocatedBytesForCurrentThread() - before)
                        1_000_000L
                        "less than a byte for each cell"

                    Expect.isLessThan fit.Objective fit.History[0].Objective $"{loss} descends"
                    expectFinite fit
            }

            test "thin modes, ranks above a mode's size and constant data give finite fits" {
                let random = Random 1

                let thin =
                    DenseTensor(
                        [| 512; 3; 3; 512 |],
                        ReadOnlySpan(Array.init (512 * 9 * 512) (fun _ -> random.NextDouble()))
                    )

                expectFinite (Gcp.Fit(thin, 4, Loss.Gaussian, FitOptions(MaxPasses = 24.0)))

                for loss in Naive.losses do
                    expectFinite (Gcp.Fit(fst (Naive.planted 1 loss [| 2; 3; 4 |] 1), 7, loss))
                    let ones = Gcp.Fit(withCell 1.0, 2, loss)
                    expectFinite ones

                    close
                        0.02
                        (loss.Value(1.0, ones.Model[1, 1, 1]))
                        ([ for k in -200 .. 200 -> loss.Value(1.0, exp (float k / 20.0)) ] |> List.min)
                        $"{loss} on ones"
            }

            test "slices of zeros and missing slices are named, and the factors stay finite" {
                let data =
                    Naive.dense shape (fun index ->
                        if index[1] = 4 then nan
                        elif index[2] = 6 then 0.0
                        else counts[index])

                for tensor, loss in
                    List.allPairs
                        [ data :> DataTensor; Naive.sparse AbsentCells.Zero data ]
                        [ Loss.Poisson; Loss.Gaussian; Loss.PoissonLog ] do
                    let fit = Gcp.Fit(tensor, 2, loss)
                    expectFinite fit

                    Expect.exists
                        fit.Warnings
                        (fun w -> w.StartsWith "Mode 2" && w.Contains "no observed" && w.EndsWith ": 5.")
                        "the missing slice"

                    Expect.exists
                        fit.Warnings
                        (fun w -> w.StartsWith "Mode 3" && w.Contains "zeros" && w.EndsWith ": 7.")
                        "the zero slice"
            }

            test "a tensor of zeros gives a model of zeros" {
                let zeros = Naive.dense shape (fun _ -> 0.0)

                for data, loss in
                    List.allPairs
                        [ zeros :> DataTensor; Naive.sparse AbsentCells.Zero zeros ]
                        (List.filter Naive.admitsZero Naive.losses) do
                    let fit = Gcp.Fit(data, 2, loss)
                    expectFinite fit
                    close 1e-4 (loss.Mean fit.Model[0, 0, 0]) 0.0 $"{loss}"
                    Expect.isNonEmpty fit.Warnings "a warning"

                let normalized =
                    (Naive.model [| 2; 2 |] [| [| 0.0; 0.0; 3.0; 4.0 |]; [| 1.0; 1.0; 0.0; 2.0 |] |]).Normalize()

                Expect.sequenceEqual normalized.Weights [ 10.0; 0.0 ] "a zero column has weight 0"
            }

            test "Gamma and Gaussian fits scale with the data" {
                for loss in [ Loss.Gamma; Loss.Gaussian; Loss.NonNegativeGaussian; Loss.Rayleigh ] do
                    let data, _ = Naive.planted 2 loss shape 2

                    let values (fit: FitResult) scale =
                        Naive.cells shape |> Array.map (fun index -> fit.Model[index] / scale)

                    let expected = values (Gcp.Fit(data, 2, loss)) 1.0

                    for scale in [ 1e-12; 1e12 ] do
                        allClose
                            2e-3
                            (values (Gcp.Fit(Naive.dense shape (fun index -> scale * data[index]), 2, loss)) scale)
                            expected
                            $"{loss} times {scale}"
            }

            test "counts in the millions are fitted to their own precision" {
                let fit = Gcp.Fit(Naive.dense shape (fun index -> round (1e7 * truth[index])), 2, Loss.Poisson)
                Expect.isLessThan (Comparison.Of(fit.Model, truth).MeanSquaredError) 1e-10 "factor error"
            }

            test "repeated coordinates are summed and counted, or follow another policy" {
                let build policy =
                    SparseTensor(
                        [| 2; 2 |],
                        [| [| 1; 0 |]; [| 0; 1 |]; [| 1; 0 |] |],
                        [| 5.0; 1.0; 3.0 |],
                        AbsentCells.Zero,
                        policy
                    )

                let policies =
                    [
                        DuplicatePolicy.Sum
                        DuplicatePolicy.Mean
                        DuplicatePolicy.First
                        DuplicatePolicy.Last
                        DuplicatePolicy.Max
                    ]

                Expect.equal [ for policy in policies -> (build policy)[1, 0] ] [ 8.0; 4.0; 5.0; 3.0; 5.0 ] "values"

                Expect.exists
                    (Gcp.Fit(build DuplicatePolicy.Sum, 1, Loss.Poisson).Warnings)
                    (fun w -> w.StartsWith "1 " && w.Contains "repeat")
                    "the warning"

                refuses [ "(2, 1)" ] (fun () -> build DuplicatePolicy.Error)
                refuses [ "mode 1"; "index 2" ] (fun () -> SparseTensor([| 2; 2 |], [| [| 0; 2 |] |], [| 1.0 |]))
            }

            test "with 90% missing, what lies under the mask does not matter, and missing is not zero" {
                let sizes = [| 30; 30; 30 |]
                let data, planted = Naive.planted 4 Loss.Gamma sizes 2
                let random = Random 1
                let mask = Naive.dense sizes (fun _ -> if random.NextDouble() < 0.1 then 1.0 else 0.0)

                let under value =
                    Naive.dense sizes (fun index -> if mask[index] = 1.0 then data[index] else value)

                let fit = Gcp.Fit(under nan, 2, Loss.Gamma)

                for value in [ 0.0; -1e30; infinity ] do
                    Expect.equal
                        (bits (Gcp.Fit((under value).WithWeights mask, 2, Loss.Gamma)))
                        (bits fit)
                        $"{value} under the mask"

                Expect.isGreaterThan (Comparison.Of(fit.Model, planted).MatchScore) 0.99 "match score"
            }

            test "data outside the domain is refused with the cell, its value and a loss that suits" {
                let fit loss value () = Gcp.Fit(withCell value, 1, loss)
                refuses [ "(2, 1, 3)"; "holds 0"; "bernoulli" ] (fit Loss.Gamma 0.0)
                refuses [ "(2, 1, 3)"; "holds -3"; "gaussian" ] (fit Loss.Poisson -3.0)
                refuses [ "(2, 1, 3)"; "holds 2"; "poisson" ] (fit Loss.Bernoulli 2.0)
                refuses [ "(2, 1, 3)"; "holds 0.5" ] (fit Loss.BernoulliLogit 0.5)
                refuses [ "(2, 1, 3)"; "Infinity"; "missing" ] (fit Loss.Gaussian infinity)
                refuses [ "unobserved" ] (fun () -> Gcp.Fit(scattered shape 5, 1, Loss.Gamma))
                refuses [ "missing" ] (fun () -> Gcp.Fit(Naive.dense shape (fun _ -> nan), 1, Loss.Gamma))

                Expect.exists
                    (fit Loss.Poisson 2.5 ()).Warnings
                    (fun w -> w.Contains "(2, 1, 3)" && w.Contains "2.5")
                    "a fraction is a warning"
            }

            test "the result is no worse than the start" {
                let finished = Gcp.Fit(counts, 2, Loss.Poisson, FitOptions(Tolerance = 1e-10)).Model

                for start, method in
                    List.allPairs
                        [ truth; finished ]
                        [ Method.Auto; Method.ITableSmdSgd; Method.SmartCpd; Method.GcpAdam ] do
                    let fit =
                        Gcp.Fit(counts, 2, Loss.Poisson, FitOptions(Start = start, Method = method, MaxPasses = 100.0))

                    Expect.isLessThanOrEqual
                        fit.Objective
                        (Naive.objective Loss.Poisson counts start + 1e-13)
                        $"{method}"

                Expect.isLessThan
                    (Gcp.Fit(counts, 2, Loss.Poisson, FitOptions(Start = finished)).Passes)
                    40.0
                    "a finished fit stops soon"
            }

            test "exact zeros of a start can leave zero" {
                let blocks = factorsOf truth
                let largest = Array.IndexOf(blocks[0], Array.max blocks[0])
                blocks[0][largest] <- 0.0
                Array.fill blocks[2] 0 13 0.0

                for options in [ FitOptions(); FitOptions(Mirror = Mirror.Entropy) ] do
                    let fit = Gcp.Fit(counts, 2, Loss.Poisson, options.Clone(Start = Naive.model shape blocks))
                    Expect.isLessThan fit.Objective (Naive.objective Loss.Poisson counts truth) "the optimum is reached"
            }

            test "fixed modes come back bit for bit" {
                let start = CpModel(Seq.init 3 truth.Factor, [ 1.5; 0.25 ])

                for subset, method in List.allPairs [ 1..7 ] [ Method.Auto; Method.ITableSmd ] do
                    let options = FitOptions(Start = start, Method = method, MaxPasses = 20.0)
                    let modes = [ 0..2 ] |> List.filter (fun n -> subset &&& (1 <<< n) <> 0)
                    modes |> List.iter (fun n -> options.ModeRegularizers[n] <- Regularizer.Fixed)
                    let fit = Gcp.Fit(counts, 2, Loss.Poisson, options)
                    Expect.all modes (fun n -> fit.Model.Factor n = start.Factor n) $"modes {modes}"

                    Expect.equal
                        (fit.Objective < Naive.objective Loss.Poisson counts start - 1e-9)
                        (subset < 7)
                        "the free ones are fitted"

                    close 1e-12 fit.Objective (Naive.objective Loss.Poisson counts fit.Model) "objective"
            }

            test "a fit changes neither the tensor nor the start" {
                let sparse = Naive.sparse AbsentCells.Zero counts

                let snapshot () =
                    counts.ToArray(), sparse.Values.ToArray(), factorsOf truth, Seq.toArray truth.Weights

                let before = snapshot ()

                for data, method in List.allPairs [ counts :> DataTensor; sparse ] [ Method.Auto; Method.ITableSmd ] do
                    Gcp.Fit(data, 2, Loss.Poisson, FitOptions(Start = truth, Method = method, MaxPasses = 10.0))
                    |> ignore

                Expect.equal (snapshot ()) before "inputs"
            }

            test "the same seed and thread count give the same bits" {
                let dense, _ = Naive.planted 1 Loss.Bernoulli [| 40; 30; 50 |] 2

                let tensors: DataTensor list =
                    [ dense; Naive.sparse AbsentCells.Zero dense; scattered [| 300; 200; 400 |] 9000 ]

                for data, (method, passes) in
                    List.allPairs tensors [ Method.Auto, 9.0; Method.ISpalm, 0.02; Method.GcpAdam, 1.0 ] do
                    for threads, width in [ 1, 128; 3, 256; 2, 512 ] do
                        let run seed =
                            bits (
                                Gcp.Fit(
                                    data,
                                    9,
                                    Loss.Bernoulli,
                                    FitOptions(
                                        Method = method,
                                        Seed = seed,
                                        Threads = threads,
                                        VectorBits = width,
                                        MaxPasses = passes
                                    )
                                )
                            )

                        let first = run 1
                        Expect.isTrue (first = run 1) $"{method} on {threads} threads"
                        Expect.isTrue (threads > 1 || first <> run 2) "another seed differs"
            }

            test "options that cannot both hold are refused" {
                let fit (options: FitOptions) () = Gcp.Fit(counts, 2, Loss.Poisson, options)
                refuses [ "batch size"; "full" ] (fit (FitOptions(Estimator = Estimator.Full, BatchSize = 5)))
                refuses [ "gram"; "step rule" ] (fit (FitOptions(Mirror = Mirror.Gram, StepRule = StepRule.Adam)))
                refuses [ "SARAH" ] (fit (FitOptions(SarahPeriod = 3.0)))
                refuses [ "sparse" ] (fit (FitOptions(Method = Method.GcpAdamStratified)))
                refuses [ "start" ] (fit (FitOptions(Regularizer = Regularizer.Fixed)))
                refuses [ "rank-2"; "rank 3" ] (fun () -> Gcp.Fit(counts, 3, Loss.Poisson, FitOptions(Start = truth)))
                refuses [ "rank is 0" ] (fun () -> Gcp.Fit(counts, 0, Loss.Poisson))
            }

            test "progress comes from the start, and cancelling returns the best model so far" {
                for method in [ Method.Auto; Method.ITableSmd ] do
                    use source = new CancellationTokenSource()
                    let seen = ResizeArray<float * float>()

                    let watch (progress: FitProgress) =
                        seen.Add((progress.Passes, Naive.objective Loss.Poisson counts (progress.GetModel())))

                        if seen.Count = 3 then
                            source.Cancel()

                    let fit =
                        Gcp.Fit(
                            counts,
                            2,
                            Loss.Poisson,
                            FitOptions(Method = method, Progress = Action<_> watch, Cancellation = source.Token)
                        )

                    Expect.equal (fit.StopReason, seen.Count, fst seen[0]) (StopReason.Cancelled, 3, 0.0) "the stop"
                    Expect.isLessThanOrEqual fit.Objective (Seq.min (Seq.map snd seen) + 1e-12) "the best model"
            }

            test "every stop has its reason and its history" {
                for options, reason in
                    [
                        FitOptions(), StopReason.Converged
                        FitOptions(MaxPasses = 4.0), StopReason.PassLimit
                        FitOptions(MaxSeconds = 0.0), StopReason.TimeLimit
                    ] do
                    let fit = Gcp.Fit(counts, 2, Loss.Poisson, options)
                    Expect.equal fit.StopReason reason "reason"

                    close
                        1e-12
                        (Seq.last fit.History).Objective
                        (Naive.objective Loss.Poisson counts fit.Model)
                        "the last point"

                    Expect.isAscending (fit.History |> Seq.map _.Seconds) "time"
            }
        ]
