namespace ITableSmd

open System
open ITableSmd.Kernels

/// Means over the data for a model that has one value in every cell. Where a cell lies does not matter then, so only
/// stored values are visited, and a sparse tensor's entries stand on the diagonal of a matrix.
[<Sealed>]
type internal ConstantModel(problem: Problem) =
    /// A row of the matrix's factors takes the memory of about this many indices.
    [<Literal>]
    static let IndicesInRow: int = 20

    let stored, zeros: DataTensor * float =
        match problem.Data with
        | :? SparseTensor as sparse ->
            let rows, (places: int[]) =
                if sparse.Sizes[0] <= sparse.EntryCount / IndicesInRow then
                    sparse.Sizes[0], sparse.EntryIndices[0]
                else
                    1, Array.zeroCreate sparse.EntryCount

            let entries = EntryList([| places; places |], sparse.EntryValues, 0)

            SparseTensor([| TensorMode rows; TensorMode rows |], entries, AbsentCells.Unobserved, sparse.Weights),
            (if sparse.Absent = AbsentCells.Zero then
                 problem.Survey.Cells - problem.Survey.Stored
             else
                 0.0)
        | dense -> dense, 0.0

    let objective = new Objective({ problem with Data = stored; Rank = 1 }, PassPrecision.Double, true)
    let blocks: float[][] = stored.Sizes |> Array.map (fun size -> Array.create size 1.0)
    do objective.LoadAll blocks

    /// The weighted mean of a term over the observed cells, where the model's value is m.
    member _.Mean(term: Term, m: float) : float =
        Array.fill blocks[0] 0 blocks[0].Length m
        objective.Load(0, blocks[0])

        objective.Mean(Integrand(Constant 0.0, term, RowForm.Plain, General, FusedLoss.None, problem.Epsilon))
        + (if zeros > 0.0 then
               zeros / problem.Survey.Weight * Term.evaluate 0.0 m term
           else
               0.0)

    interface IDisposable with
        member _.Dispose() : unit = (objective :> IDisposable).Dispose()
