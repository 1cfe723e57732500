/// Runs a fit as a task.
module internal ITableSmd.Background

open System
open System.Threading
open System.Threading.Tasks

/// A fit keeps its thread busy to the end, so it takes none of the pool's. It starts even if the token is cancelled
/// already, since other processes may be waiting for its vote to stop.
let fitAsync
    (options: FitOptions | null)
    (progress: IProgress<FitProgress> | null)
    (token: CancellationToken)
    (fit: FitOptions -> FitResult)
    : Task<FitResult> =
    let own = (defaultIfNull (FitOptions()) options).Clone()

    match progress with
    | null -> ()
    | listener ->
        own.Progress <-
            Delegate.Combine(own.Progress, Action<FitProgress> listener.Report) :?> (Action<FitProgress> | null)

    let run () : FitResult =
        use either = CancellationTokenSource.CreateLinkedTokenSource(token, own.Cancellation)
        own.Cancellation <- either.Token
        fit own

    backgroundTask {
        let! result =
            Task.Factory.StartNew(run, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default)

        token.ThrowIfCancellationRequested()
        return result
    }
