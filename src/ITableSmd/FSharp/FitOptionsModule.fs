/// Options as pipeline steps: FitOptions() |> FitOptions.withSeed 1. Each step returns a copy, so options can be shared.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module ITableSmd.FitOptions

open System
open System.Threading

/// A copy with any properties set, for those that have no step of their own.
let change (set: FitOptions -> unit) (options: FitOptions) : FitOptions =
    let copy = (Input.given (nameof options) options).Clone()
    Input.given (nameof set) set copy
    copy

/// Fits by a named method.
let withMethod (method: Method) (options: FitOptions) : FitOptions = options |> change (fun own -> own.Method <- method)

/// Seeds the start and all sampling.
let withSeed (seed: int) (options: FitOptions) : FitOptions = options |> change (fun own -> own.Seed <- seed)

/// Uses so many threads.
let withThreads (threads: int) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.Threads <- threads)

/// Starts from a model.
let withStart (model: CpModel) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.Start <- Input.given (nameof model) model)

/// Regularises every mode that has no regulariser of its own.
let withRegularizer (regularizer: Regularizer) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.Regularizer <- Input.given (nameof regularizer) regularizer)

/// Regularises one mode, counted from 0.
let withModeRegularizer (mode: int) (regularizer: Regularizer) (options: FitOptions) : FitOptions =
    options
    |> change (fun own -> own.ModeRegularizers[mode] <- Input.given (nameof regularizer) regularizer)

/// Fits with a learned prior, or with none.
let withPrior (prior: Prior) (options: FitOptions) : FitOptions = options |> change (fun own -> own.Prior <- prior)

/// Stops when the last third of the work gained less than this share of all that was gained.
let withTolerance (tolerance: float) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.Tolerance <- tolerance)

/// Stops after so many readings of the data.
let withMaxPasses (passes: float) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.MaxPasses <- passes)

/// Stops after so many seconds.
let withMaxSeconds (seconds: float) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.MaxSeconds <- seconds)

/// Stops when the token is cancelled, with the best model so far.
let withCancellation (token: CancellationToken) (options: FitOptions) : FitOptions =
    options |> change (fun own -> own.Cancellation <- token)

/// Calls a function, on the fitting thread, whenever the objective has been measured.
let withProgress (report: FitProgress -> unit) (options: FitOptions) : FitOptions =
    ArgumentNullException.ThrowIfNull(report, nameof report)
    options |> change (fun own -> own.Progress <- Action<FitProgress> report)
