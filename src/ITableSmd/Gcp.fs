namespace ITableSmd

open System.Diagnostics
open System.Runtime.InteropServices

/// Generalized CP decomposition.
[<AbstractClass; Sealed>]
type Gcp =
    /// Fits a model of the given rank by minimising the mean loss over the observed cells.
    static member Fit
        (
            data: DataTensor,
            rank: int,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null
        ) : FitResult =
        let began = Stopwatch.GetTimestamp()
        let options = defaultIfNull (FitOptions()) options
        use problem = Problem.create data rank loss options
        Run.fit problem options began
