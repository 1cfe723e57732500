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

    let private noCells () : CellTotals = CellTotals(0.0, 0.0, 0.0, infinity, -infinity, true)

    /// The totals, the stored values and the observed weight of all processes together.
    let private combine
        (group: IProcessGroup)
        (own: CellTotals)
        (stored: float)
        (weight: float)
        : CellTotals * float * float =
        let fractions = if own.Whole then 0.0 else 1.0

        let ownRow =
            [| own.Observed; own.Sum; own.Squares; own.Least; own.Greatest; fractions; stored; weight |]

        let rows = Sharing.gather group ownRow

        let plus (totals: CellTotals) (row: float[]) : CellTotals =
            totals.Plus(CellTotals(row[0], row[1], row[2], row[3], row[4], row[5] = 0.0))

        Array.fold plus (noCells ()) rows, Array.sumBy (Array.item 6) rows, Array.sumBy (Array.item 7) rows

    let private requireOneTensor (group: IProcessGroup) (data: DataTensor) : unit =
        let kind =
            match data with
            | :? SparseTensor as sparse -> sparse.Absent.ToString()
            | _ -> if (data :?> DenseTensor).ColumnMajor then "column-major" else "row-major"

        Sharing.requireSame
            group
            [
                "the tensor's shape", Seq.map float data.Sizes
                "the tensor's memory order, or what its absent cells are", Sharing.codesOf kind
            ]

    let take (group: IProcessGroup) (team: Team) (data: DataTensor) : Survey =
        let weights, absentAreZeros =
            match data with
            | :? SparseTensor as sparse -> sparse.Weights, sparse.Absent = AbsentCells.Zero
            | _ -> (data :?> DenseTensor).Weights, false

        let store, runs = Sharing.storeOf data, Sharing.ownRuns group data

        if group.Count > 1 then
            requireOneTensor group data

        let addRun (own: CellTotals, weight: float) (run: int) : CellTotals * float =
            let first = runs.Start(int64 run)
            let scanned = CellScan.Run(store, first, runs.Length, team)

            match weights with
            | null -> own.Plus scanned, weight + scanned.Observed
            | each ->
                let values = nonNull store.Array :?> float[]
                own.Plus scanned, weight + SliceScan.ObservedWeight(values, each, int first, int runs.Length)

        let own, ownWeight = Seq.fold addRun (noCells (), 0.0) (seq { 0 .. int runs.Count - 1 })
        let totals, stored, weight = combine group own (float (runs.Count * runs.Length)) ownWeight
        let isWeighted = Sharing.total group (if isNull weights then 0.0 else 1.0) > 0.0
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
            IsComplete = not isWeighted && totals.Observed = stored && (absentAreZeros || stored = cells)
        }
