namespace ITableSmd

open System
open ITableSmd.Kernels

/// Means over the data for a model that has one value in every cell. Where a cell lies does not matter then, so only
/// stored values are visited, and a sparse tensor's entries all stand in one place.
[<Sealed>]
type internal ConstantModel(problem: Problem) =
    let stored, zeros: DataTensor * float =
        match problem.Data with
        | :? SparseTensor as sparse ->
            let origin: int[] = Array.zeroCreate sparse.EntryCount
            let entries = EntryList([| origin; origin |], sparse.EntryValues, 0)

            SparseTensor([| TensorMode 1; TensorMode 1 |], entries, AbsentCells.Unobserved, sparse.Weights),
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
