/// Draws a sparse tensor without visiting its zeros. Events fall on cells in proportion to the model, until the wanted
/// number of cells has been hit. With p a cell's share of the model, its count after t events is Poisson with mean t p.
/// Keeping an event with probability 1/(1 + t p), the hazard of the odds t p, makes the cells that are hit Bernoulli.
module internal ITableSmd.SparseDraw

open System
open ITableSmd.Kernels
open ITableSmd.Observations

[<Literal>]
let private BlockLength: int = 4096

/// Walker's alias table: draws an index in proportion to its weight, in constant time.
[<Sealed>]
type private AliasTable(weights: float[]) =
    let total: float = Array.sum weights
    let keep: float[] = weights |> Array.map (fun weight -> weight * float weights.Length / total)
    let other: int[] = Array.init weights.Length id

    do
        let small = Collections.Generic.Stack<int>(other |> Array.filter (fun i -> keep[i] < 1.0))
        let large = Collections.Generic.Stack<int>(other |> Array.filter (fun i -> keep[i] >= 1.0))

        while small.Count > 0 && large.Count > 0 do
            let taker, giver = small.Pop(), large.Pop()
            other[taker] <- giver
            keep[giver] <- keep[giver] + keep[taker] - 1.0
            (if keep[giver] < 1.0 then small else large).Push giver

    member _.Total: float = total

    member _.Draw(rng: Rng) : int =
        let i = int (rng.NextBelow(int64 keep.Length))
        if rng.NextDouble() < keep[i] then i else other[i]

/// Events drawn ahead on all threads: each one's cell, and whether it was kept.
[<Sealed>]
type private Events(model: CpModel, binary: bool, seed: int64, length: int) =
    let tables: AliasTable[][] =
        Array.init model.Rank (fun r -> Array.init model.Order (fun n -> AliasTable(model.Column(n, r).ToArray())))

    let components: AliasTable =
        AliasTable(tables |> Array.map (Array.fold (fun mass table -> mass * table.Total) 1.0))

    let cells: int[] = Array.zeroCreate (length * model.Order)
    let kept: bool[] = Array.zeroCreate length

    let valueAt (event: int) : float =
        let mutable sum = 0.0

        for r in 0 .. model.Rank - 1 do
            let mutable product = 1.0

            for n in 0 .. model.Order - 1 do
                product <- product * model.Blocks[n][r * model.Sizes[n] + cells[event * model.Order + n]]

            sum <- sum + product

        sum

    /// The sum of the model's cells.
    member _.Mass: float = components.Total

    member _.Cell(event: int) : ReadOnlySpan<int> = ReadOnlySpan<int>(cells, event * model.Order, model.Order)

    member _.IsKept(event: int) : bool = kept[event]

    /// Replaces the events by those that follow the given number of earlier ones.
    member _.Draw(earlier: int64, threads: int) : unit =
        DenseDraw.inParallel threads (length / BlockLength) (fun block ->
            let rng = Rng(0L, 0L)
            rng.Reset(seed, RandomStream.events, earlier + int64 (block * BlockLength))

            for event in block * BlockLength .. (block + 1) * BlockLength - 1 do
                let modes = tables[components.Draw rng]

                for n in 0 .. modes.Length - 1 do
                    cells[event * modes.Length + n] <- modes[n].Draw rng

                // A factor's entries are below 1, so the model's values are below its rank.
                let scale = float (earlier + int64 event) / components.Total
                let limit = if binary then 1.0 / rng.NextDouble() - 1.0 else infinity
                kept[event] <- scale * float model.Rank < limit || scale * valueAt event < limit)

/// The distinct cells so far, behind an open-addressed table that costs 6 bytes for each.
[<Sealed>]
type private Tally(order: int, capacity: int) =
    let indices: int[][] = Array.init order (fun _ -> Array.zeroCreate capacity)
    let values: float[] = Array.zeroCreate capacity
    let slots: int[] = Array.zeroCreate (capacity + capacity / 2 + 1)
    let mutable count: int = 0

    member _.Count: int = count

    member _.Holds(entry: int, cell: ReadOnlySpan<int>) : bool =
        let mutable n = 0

        while n < order && indices[n][entry] = cell[n] do
            n <- n + 1

        n = order

    member this.Add(cell: ReadOnlySpan<int>, binary: bool) : unit =
        let mutable hash = 0UL

        for index in cell do
            hash <- Rng.Mix(hash + uint64 index + 1UL)

        let mutable slot = int (((hash >>> 32) * uint64 slots.Length) >>> 32)

        while slots[slot] > 0 && not (this.Holds(slots[slot] - 1, cell)) do
            slot <- if slot + 1 = slots.Length then 0 else slot + 1

        if slots[slot] = 0 then
            for n in 0 .. order - 1 do
                indices[n][count] <- cell[n]

            count <- count + 1
            slots[slot] <- count

        let entry = slots[slot] - 1
        values[entry] <- if binary then 1.0 else values[entry] + 1.0

    member _.Sorted() : EntryList = EntryList.Canonical(indices, values, count, DuplicatePolicy.Error, null)

/// The greatest power k for factors u^k at which the components still cover four times the wanted share of cells.
/// Such a column covers (E a)²/E a² = (2k + 1)/(k + 1)² of its mode, which is also its cosine with another.
let skew (order: int) (rank: int) (density: float) : int =
    let cover (k: int) : float = pown (float (2 * k + 1) / float ((k + 1) * (k + 1))) order

    [ 16; 8; 4; 2 ]
    |> List.tryFind (fun k -> float rank * cover k >= 4.0 * density)
    |> Option.defaultValue 1

/// The tensor, and the model scaled to the one that it was drawn from. The model has weights of 1 and factors below 1.
let draw (model: CpModel) (binary: bool) (nonzeros: int) (seed: int64) (threads: int) : DataTensor * CpModel =
    let length = BlockLength * Math.Min(64, nonzeros / BlockLength + 1)
    let events = Events(model, binary, seed, length)
    let tally = Tally(model.Order, nonzeros)
    let mutable drawn = 0L

    while tally.Count < nonzeros do
        if drawn > 100L * int64 nonzeros + 1_000_000L then
            Input.refuse $"Only {tally.Count} of {nonzeros} nonzeros came up. Ask for fewer, or draw a dense tensor."

        let event = int (drawn % int64 length)

        if event = 0 then
            events.Draw(drawn, threads)

        if events.IsKept event then
            tally.Add(events.Cell event, binary)

        drawn <- drawn + 1L

    let modes = Shapes.ModesOf model.Shape
    let weights = Array.create model.Rank (float drawn / events.Mass)
    SparseTensor(modes, tally.Sorted(), AbsentCells.Zero, null), CpModel(modes, model.Blocks, weights)
