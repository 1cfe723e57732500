/// Draws every cell of a model, in row-major order.
module internal ITableSmd.DenseDraw

open System
open System.Numerics.Tensors
open System.Threading.Tasks
open ITableSmd.Kernels
open ITableSmd.Observations

/// Each block of cells has its own random stream, so the values do not depend on who draws it.
[<Literal>]
let private BlockLength: int = 4096

[<Literal>]
let private ChunkLength: int = 1048576

[<NoComparison; NoEquality>]
type Plan = { Truth: CpModel; Observe: Observe; Missing: float; Seed: int64; Threads: int }

/// Runs the numbered jobs on several threads. A job's refusal arrives as itself.
let inParallel (threads: int) (count: int) (job: int -> unit) : unit =
    try
        Parallel.For(0, count, ParallelOptions(MaxDegreeOfParallelism = threads), job) |> ignore
    with :? AggregateException as errors when (errors.InnerExceptions[0] :? TensorInputException) ->
        Input.refuse errors.InnerExceptions[0].Message

/// Products and sums are rounded separately and in one order, so every processor gives the same bits.
let private modelValues (model: CpModel) (first: int64) (cells: Span<float>) : unit =
    let last = model.Order - 1
    let length = model.Sizes[last]
    let scales = Array.zeroCreate<float> model.Rank
    let mutable filled = 0
    cells.Clear()

    while filled < cells.Length do
        let position = first + int64 filled
        let start = int (position % int64 length)
        let run = cells.Slice(filled, Math.Min(length - start, cells.Length - filled))
        let mutable fiber = position / int64 length
        model.Lambda.CopyTo(scales, 0)

        for n in last - 1 .. -1 .. 0 do
            let size = model.Sizes[n]
            let row = int (fiber % int64 size)
            fiber <- fiber / int64 size

            for r in 0 .. scales.Length - 1 do
                scales[r] <- scales[r] * model.Blocks[n][r * size + row]

        for r in 0 .. scales.Length - 1 do
            let column = ReadOnlySpan<float>(model.Blocks[last], r * length + start, run.Length)
            TensorPrimitives.MultiplyAdd(column, scales[r], Span<float>.op_Implicit run, run)

        filled <- filled + run.Length

/// Draws the cells from a position, which is a multiple of the block length, into the start of an array.
let fill (plan: Plan) (first: int64) (values: float[]) (count: int) : unit =
    inParallel plan.Threads ((count - 1) / BlockLength + 1) (fun block ->
        let offset = block * BlockLength
        let position = first + int64 offset
        let cells = Span<float>(values, offset, Math.Min(BlockLength, count - offset))
        let rng = Rng(0L, 0L)
        modelValues plan.Truth position cells
        rng.Reset(plan.Seed, RandomStream.cells, position)
        plan.Observe.Invoke(Source rng, cells)

        if plan.Missing > 0.0 then
            rng.Reset(plan.Seed, RandomStream.gaps, position)

            for i in 0 .. cells.Length - 1 do
                if rng.NextDouble() < plan.Missing then
                    cells[i] <- nan)

let chunks (plan: Plan) (total: int64) : seq<ReadOnlyMemory<float>> =
    seq {
        let buffer = Array.zeroCreate<float>(int (Math.Min(total, int64 ChunkLength)))

        for first in 0L .. int64 ChunkLength .. total - 1L do
            let count = int (Math.Min(int64 ChunkLength, total - first))
            fill plan first buffer count
            ReadOnlyMemory<float>(buffer, 0, count)
    }
