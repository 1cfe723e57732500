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
