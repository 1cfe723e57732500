/// How processes divide a tensor, and what they must agree on. Every process makes the same calls in the same order.
module internal ITableSmd.Sharing

open System
open System.IO
open ITableSmd.Kernels

/// Every process's row. Each fills its own part of a table, so that the sum hands all parts to all.
let gather (group: IProcessGroup) (row: float[]) : float[][] =
    let table: float[] = Array.zeroCreate (row.Length * group.Count)
    row.CopyTo(table, row.Length * group.Index)
    group.Sum(Span table)
    Array.init group.Count (fun part -> Array.sub table (part * row.Length) row.Length)

let total (group: IProcessGroup) (own: float) : float =
    let sum = [| own |]
    group.Sum(Span sum)
    sum[0]

/// A hash that is the same in every process, and that a float holds exactly.
let private hashOf (values: seq<float>) : float =
    float (
        Seq.fold (fun hash value -> Rng.Mix(hash + BitConverter.DoubleToUInt64Bits value + 1UL)) 0UL values
        >>> 12
    )

let codesOf (text: string) : seq<float> = Seq.map float text

/// Refuses to go on, in every process, unless each named thing is the same in all.
let requireSame (group: IProcessGroup) (things: (string * seq<float>) list) : unit =
    let rows = gather group [| for _, values in things -> hashOf values |]

    for at, (name, _) in List.indexed things do
        match rows |> Array.tryFindIndex (fun row -> row[at] <> rows[0][at]) with
        | Some other -> Input.refuse $"Processes 0 and {other} differ in {name}. Give every process the same."
        | None -> ()

/// Names this machine and the processors that this process may run on.
let private processorSet () : string =
    let status = "/proc/self/status"
    let lines = if File.Exists status then File.ReadAllLines status else [||]

    Environment.MachineName
    + String.Concat(lines |> Array.filter _.StartsWith("Cpus_allowed:", StringComparison.Ordinal))

/// The threads and the vector width of every process: the least that any has, since each repeats the step on its own
/// copy of the factors and must round alike. By default, processes that share processors divide them.
let resources (group: IProcessGroup) (options: FitOptions) : int * int =
    let own = hashOf (codesOf (processorSet ()))
    let neighbours = gather group [| own |] |> Array.sumBy (fun row -> if row[0] = own then 1 else 0)
    let threads = options.Threads.GetValueOrDefault(Math.Max(1, Environment.ProcessorCount / neighbours))
    let rows = gather group [| float threads; float (Math.Min(options.VectorBits, VectorWidths.Widest())) |]
    let least (at: int) : int = rows |> Array.map (fun row -> int row[at]) |> Array.min
    least 0, least 1

/// A process's rows of one mode.
let slabOf (group: IProcessGroup) (sizes: int[]) (mode: int) : Slab =
    let cut (part: int) : int = int (Team.Cut(int64 sizes[mode], part, group.Count))
    Slab(mode, cut group.Index, cut (group.Index + 1))

/// A faster mode is cut only if it divides this much more evenly.
[<Literal>]
let private UnevenSlabs: float = 1.1

/// A process's part of a dense tensor: whole rows of the slowest mode in memory that divides evenly enough. Cutting the
/// fastest mode would leave every process reading every page, so that is done only if there is no other.
let denseSlab (group: IProcessGroup) (data: DenseTensor) : Slab =
    let excess (mode: int) : float =
        let even = float data.Sizes[mode] / float group.Count
        Math.Ceiling even / even

    let slowestFirst = List.init data.Order (fun k -> if data.ColumnMajor then data.Order - 1 - k else k)

    let better (best: int) (n: int) : int =
        if data.Strides[n] > 1L && excess best > UnevenSlabs * excess n then n else best

    match slowestFirst |> List.filter (fun n -> data.Sizes[n] > 1) with
    | [] -> slabOf group data.Sizes 0
    | modes -> slabOf group data.Sizes (List.reduce better modes)

let ownRuns (group: IProcessGroup) (data: DataTensor) : CellRuns =
    match data with
    | :? DenseTensor as dense ->
        let slab = denseSlab group dense
        let stride = dense.Strides[slab.Mode]
        let period = stride * int64 dense.Sizes[slab.Mode]
        CellRuns(int64 slab.Begin * stride, int64 (slab.End - slab.Begin) * stride, period, dense.Cells.Length / period)
    | _ -> CellRuns(0L, int64 (data :?> SparseTensor).EntryCount, 0L, 1L)

let storeOf (data: DataTensor) : CellStore =
    match data with
    | :? SparseTensor as sparse -> CellStore sparse.EntryValues
    | _ -> (data :?> DenseTensor).Cells

/// A process's stored values in chunks, each with its first position. A chunk is overwritten by the next.
let ownChunks (group: IProcessGroup) (data: DataTensor) : seq<int64 * ArraySegment<float>> =
    let runs, store = ownRuns group data, storeOf data
    let buffer: float[] = Array.zeroCreate 8192

    seq {
        for run in 0L .. runs.Count - 1L do
            for offset in 0L .. int64 buffer.Length .. runs.Length - 1L do
                let chunk = ArraySegment(buffer, 0, int (min (int64 buffer.Length) (runs.Length - offset)))
                store.Read(runs.Start run + offset, chunk.AsSpan())
                yield runs.Start run + offset, chunk
    }
