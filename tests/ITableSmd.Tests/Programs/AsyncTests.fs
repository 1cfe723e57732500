module ITableSmd.Tests.AsyncTests

open System
open System.Threading
open System.Threading.Tasks
open Expecto
open ITableSmd

let private counts, _ = Naive.planted 1 Loss.Poisson [| 12; 10; 14 |] 2

let private listening (hear: FitProgress -> unit) =
    { new IProgress<FitProgress> with
        member _.Report now = hear now
    }

let private ended (running: Task) = Task.WhenAny(running).Result.Status

let private overloads: (string * (FitOptions -> FitResult) * (FitOptions -> _ -> _ -> Task<FitResult>)) list =
    [
        "of a rank",
        (fun options -> Gcp.Fit(counts, 2, Loss.Poisson, options)),
        (fun options progress token -> Gcp.FitAsync(counts, 2, Loss.Poisson, options, progress, token))
        "automatic",
        (fun options -> Gcp.Fit(counts, options)),
        (fun options progress token -> Gcp.FitAsync(counts, options, progress, token))
        "automatic under a loss",
        (fun options -> Gcp.Fit(counts, Loss.Gaussian, options)),
        (fun options progress token -> Gcp.FitAsync(counts, Loss.Gaussian, options, progress, token))
    ]

let private checkpointsOf (options: FitOptions) (fit: FitOptions -> FitResult) =
    let saved = ResizeArray<Checkpoint>()
    let result = fit (options.Clone(OnCheckpoint = Action<_> saved.Add, Threads = 1))
    result.StopReason, saved.Count

[<Tests>]
let tests =
    testList
        "fits as tasks"
        [
            for name, fit, start in overloads do
                test $"{name}: the same bits as Fit, and both listeners hear the same" {
                    let own, heard = ResizeArray(), ResizeArray()
                    let options = FitOptions(Seed = 2, Threads = 1, Progress = Action<_> own.Add)
                    let awaited = (start options (listening heard.Add) CancellationToken.None).Result
                    Expect.isNonEmpty heard "reports"
                    Expect.sequenceEqual heard own "the options' callback"
                    Expect.equal (factorsOf awaited.Model) (factorsOf (fit options).Model) "factors"
                    Expect.isLessThan heard.Count own.Count "the caller's options did not keep the listener"
                }

                test $"{name}: the token stops the fit and cancels the task" {
                    use stop = new CancellationTokenSource()
                    let reports = ref 0

                    let cancel _ =
                        reports.Value <- reports.Value + 1
                        stop.Cancel()

                    let running = start (FitOptions(Threads = 1, Tolerance = 0.0)) (listening cancel) stop.Token
                    Expect.equal (ended running) TaskStatus.Canceled "status"
                    Expect.isLessThan reports.Value 10 "it stopped at once"

                    let error =
                        try
                            running.GetAwaiter().GetResult() |> ignore
                            CancellationToken.None
                        with :? OperationCanceledException as error ->
                            error.CancellationToken

                    Expect.equal error stop.Token "the exception names the token"
                }

            test "the options' token keeps the best model so far" {
                use stop = new CancellationTokenSource()
                let options = FitOptions(Cancellation = stop.Token)
                let fit = Gcp.FitAsync(counts, 2, Loss.Poisson, options, listening (fun _ -> stop.Cancel())).Result
                Expect.equal fit.StopReason StopReason.Cancelled "stop"
                expectFinite fit
            }

            test "the call returns while the fit runs, and later changes to the options do not reach it" {
                use returned = new ManualResetEventSlim()
                let options = FitOptions(MaxPasses = 3.0)
                let wait _ = Expect.isTrue (returned.Wait 60_000) "the call has returned"
                let running = Gcp.FitAsync(counts, 2, Loss.Poisson, options, listening wait)
                options.MaxPasses <- -1.0
                returned.Set()
                Expect.equal running.Result.StopReason StopReason.PassLimit "stop"
            }

            test "null is refused at the call, and bad input by the task" {
                Expect.throwsT<ArgumentNullException> (fun () -> Gcp.FitAsync(null: DataTensor) |> ignore) "null"
                let running = Gcp.FitAsync(counts, 0, Loss.Poisson)
                refuses [ "rank" ] (fun () -> running.GetAwaiter().GetResult())
            }

            test "a last checkpoint is made when a fit is cut short, and only then" {
                let ofRank options = Gcp.Fit(counts, 2, Loss.Poisson, options)
                let cancelled = FitOptions(Cancellation = CancellationToken true)
                Expect.equal (checkpointsOf (FitOptions()) ofRank) (StopReason.Converged, 0) "by itself"
                Expect.equal (checkpointsOf (FitOptions(MaxPasses = 2.0)) ofRank) (StopReason.PassLimit, 1) "passes"
                Expect.equal (checkpointsOf (FitOptions(MaxSeconds = 0.0)) ofRank) (StopReason.TimeLimit, 1) "time"
                Expect.equal (checkpointsOf cancelled ofRank) (StopReason.Cancelled, 1) "cancelled"

                Expect.equal
                    (checkpointsOf cancelled (fun own -> Gcp.Fit(counts, own)))
                    (StopReason.Cancelled, 1)
                    "auto"
            }

            test "an automatic fit makes checkpoints only of its final fit" {
                let stage, stages = ref "", ResizeArray()
                let options = FitOptions(CheckpointSeconds = 0.0, Threads = 1)
                options.Progress <- fun now -> stage.Value <- now.Stage
                options.OnCheckpoint <- fun _ -> stages.Add stage.Value
                Gcp.Fit(counts, options) |> ignore
                Expect.equal (set stages) (set [ "fitting all the data" ]) "stages"
            }
        ]
