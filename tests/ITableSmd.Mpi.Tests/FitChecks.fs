/// Checks that run inside every process of a job: whole fits, checkpoints, and failures of one process.
module ITableSmd.Tests.FitChecks

open System
open System.IO
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Tests.Shares

let private shape = [| 7; 6; 20 |]
let private sparseCounts () = sparse AbsentCells.Zero (counts shape)
let private isLast (group: MpiGroup) = group.Index = group.Count - 1

let private fitWith (group: IProcessGroup) loss (data: DataTensor) (change: FitOptions -> unit) =
    let options =
        FitOptions(Processes = group, Threads = 1, MaxPasses = 15.0, Precision = PassPrecision.Double)

    change options
    Gcp.Fit((if isNull (box group) then data else shareOf group data), 2, loss, options)

let private expectSameBits (group: MpiGroup) (fit: FitResult) =
    let rows = Sharing.gather group (Array.concat (factorsOf fit.Model))
    Expect.all rows ((=) rows[0]) "every process has the same model"

let private followsOneProcess loss (make: unit -> DataTensor) change (group: MpiGroup) =
    let shared, alone =
        fitWith group loss (make ()) change, fitWith Unchecked.defaultof<_> loss (make ()) change

    expectSameBits group shared
    Expect.isLessThan shared.Objective shared.History[0].Objective "the fit gains"
    close 1e-8 shared.Objective alone.Objective "the objective"
    allClose 1e-6 (Array.concat (factorsOf shared.Model)) (Array.concat (factorsOf alone.Model)) "the factors"
    Expect.sequenceEqual shared.Warnings alone.Warnings "the warnings"

let private batches (estimator: Estimator) (options: FitOptions) =
    options.Estimator <- estimator
    options.BatchSize <- 20

let private withEmptySlices () =
    let data = counts shape

    Naive.dense shape (fun index ->
        if index[0] = 6 || index[2] = 3 then nan
        elif index[1] = 2 || (index[2] = 5 && index[0] < 5) then 0.0
        elif index = [| 5; 1; 1 |] then 0.5
        else data[index])
    :> DataTensor

let private convergesWithUnequalThreads (group: MpiGroup) =
    let data = counts shape
    let fit = Gcp.Fit(data, 2, Loss.Poisson, FitOptions(Processes = group, Threads = group.Index + 1))
    expectSameBits group fit
    Expect.equal (fit.StopReason, fit.Settings["threads"]) (StopReason.Converged, "1") "the stop and the threads"
    close 1e-4 fit.Objective (Gcp.Fit(data, 2, Loss.Poisson).Objective) "the objective"

let private batchesGrow (group: MpiGroup) =
    let fit = fitWith group Loss.Poisson (counts shape) (fun options -> options.Method <- Method.SmartCpd)
    Expect.isGreaterThanOrEqual (int fit.Settings["batchSize"]) (256 * group.Count) "the default batch"

/// The first process alone has callbacks; all then resume from its file.
let private resumes (make: unit -> DataTensor) (group: MpiGroup) =
    let path = Path.Join(Environment.CurrentDirectory, "checkpoint.npz")
    let reports = ResizeArray()

    fitWith group Loss.Poisson (make ()) (fun options ->
        options.MaxPasses <- 6.0

        if group.Index = 0 then
            options.CheckpointSeconds <- 0.0
            options.OnCheckpoint <- Action<_>(fun saved -> CheckpointFile.Write(path, saved))
            options.Progress <- Action<_>(fun progress -> reports.Add(progress.GetModel())))
    |> ignore

    // An empty sum holds the others back until the file is written.
    group.Sum(Span())
    let saved = CheckpointFile.Read path
    let resume (options: FitOptions) = options.Resume <- saved
    let whole = fitWith group Loss.Poisson (make ()) ignore

    let resumed, alone =
        fitWith group Loss.Poisson (make ()) resume, fitWith Unchecked.defaultof<_> Loss.Poisson (make ()) resume

    Expect.equal (reports.Count > 0) (group.Index = 0) "progress is reported where it is asked for"
    Expect.equal (factorsOf resumed.Model) (factorsOf whole.Model) "the same bits as without the stop"
    close 1e-8 alone.Objective whole.Objective "one process resumes it too"

let private cancels (group: MpiGroup) =
    use source = new CancellationTokenSource()

    let fit =
        fitWith group Loss.Poisson (counts shape) (fun options ->
            if isLast group then
                options.Cancellation <- source.Token

                options.Progress <-
                    Action<_>(fun progress ->
                        if progress.Passes > 3.0 then
                            source.Cancel()))

    Expect.equal fit.StopReason StopReason.Cancelled "the stop reason"
    expectSameBits group fit

let fits: (string * (MpiGroup -> unit)) list =
    let poisson = followsOneProcess Loss.Poisson

    [
        "a dense fit", poisson (fun () -> counts shape) ignore
        "a sparse fit", poisson sparseCounts ignore
        "a matrix fit", poisson (fun () -> columnMajor (counts [| 9; 20 |])) ignore
        "a weighted fit", followsOneProcess Loss.Gaussian (fun () -> weighted (counts shape)) ignore
        "a fit with enumerated zeros",
        followsOneProcess Loss.Bernoulli (fun () -> sparse AbsentCells.Zero (binary shape)) ignore
        "a regularised fit", poisson sparseCounts (fun options -> options.Regularizer <- Regularizer.L1 1e-3)
        "a fit with a prior", poisson sparseCounts (fun options -> options.Prior <- Prior.Auto)
        "a masked fit with a prior",
        followsOneProcess Loss.Gaussian (fun () -> masked (counts shape)) (fun options -> options.Prior <- Prior.Auto)
        "warnings about cells of other processes", poisson withEmptySlices ignore
        "SGD, dense", poisson (fun () -> counts shape) (batches Estimator.Sgd)
        "SGD, sparse", poisson sparseCounts (batches Estimator.Sgd)
        "SARAH, masked", poisson (fun () -> masked (counts shape)) (batches Estimator.Sarah)
        "SARAH, sparse", poisson sparseCounts (batches Estimator.Sarah)
        "the defaults converge, with unequal threads", convergesWithUnequalThreads
        "batches grow with the processes", batchesGrow
        "a dense checkpoint resumes", resumes (fun () -> counts shape)
        "a sparse checkpoint resumes", resumes sparseCounts
        "cancelling one process stops all", cancels
    ]

/// Work that must throw in every process, and words of the message that each then has.
let failures: (string * string * (MpiGroup -> unit)) list =
    let fit group change = fitWith group Loss.Poisson (counts shape) change |> ignore

    let inLast change group =
        fit group (fun options ->
            if isLast group then
                change options)

    [
        "a callback throws in one process",
        "out of paper",
        inLast (fun options ->
            options.Progress <-
                Action<_>(fun now ->
                    if now.Passes > 3.0 then
                        failwith "out of paper"))

        "one process has bad options", "time limit", inLast (fun options -> options.MaxSeconds <- -1.0)
        "one process has another seed", "seed", inLast (fun options -> options.Seed <- 1)
        "one process has another pass limit", "pass limit", inLast (fun options -> options.MaxPasses <- 3.0)

        "one process has a start",
        "the start",
        inLast (fun options -> options.Start <- snd (Naive.planted 1 Loss.Poisson shape 2))

        "one process has another shape",
        "shape",
        (fun group -> fitWith group Loss.Poisson (counts [| 4; 5; 6 + group.Index |]) ignore |> ignore)

        "one process holds a bad cell",
        "holds -2",
        (fun group ->
            let data = Naive.dense shape (fun index -> if index = [| 6; 5; 1 |] then -2.0 else 1.0)
            fitWith group Loss.Poisson data ignore |> ignore)

        "one process ends early",
        "failed or left",
        (fun group ->
            if not (isLast group) then
                fit group ignore)
        "sums of different lengths", "out of step", (fun group -> group.Sum(Span(Array.zeroCreate (9 + group.Index))))
        "certified is refused",
        "one process",
        (fun group -> fit group (fun options -> options.Method <- Method.Certified))
        "SAGA is refused", "one process", (fun group -> fit group (fun options -> options.Method <- Method.ITableSmd))
    ]
