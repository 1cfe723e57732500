namespace ITableSmd

open System
open System.Collections.Generic

/// The ways in which a model can look fitted and be useless.
type FindingCode =
    /// Components that grow and cancel each other.
    | Degenerate = 0
    /// A component, or predictions far outside the data's range, that rest on few or no observed cells.
    | Unsupported = 1
    /// Factors that run off under a link, where the loss has no minimum.
    | Unbounded = 2
    /// No real progress from the start.
    | Stalled = 3

/// The cells that share one index of one mode.
[<Sealed>]
type TensorSlice internal (modes: IReadOnlyList<TensorMode>, mode: int, index: int) =
    /// The mode, from 0.
    member _.Mode: int = mode

    /// The index in that mode, from 0.
    member _.Index: int = index

    /// The index's label, or its number from 1.
    member _.Label: string = modes[mode].LabelOf index

    /// The label and the mode.
    override this.ToString() : string = $"{this.Label} of {Labels.describe modes mode}"

/// Something that is wrong with a model.
[<Sealed>]
type Finding internal (code: FindingCode, components: int[], slices: TensorSlice[], message: string) =
    /// The kind of fault.
    member _.Code: FindingCode = code

    /// The components at fault, by their place in the model from 0. Messages count them from 1.
    member _.Components: IReadOnlyList<int> = Array.AsReadOnly components

    /// The slices where the fault shows most, if it has a place.
    member _.Slices: IReadOnlyList<TensorSlice> = Array.AsReadOnly slices

    /// What is wrong, and what mends it.
    member _.Message: string = message

    member internal _.Word: string = code.ToString().ToLowerInvariant()

    /// The code and the message.
    override this.ToString() : string = $"{this.Word}: {message}"
