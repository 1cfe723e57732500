/// Independent fits side by side.
module internal ITableSmd.Workers

open System
open System.Runtime.ExceptionServices
open System.Threading.Tasks

/// The results of the numbers below count, on at most so many threads. A failure reaches the caller as it was thrown.
let map (threads: int) (count: int) (work: int -> 'T) : 'T[] =
    let results: 'T[] = Array.zeroCreate count

    try
        Parallel.For(0, count, ParallelOptions(MaxDegreeOfParallelism = threads), fun k -> results[k] <- work k)
        |> ignore
    with :? AggregateException as failures ->
        ExceptionDispatchInfo.Throw failures.InnerExceptions[0]

    results
