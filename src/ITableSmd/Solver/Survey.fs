namespace ITableSmd

open System
open ITableSmd.Kernels

/// What a fit knows of its data, over all processes.
[<NoComparison; NoEquality>]
type internal Survey =
    {
        /// Over the observed cells, absent zeros included.
        Totals: CellTotals
        Cells: float
        /// The cells of a dense tensor, or the entries of a sparse one.
        Stored: float
        /// The summed weight of the observed cells: the divisor of the mean loss.
        Weight: float
        /// Whether a stored cell is NaN.
        HasMissing: bool
        /// Whether every cell is observed and weighs 1.
        IsComplete: bool
    }

    member this.Mean: float = this.Totals.Sum / this.Totals.Observed
    member this.RootMeanSquare: float = sqrt (this.Totals.Squares / this.Totals.Observed)

/// The only process of an ordinary fit.
[<Sealed>]
type internal SingleProcess() =
    interface IProcessGroup with
        member _.Index: int = 0
        member _.Count: int = 1
        member _.Sum(_: Span<float>) : unit = ()

module internal Survey =
    let cellCount (sizes: int[]) : float = FiberBatch.FiberCount(sizes, -1)

    /// A process's rows of one mode.
    let slabOf (group: IProcessGroup) (sizes: int[]) (mode: int) : Slab =
        let cut (part: int) : int = int (Team.Cut(int64 sizes[mode], part, group.Count))
        Slab(mode, cut group.Index, cut (group.Index + 1))

    /// A process's part of a dense tensor: consecutive cells of the file, whole rows of its slowest mode above size 1.
    let denseSlab (group: IProcessGroup) (data: DenseTensor) : Slab =
        let mutable slowest = 0

        for n in 1 .. data.Order - 1 do
            if data.Sizes[slowest] = 1 || (data.Sizes[n] > 1 && data.Strides[n] > data.Strides[slowest]) then
                slowest <- n

        slabOf group data.Sizes slowest

    /// The first stored position and the count of a process's cells.
    let ownRange (group: IProcessGroup) (data: DataTensor) : int64 * int64 =
        match data with
        | :? DenseTensor as dense ->
            let slab = denseSlab group dense
            int64 slab.Begin * dense.Strides[slab.Mode], int64 (slab.End - slab.Begin) * dense.Strides[slab.Mode]
        | _ -> 0L, int64 (data :?> SparseTensor).EntryCount

    let private observedWeight (store: CellStore) (weights: float[]) (first: int64) (count: int64) : float =
        let values = nonNull store.Array :?> float[]
        let mutable sum = 0.0

        for at in int first .. int (first + count) - 1 do
            if not (Double.IsNaN values[at]) then
                sum <- sum + weights[at]

        sum

    /// Each process fills its own row of a table, so that the sum hands every row to all.
    let private gather
        (group: IProcessGroup)
        (own: CellTotals)
        (stored: float)
        (weight: float)
        : CellTotals * float * float =
        let row =
            [|
                own.Observed
                own.Sum
                own.Squares
                own.Least
                own.Greatest
                (if own.Whole then 0.0 else 1.0)
                stored
                weight
            |]

        let table: float[] = Array.zeroCreate (row.Length * group.Count)
        row.CopyTo(table, row.Length * group.Index)
        group.Sum(Span table)
        let mutable totals = CellTotals(0.0, 0.0, 0.0, infinity, -infinity, true)
        let mutable allStored = 0.0
        let mutable allWeight = 0.0

        for part in 0 .. group.Count - 1 do
            let at = part * row.Length

            totals <-
                totals.Plus(
                    CellTotals(
                        table[at],
                        table[at + 1],
                        table[at + 2],
                        table[at + 3],
                        table[at + 4],
                        table[at + 5] = 0.0
                    )
                )

            allStored <- allStored + table[at + 6]
            allWeight <- allWeight + table[at + 7]

        totals, allStored, allWeight

    let take (group: IProcessGroup) (team: Team) (data: DataTensor) : Survey =
        let store, weights, absentAreZeros =
            match data with
            | :? SparseTensor as sparse ->
                CellStore sparse.EntryValues, sparse.Weights, sparse.Absent = AbsentCells.Zero
            | _ -> (data :?> DenseTensor).Cells, (data :?> DenseTensor).Weights, false

        let first, count = ownRange group data
        let own = CellScan.Run(store, first, count, team)

        let ownWeight =
            match weights with
            | null -> own.Observed
            | each -> observedWeight store each first count

        let totals, stored, weight = gather group own (float count) ownWeight
        let cells = cellCount data.Sizes
        let zeros = if absentAreZeros then cells - stored else 0.0

        {
            Totals =
                if zeros > 0.0 then
                    totals.Plus(CellTotals(zeros, 0.0, 0.0, 0.0, 0.0, true))
                else
                    totals
            Cells = cells
            Stored = stored
            Weight = weight + zeros
            HasMissing = totals.Observed < stored
            IsComplete = isNull weights && totals.Observed = stored && (absentAreZeros || stored = cells)
        }
