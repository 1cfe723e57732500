namespace ITableSmd

open System
open System.Collections.Generic
open System.Threading

/// A named configuration of the solver. FitOptions can override its estimator, mirror, steps and inertia.
type Method =
    /// Chosen from the data and from the fit's own progress. It needs no tuning.
    | Auto = 0
    /// The paper's Algorithm 1 as its experiments run it, with SAGA.
    | ITableSmd = 1
    /// The same with plain stochastic gradients.
    | ITableSmdSgd = 2
    /// Only the steps and inertia that the paper's theory allows.
    | Certified = 3
    /// Stochastic mirror descent with Adagrad steps and no inertia.
    | SmartCpd = 4
    /// SmartCPD with SAGA.
    | SmartCpdSaga = 5
    /// Block-randomised proximal stochastic gradient descent.
    | BrasCpd = 6
    /// BrasCPD with heavy-ball momentum.
    | MBrasCpd = 7
    /// BrasCPD with two inertial terms.
    | IBrasCpd = 8
    /// Cyclic proximal steps with SAGA.
    | Spring = 9
    /// Cyclic proximal steps with SARAH and inertia.
    | ISpalm = 10
    /// GCP-OPT's Adam on uniformly sampled cells.
    | GcpAdam = 11
    /// GCP-OPT's Adam on equally many nonzeros and zeros of a sparse tensor.
    | GcpAdamStratified = 12

/// How a block's gradient is estimated.
type Estimator =
    /// From all the data.
    | Full = 0
    /// From a batch of fibers.
    | Sgd = 1
    /// From a batch, corrected by a table of every fiber's last gradient.
    | Saga = 2
    /// From a batch's change since the block's last step, with a full gradient now and then.
    | Sarah = 3
    /// From a batch of single cells, drawn uniformly.
    | UniformEntries = 4
    /// From a batch of single cells, half of them stored entries of a sparse tensor and half zeros.
    | StratifiedEntries = 5

/// Which factor each step updates.
type BlockOrder =
    /// One drawn uniformly.
    | Random = 0
    /// Each in turn.
    | Cyclic = 1
    /// Each in turn, with all gradients of a round taken at its starting point and from one batch of cells.
    | Joint = 2

/// Which earlier value of a block inertia measures its move from.
type InertiaMemory =
    /// Its value before its own last step.
    | Block = 0
    /// Its value one step ago, as the paper prints it: the move is zero unless the same block is drawn twice running.
    | Literal = 1

/// The arithmetic of passes over the data. Factors, steps and the reported objective are always double.
type PassPrecision =
    /// 64-bit floats.
    | Double = 0
    /// 32-bit floats, which are twice as fast.
    | Single = 1

/// What a fit assumes of the factors before it sees the data.
type Prior =
    /// Nothing: the fit minimises the loss.
    | None = 0
    /// A distribution for each mode's rows, learned from the data. Thinly observed rows shrink to their mode's typical
    /// row, and components that the data does not support are dropped.
    | Auto = 1

/// The processes of a distributed fit. Each calls Fit with the same options, and with its share of a sparse tensor or
/// the whole of a memory-mapped dense one, of which it reads only a slab.
type IProcessGroup =
    /// This process's number, from 0.
    abstract Index: int

    /// The number of processes.
    abstract Count: int

    /// Replaces the values by their sums over all processes. Every process must get the same bits.
    abstract Sum: values: Span<float> -> unit

/// A report from a running fit.
[<Sealed>]
type FitProgress internal (point: HistoryPoint, model: unit -> CpModel) =
    /// Time since the fit began.
    member _.Seconds: float = point.Seconds

    /// Work done, in readings of the data.
    member _.Passes: float = point.Passes

    /// What an automatic fit is doing, such as "trying poisson at rank 8"; its model is then one of part of the data.
    /// Empty in other fits.
    member val Stage: string = "" with get, internal set

    /// The latest objective, which may be an estimate.
    member _.Objective: float = point.Objective

    /// The model that the fit would have returned when it made this report. It may be asked for at any later time.
    member _.GetModel() : CpModel = model ()

/// The settings of a fit. What is left unset is chosen by the method.
[<Sealed>]
type FitOptions() =
    /// The configuration that the other settings start from.
    member val Method: Method = Method.Auto with get, set

    /// Seeds the start and all sampling. The same seed and thread count give the same bits.
    member val Seed: int = 0 with get, set

    /// The number of threads; by default one for each processor, divided among the Processes that share it.
    member val Threads: Nullable<int> = Nullable() with get, set

    /// The model to start from; by default a random one. The result is never worse than it.
    member val Start: CpModel | null = null with get, set

    /// The regulariser of every mode that ModeRegularizers does not name.
    member val Regularizer: Regularizer = Regularizer.None with get, set

    /// Regularisers by 0-based mode.
    member val ModeRegularizers: IDictionary<int, Regularizer> = Dictionary<int, Regularizer>() with get, set

    /// The prior. Unset, a fit of a given rank has none, and an automatic fit chooses.
    member val Prior: Nullable<Prior> = Nullable() with get, set

    /// How much a learned prior counts against the data; by default 1, as the evidence has it.
    member val PriorStrength: Nullable<float> = Nullable() with get, set

    /// The fit has converged when the last third of its work gained less than this share of all it has gained. 0 never stops.
    member val Tolerance: Nullable<float> = Nullable() with get, set

    /// The most readings of the data.
    member val MaxPasses: Nullable<float> = Nullable() with get, set

    /// The most seconds; the final evaluation of the objective comes on top.
    member val MaxSeconds: Nullable<float> = Nullable() with get, set

    /// Cancelling ends the fit, which returns its best model so far. Gcp.FitAsync's own token cancels its task instead.
    member val Cancellation: CancellationToken = CancellationToken.None with get, set

    /// Called on the fitting thread whenever the objective has been measured.
    member val Progress: Action<FitProgress> | null = null with get, set

    /// Called every CheckpointSeconds, and once more if MaxPasses, MaxSeconds or Cancellation cuts the fit short. A fit
    /// that ends by itself makes no last call. An automatic fit calls it only from its final fit of all the data, so
    /// never while it is still choosing, nor if it chooses a constant model.
    member val OnCheckpoint: Action<Checkpoint> | null = null with get, set

    /// The time between checkpoints.
    member val CheckpointSeconds: float = 60.0 with get, set

    /// A checkpoint to continue from, with the same data and settings. Only the limits and the thread count may differ.
    member val Resume: Checkpoint | null = null with get, set

    /// The processes that share this fit.
    member val Processes: IProcessGroup | null = null with get, set

    /// Overrides the gradient estimator.
    member val Estimator: Nullable<Estimator> = Nullable() with get, set

    /// Overrides the fibers, or the cells, in a batch.
    member val BatchSize: Nullable<int> = Nullable() with get, set

    /// Overrides the mean number of SARAH steps to one full gradient.
    member val SarahPeriod: Nullable<float> = Nullable() with get, set

    /// Overrides the order of the blocks.
    member val BlockOrder: Nullable<BlockOrder> = Nullable() with get, set

    /// Overrides the mirror.
    member val Mirror: Mirror | null = null with get, set

    /// Overrides the step rule.
    member val StepRule: Nullable<StepRule> = Nullable() with get, set

    /// Overrides the step size η.
    member val StepSize: Nullable<float> = Nullable() with get, set

    /// Overrides the inertia.
    member val Inertia: Inertia | null = null with get, set

    /// Overrides what inertia remembers.
    member val InertiaMemory: Nullable<InertiaMemory> = Nullable() with get, set

    /// If set, each step halves its inertia until the extrapolation inequality holds with these constants.
    member val Backtrack: ExtrapolationBound | null = null with get, set

    /// Overrides the precision. The default method starts in single where the data allows, and moves to double if it must.
    member val Precision: Nullable<PassPrecision> = Nullable() with get, set

    /// Whether the start was fitted to much the same data, so that a prior need not come in gradually.
    member val internal StartIsFitted: bool = false with get, set

    /// The widest vectors to use, in bits.
    member val internal VectorBits: int = 512 with get, set

    /// A copy that can be changed without changing this.
    member this.Clone() : FitOptions =
        let copy = this.MemberwiseClone() :?> FitOptions
        copy.ModeRegularizers <- Dictionary<int, Regularizer>(this.ModeRegularizers)
        copy
