namespace ITableSmd

open System.Collections.Generic

/// What an automatic fit chose, why, and how well it expects to predict.
[<Sealed>]
type Choice internal (reasons: string[], measure: string, expected: float, baseline: float, members: int) =
    /// A sentence on each choice.
    member _.Reasons: IReadOnlyList<string> = System.Array.AsReadOnly reasons

    /// What the errors are: "rmse", the root mean squared error of a cell; or "loss", the loss for each nonzero, where a
    /// sparse tensor has too many zeros to hold cells out.
    member _.Measure: string = measure

    /// The error on data that was held out of the trial fits. The final fit saw that data too, and should do no worse.
    member _.ExpectedError: float = expected

    /// The same error for always predicting the mean.
    member _.BaselineError: float = baseline

    /// How many fits the model is the average of; usually 1.
    member _.AveragedFits: int = members

    /// The reasons, a line each.
    override _.ToString() : string = String.concat "\n" reasons
