namespace ITableSmd

open System.Collections.Generic

/// How well a model explains one observed cell.
[<Sealed>]
type CellFit
    internal
    (modes: IReadOnlyList<TensorMode>, index: int[], observed: float, fitted: float, residual: float, weight: float) =
    /// The cell's index in each mode, from 0.
    member _.Index: IReadOnlyList<int> = System.Array.AsReadOnly index

    /// Its label in each mode, or its number from 1.
    member _.Labels: IReadOnlyList<string> =
        index |> Array.mapi (fun n i -> modes[n].LabelOf i) :> IReadOnlyList<string>

    /// The data's value.
    member _.Observed: float = observed

    /// The model's prediction.
    member _.Fitted: float = fitted

    /// The signed root of the cell's deviance, in standard deviations: of the distribution for counts and binary data,
    /// and of all the residuals for other data.
    member _.Residual: float = residual

    /// The cell's weight in the data; in a sample, times the number of cells that it stands for.
    member _.Weight: float = weight

/// How well a model explains one slice, and how much the slice shapes the model.
[<Sealed>]
type SliceFit internal (slice: TensorSlice, cells: float, deviance: float, leverage: float, surprise: float) =
    /// Which slice it is.
    member _.Slice: TensorSlice = slice

    /// Its observed cells, by their weights, absent zeros included.
    member _.Cells: float = cells

    /// The sum of their deviances. Under the Gaussian loss, of their squared errors.
    member _.Deviance: float = deviance

    /// The diagonal entry of the projection onto its mode's factor, from 0 to 1. Near 1, a component serves this slice alone.
    member _.Leverage: float = leverage

    /// How far the deviance is above what a slice of this size has on average, in standard deviations of a χ² variable.
    member _.Surprise: float = surprise
