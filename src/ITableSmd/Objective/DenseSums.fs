namespace ITableSmd

open System
open ITableSmd.Kernels

/// Sums over a dense tensor. Small tensors are copied into the layout and precision that the kernels read fastest;
/// large ones are read where they lie, in their stored type.
[<Sealed>]
type internal DenseSums
    (problem: Problem, data: DenseTensor, engine: Engine, point: Point, precision: PassPrecision, mayCopy: bool) =
    /// The bytes that all copies may take.
    [<Literal>]
    static let CopyBudget: float = 3e8

    /// The part of a mapped file that is read at a time, and the slices that it needs to fill two panels.
    [<Literal>]
    static let WindowBytes: float = 1e8

    [<Literal>]
    static let WindowSlices: float = 96.0

    /// About the size of a processor's last cache.
    [<Literal>]
    static let CacheBytes: float = 3e7

    /// What better fibers must gain to repay a transposed copy.
    [<Literal>]
    static let TransposeGain: float = 1.2

    /// Fewer fibers in a row than this do not fill a register tile.
    [<Literal>]
    static let FewFibers: float = 6.0

    /// A pass that finds the model's values costs about this many times one that need not.
    [<Literal>]
    static let ModelValuesCost: int = 3

    let sizes: int[] = problem.Sizes
    let cellBytes: int = Precisions.bytes precision
    let mutable noise: float = 0.0
    let slab: Slab = Sharing.denseSlab problem.Group data
    let cutMode: int = if problem.Group.Count > 1 then slab.Mode else -1
    let views: DenseView option[] = Array.create problem.Order None
    let mutable copiedBytes: float = 0.0

    let copyBytes (mode: int) : float =
        let cells = FiberBatch.FiberCount(sizes, mode) * float (Scalar.RoundUp(sizes[mode], engine.Lanes))
        cells * float cellBytes * (if isNull data.Weights then 1.0 else 2.0) / float problem.Group.Count

    let canCopy (mode: int) : bool = mayCopy && mode <> cutMode && copiedBytes + copyBytes mode <= CopyBudget

    let along (mode: int) : DenseView =
        match views[mode] with
        | Some view -> view
        | None ->
            let stored = DenseView.Of(data, mode, slab, problem.Survey.HasMissing, engine.Arena)
            // Beyond the cache, narrow cells that are already in order cost less to widen as they are read.
            let isNarrow = data.Cells.CellBytes <= 2 && data.Strides[mode] = 1L && copyBytes mode > CacheBytes
            let copy = canCopy mode && not isNarrow
            copiedBytes <- copiedBytes + (if copy then copyBytes mode else 0.0)
            let view = if copy then engine.Pack stored else stored
            views[mode] <- Some view
            view

    /// The stored order is kept unless another mode's fibers are clearly better, since transposing takes time.
    let laneMode: int =
        let fastest = if data.ColumnMajor then 0 else problem.Order - 1
        let isContiguous (n: int) : bool = sizes[n] > 1 && data.Strides[n] = 1L

        let stored =
            defaultArg (Array.tryFind isContiguous [| fastest; yield! seq { 0 .. problem.Order - 1 } |]) fastest

        let best = Lanes.best engine.Lanes sizes cutMode
        let gain = Lanes.efficiency engine.Lanes sizes[best] / Lanes.efficiency engine.Lanes sizes[stored]
        if canCopy best && gain > TransposeGain then best else stored

    /// With few fibers in each row, as in a matrix, a mode does better with a copy along its own fibers.
    let viewFor (mode: int) : DenseView =
        let main = along laneMode

        let fewFibers =
            FiberBatch.FiberCount(sizes, mode) < FewFibers * float sizes[laneMode]
            && sizes[mode] >= engine.Lanes

        if fewFibers && (views[mode].IsSome || canCopy mode) then along mode else main

    /// A sweep for a mode between the slab's and the lanes' takes a fiber from every slice in turn, which thrashes a
    /// file that exceeds memory. It therefore goes through a mapped file in windows, of enough slices to fill panels.
    let windows: Lazy<DenseView[]> =
        lazy
            (let sliceBytes = float data.Strides[slab.Mode] * float data.Cells.CellBytes
             let slices = Math.Max(WindowSlices, WindowBytes / sliceBytes)
             let rows = int64 (slab.End - slab.Begin)
             let count = Math.Max(1, int (float rows / slices))
             let cut (k: int) : int = slab.Begin + int (Team.Cut(rows, k, count))

             Array.init count (fun k ->
                 DenseView.Of(
                     data,
                     laneMode,
                     Slab(slab.Mode, cut k, cut (k + 1)),
                     problem.Survey.HasMissing,
                     engine.Arena
                 )))

    let needsWindows (view: DenseView) (mode: int) : bool =
        not (isNull data.Cells.View || view.IsPacked)
        && mode <> slab.Mode
        && view.LaneMode = laneMode
        && mode <> laneMode
        && slab.Mode <> laneMode

    /// In double precision, which a fit turns to near its end, the residuals are summed instead, so that nothing cancels.
    let squares: LeastSquares option =
        if
            problem.Formulas.Fused = FusedLoss.Gaussian
            && problem.Survey.IsComplete
            && precision = PassPrecision.Single
            && problem.Group.Count = 1
        then
            let cells = Unfolding(data, engine.Arena)

            let bytes =
                float (Math.Max(cells.Fast.Count, cells.Slow.Count))
                * float (Scalar.RoundUp(problem.Rank, engine.Lanes) * cellBytes)

            if bytes <= CopyBudget && (bytes <= CacheBytes || isNull data.Cells.View) then
                Some(LeastSquares(problem, point, precision, fun pass -> engine.Products(cells, pass)))
            else
                None
        else
            None

    let sweep (request: Request) (thinning: int) : float =
        let view =
            if isNull request.Sums then along laneMode
            elif request.Integrand.Form = RowForm.Pairs then along request.Mode
            else viewFor request.Mode

        let pass = request.Pass(request.Integrand.Whole, 1.0 / problem.Survey.Weight)
        let seed = Rng.Mix(Rng.Mix(uint64 problem.Seed) + uint64 request.Draw)
        let mutable value = 0.0

        for part in (if needsWindows view request.Mode then windows.Value else [| view |]) do
            value <- value + engine.Sweep(part, pass, thinning, seed + (uint64 part.Slab.Begin <<< 40))

        value

    interface ICellSums with
        member _.Noise: float = noise
        member _.Cost: float = problem.Survey.Cells

        member _.All(request: Request, thinning: int) : float =
            match squares with
            | Some closed when request.Integrand.IsSquaredError && thinning <= ModelValuesCost ->
                let value = closed.All request
                noise <- closed.Noise
                value
            | Some _
            | None ->
                noise <- 0.0
                sweep request thinning

        member _.Fibers(request: Request, batch: FiberBatch, scale: float, trace: FiberTrace | null) : float =
            engine.Fibers(along request.Mode, request.Pass(request.Integrand.Whole, scale), batch, trace)
