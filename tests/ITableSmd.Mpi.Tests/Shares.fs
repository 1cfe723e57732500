/// Test tensors, and lopsided shares of them.
module ITableSmd.Tests.Shares

open System
open ITableSmd

let counts shape = fst (Naive.planted 1 Loss.Poisson shape 2) :> DataTensor
let binary shape = fst (Naive.planted 1 Loss.Bernoulli shape 2) :> DataTensor
let sparse absent data = Naive.sparse absent data :> DataTensor

let private reweigh weight (data: DataTensor) =
    let random = Random 2
    data.WithWeights(Naive.dense data.Sizes (fun _ -> if random.Next 4 = 0 then 0.0 else weight random))

let masked (data: DataTensor) = reweigh (fun _ -> 1.0) data
let weighted (data: DataTensor) = reweigh (fun random -> 0.5 + random.NextDouble()) data

let columnMajor (data: DataTensor) =
    DenseTensor(Seq.toArray data.Modes, CellStore((data :?> DenseTensor).ToArray true), true, null) :> DataTensor

/// A few ones in a tensor too large for its zeros to be visited.
let scattered (shape: int[]) =
    let random = Random 3
    let cells = Array.init 500 (fun _ -> Array.map (fun (size: int) -> random.Next size) shape)
    SparseTensor(shape, cells, Array.create cells.Length 1.0, AbsentCells.Zero, DuplicatePolicy.First) :> DataTensor

/// Each entry's process. The last holds far more than the others; of four the first holds none, and of three the second.
let private owner processes entry =
    [| [| 0 |]; [| 0; 1; 1; 1 |]; [| 2; 0; 2 |]; [| 1; 3; 3; 2; 3; 3; 2 |] |][processes - 1]
    |> fun turns -> turns[entry % turns.Length]

let shareOf (group: IProcessGroup) (data: DataTensor) =
    match data with
    | :? SparseTensor as whole ->
        let own = Array.init whole.EntryCount id |> Array.filter (fun e -> owner group.Count e = group.Index)
        let pick (items: 'T[]) = own |> Array.map (fun e -> items[e])
        let entries = EntryList(Array.map pick whole.EntryIndices, pick whole.EntryValues, 0)
        let weights = if isNull whole.Weights then null else pick whole.Weights
        SparseTensor(Seq.toArray whole.Modes, entries, whole.Absent, weights) :> DataTensor
    | _ -> data
