namespace ITableSmd

open System

/// A question about the rows of one mode. For each other mode it has the rows to sum over; none stands for all.
[<NoComparison; NoEquality>]
type internal Question = { Mode: int; Given: int[][] }

/// Data that is matched to a model by names and labels. It may hold labels that the model lacks, and lack whole modes.
[<Sealed>]
type internal Seen(model: CpModel, data: DataTensor) =
    let index: EntryIndex = data.Listed
    let entries: SparseTensor = index.Tensor

    /// For each of the data's modes, the model's.
    let order: int[] =
        let named (axis: TensorMode) : int option =
            model.Modes |> Seq.tryFindIndex (fun own -> not (isNull own.Name) && own.Name = axis.Name)

        match data.Modes |> Seq.choose named |> Seq.distinct |> Seq.toArray with
        | byName when byName.Length = data.Order -> byName
        | _ -> Labels.modeOrder model data.Modes

    member _.Entries: SparseTensor = entries

    /// The data's mode for one of the model's.
    member _.Place(mode: int) : int =
        match Array.IndexOf(order, mode) with
        | -1 -> Input.refuse $"The data has no {Labels.describe model.Modes mode}. Give data that has it."
        | place -> place

    member _.Has(mode: int) : bool = Array.contains mode order

    /// The model's row for an entry's index in one of the data's modes, or -1.
    member _.RowOf(place: int, entry: int) : int =
        Labels.counterpart data.Modes[place] model.Modes[order[place]] (entries.EntryIndices[place][entry])

    /// The model's rows for which the data holds something beside the given ones: a value that is not 0, or any value in a
    /// list of observed cells.
    member this.Rows(question: Question) : seq<int> =
        let place = this.Place question.Mode

        let conditions =
            [
                for n, own in Array.indexed order do
                    if question.Given[own].Length > 0 then
                        n, question.Given[own] |> Array.map (Labels.counterpart model.Modes[own] data.Modes[n])
            ]

        let slices (n: int, indices: int[]) : ArraySegment<int>[] =
            indices |> Array.filter (fun i -> i >= 0) |> Array.map (fun i -> index.InSlice(n, i))

        let candidates =
            match conditions with
            | [] -> seq { 0 .. entries.EntryCount - 1 }
            | _ -> conditions |> List.map slices |> List.minBy (Array.sumBy _.Count) |> Seq.concat

        let counts (e: int) : bool =
            not (Double.IsNaN entries.EntryValues[e])
            && (entries.EntryValues[e] <> 0.0 || entries.Absent = AbsentCells.Unobserved)
            && conditions |> List.forall (fun (n, indices) -> Array.contains (entries.EntryIndices[n][e]) indices)

        candidates
        |> Seq.filter counts
        |> Seq.map (fun e -> this.RowOf(place, e))
        |> Seq.filter (fun row -> row >= 0)
