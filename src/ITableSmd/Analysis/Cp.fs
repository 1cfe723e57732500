/// The library as F# functions, with the data last.
[<RequireQualifiedAccess>]
module ITableSmd.Cp

open System

/// Fits a model of a rank.
let fit (loss: Loss) (rank: int) (data: DataTensor) : FitResult = Gcp.Fit(data, rank, loss)

/// Fits a model of a rank, with options.
let fitWith (options: FitOptions) (loss: Loss) (rank: int) (data: DataTensor) : FitResult =
    ArgumentNullException.ThrowIfNull(options, nameof options)
    Gcp.Fit(data, rank, loss, options)

/// Chooses the loss, the rank and the prior, and fits.
let auto (data: DataTensor) : FitResult = Gcp.Fit data

/// Fits from several starts.
let bestOf (starts: int) (options: FitOptions) (loss: Loss) (rank: int) (data: DataTensor) : MultiStart =
    ArgumentNullException.ThrowIfNull(options, nameof options)
    MultiStart.Fit(data, rank, loss, starts, options)

/// Sweeps the ranks and recommends one.
let chooseRank (loss: Loss) (data: DataTensor) : RankSweep = RankSweep.Run(data, loss)

/// Sweeps the ranks and recommends one, with options.
let chooseRankWith (options: RankOptions) (loss: Loss) (data: DataTensor) : RankSweep =
    ArgumentNullException.ThrowIfNull(options, nameof options)
    RankSweep.Run(data, loss, options)

/// The predictions at the cells that the data stores.
let predict (loss: Loss) (model: CpModel) (data: DataTensor) : DataTensor = Prediction.For(model, loss, data)

/// The data with a prediction in each missing cell.
let fill (loss: Loss) (model: CpModel) (data: DataTensor) : DataTensor = Prediction.Fill(model, loss, data)

/// How well a model explains the data.
let score (loss: Loss) (model: CpModel) (data: DataTensor) : Score = Score.Of(model, loss, data)

/// Fits the rows of one mode, from 0, to new slices.
let project (mode: int) (loss: Loss) (model: CpModel) (data: DataTensor) : FitResult =
    Projection.Fit(model, loss, data, mode)

/// How alike two models are.
let compare (first: CpModel) (second: CpModel) : Comparison = Comparison.Of(first, second)

/// A model's components from the heaviest, each with so many top entries of every mode.
let components (top: int) (model: CpModel) : ComponentSummary list = List.ofSeq (ComponentSummary.Of(model, top))

let private pairs (given: (string * string) list) : struct (string * string)[] =
    [| for mode, label in Input.given "given" given -> struct (mode, label) |]

/// The expected value of the cell that has these labels.
let at (labels: string list) (model: IFittedModel) : float = model.Predict(Array.ofList (Input.given "labels" labels))

/// So many rows of a mode with the highest predictions, given pairs of another mode and a label of it.
let top (mode: string) (count: int) (given: (string * string) list) (model: IFittedModel) : ScoredRow list =
    List.ofSeq (model.Top(mode, count, pairs given))

/// The same, without the rows that were already seen in some data.
let topExcluding
    (exclude: DataTensor)
    (mode: string)
    (count: int)
    (given: (string * string) list)
    (model: IFittedModel)
    : ScoredRow list =
    List.ofSeq (model.Top(mode, count, exclude, pairs given))

/// So many rows of a mode that are most like the one of a label.
let similar (mode: string) (label: string) (count: int) (model: IFittedModel) : ScoredRow list =
    List.ofSeq (model.Similar(mode, label, count))

/// A stream that learns from new slices of a mode, starting from a fit or a loaded model.
let stream (mode: string) (model: IFittedModel) : ModelStream = ModelStream(model, mode)
