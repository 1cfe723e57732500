namespace ITableSmd

open System
open System.Collections.Generic
open System.Numerics.Tensors
open System.Runtime.InteropServices

/// One entry of a component's column.
[<Sealed>]
type ComponentEntry internal (index: int, label: string, value: float) =
    /// The row, from 0.
    member _.Index: int = index

    /// The row's label, or its number from 1.
    member _.Label: string = label

    /// The entry of the column at unit length.
    member _.Value: float = value

    /// The label and the value.
    override _.ToString() : string = FormattableString.Invariant $"{label} {value:F3}"

/// One component of a model, with columns of unit length. Signs are chosen so that the largest entry of every column
/// but the first mode's is positive.
[<Sealed>]
type ComponentSummary private (model: CpModel, index: int, divisors: float[], weight: float, share: float, top: int) =
    /// The place of the component in the model, from 0.
    member _.Index: int = index

    /// The Frobenius norm of the component.
    member _.Weight: float = weight

    /// The weight over the sum of all weights.
    member _.Share: float = share

    /// A copy of one mode's whole column.
    member _.Column(mode: int) : float[] =
        model.Column(mode, index).ToArray() |> Array.map (fun a -> a / divisors[mode])

    /// One mode's entries of largest magnitude, the largest first. Zeros are left out.
    member this.Top(mode: int) : IReadOnlyList<ComponentEntry> =
        let column = this.Column mode

        Kernels.RowScores.Best(Array.map abs column, column.Length, top)
        |> Array.filter (fun i -> column[i] <> 0.0)
        |> Array.map (fun i -> ComponentEntry(i, model.Modes[mode].LabelOf i, column[i]))
        |> Array.AsReadOnly
        :> IReadOnlyList<ComponentEntry>

    /// The weight and the top labels of each mode.
    override this.ToString() : string =
        let labels (mode: int) : string = String.Join(", ", this.Top mode |> Seq.map _.Label)
        FormattableString.Invariant $"{weight:G5}: " + String.Join(" | ", Seq.init model.Order labels)

    /// A model's components from the heaviest to the lightest, each with up to `top` entries of every mode.
    static member Of
        (model: CpModel, [<Optional; DefaultParameterValue(10)>] top: int)
        : IReadOnlyList<ComponentSummary> =
        ArgumentNullException.ThrowIfNull(model, nameof model)

        if top < 1 then
            Input.refuse $"The number of top entries is {top}. Use 1 or more."

        let scaled (r: int) : int * float[] * float =
            let lengths = Array.init model.Order (fun n -> TensorPrimitives.Norm(model.Column(n, r)))
            let signOf (value: float) : float = if value < 0.0 then -1.0 else 1.0
            let signs = Array.init model.Order (fun n -> signOf (TensorPrimitives.MaxMagnitude(model.Column(n, r))))
            signs[0] <- signOf model.Lambda[r] * Array.reduce (*) signs[1..]
            let divisors = Array.map2 (fun sign length -> if length > 0.0 then sign * length else 1.0) signs lengths
            r, divisors, Array.fold (*) (Math.Abs model.Lambda[r]) lengths

        let all = List.init model.Rank scaled |> List.sortBy (fun (_, _, weight) -> -weight)
        let total = all |> List.sumBy (fun (_, _, weight) -> weight)

        Array.AsReadOnly
            [|
                for r, divisors, weight in all ->
                    ComponentSummary(model, r, divisors, weight, (if total > 0.0 then weight / total else 0.0), top)
            |]
