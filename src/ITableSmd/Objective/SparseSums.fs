namespace ITableSmd

open System
open ITableSmd.Kernels

/// Sums over a sparse tensor: as if every cell were zero, plus what each stored entry adds to that.
[<Sealed>]
type internal SparseSums
    (problem: Problem, data: SparseTensor, engine: Engine, point: Point, precision: PassPrecision, plan: ZeroPlan) =
    /// A stored entry costs about as much as this many cells of a dense tensor.
    [<Literal>]
    static let EntryCost: float = 16.0

    /// The weighted terms of a sample of a signed model's peaks vary about this many times as much as their mean.
    [<Literal>]
    static let PeakSpread: float = 4.0

    let sizes: int[] = problem.Sizes
    let rank: int = problem.Rank
    let group: IProcessGroup = problem.Group
    let scale: float = 1.0 / problem.Survey.Weight

    let entries =
        EntrySource(sizes, data.EntryIndices, data.EntryValues, data.Weights, problem.Survey.HasMissing)

    let runs: Lazy<EntryRuns | null> = lazy (EntryRuns.Of entries)

    let squares: LeastSquares =
        LeastSquares(problem, point, precision, fun pass -> engine.Products(nonNull runs.Value, pass))

    let entriesAsZeros = EntrySource(sizes, data.EntryIndices, null, null, false)
    let fibers: SparseFibers option[] = Array.create problem.Order None
    let draws = Rng(problem.Seed, Purpose.Cells)
    let vector: float[] = Array.zeroCreate rank
    let matrix: float[] = Array.zeroCreate (rank * rank)
    let mutable noise: float = 0.0

    let zeroView (lane: int) (slab: Slab) : DenseView = DenseView(sizes, lane, slab, false, null)
    let zeroFibers = lazy (Array.init sizes.Length (fun n -> zeroView n (Slab(0, 0, sizes[0]))))

    let ownZeros: Lazy<DenseView[]> =
        lazy
            (Array.init sizes.Length (fun lane -> zeroView lane (Sharing.slabOf group sizes (Lanes.best 1 sizes lane))))

    let bestLane: int = Lanes.best engine.Lanes sizes -1

    let sampleSize () : int =
        match plan with
        | Sample cells -> (cells + group.Count - 1) / group.Count
        | Enumerate -> invalidOp "Zeros are enumerated, not sampled."

    let sampler = lazy (CellSampler(sizes, rank, sampleSize (), problem.Team))
    let peaks = lazy (PeakSampler(data, rank, sampleSize (), 1.0 / float group.Count, problem.Team))
    let mutable peaksDraw: int64 voption = ValueNone

    let seed (draw: int64) : Rng =
        draws.Reset(problem.Seed, Purpose.Cells, draw * int64 group.Count + int64 group.Index)
        draws

    /// A constant slope sums to the Khatri-Rao product's column sums, or to its Gram matrix.
    let linear (request: Request) : float =
        let lead = scale * request.Integrand.Lead
        let rows = sizes[request.Mode]

        if request.Integrand.Form = RowForm.Plain then
            ColumnKernels.ProductExcept(point.ColumnSums(), request.Mode, vector)
        else
            ColumnKernels.ProductExcept(point.Grams(), request.Mode, matrix)
            SquareMatrices.Diagonal(matrix, vector)

        match request.Sums with
        | null -> ()
        | sums when request.Integrand.Form = RowForm.Pairs ->
            ColumnKernels.AddToColumns(sums, rows, lead, SquareMatrices.Triangle(rank, matrix))
        | sums -> ColumnKernels.AddToColumns(sums, rows, lead, vector)

        lead * ColumnKernels.Dot(vector, point.ColumnSums()[request.Mode])

    let quadratic (request: Request) : float =
        ColumnKernels.ProductExcept(point.Grams(), request.Mode, matrix)

        match request.Sums with
        | null -> ()
        | sums ->
            problem.Blocks.AddProduct(point.Blocks[request.Mode], sizes[request.Mode], rank, matrix, scale, sums, sums)

        let gram, data = point.Gram request.Mode, scale * problem.Survey.Totals.Squares
        let components = scale * SquareMatrices.DiagonalDot(rank, matrix, gram)

        0.5 * scale * ColumnKernels.Dot(matrix, gram)
        |> Expansion.trusted data (Expansion.error PassPrecision.Double components data 1)

    /// What all cells add, as zeros, to the linear lead: from cells drawn in proportion to the model.
    let remainder (request: Request) : float =
        let cells = sampler.Value.Cells
        let count = float cells.Count * float group.Count
        let mass = sampler.Value.DrawFromModel(point.Blocks, point.ColumnSums(), seed request.Draw)

        let value =
            if mass > 0.0 then
                engine.Entries(cells, request.Pass(request.Integrand.Remainder, scale * mass / count))
            else
                mass

        noise <- Math.Abs value / sqrt count
        value

    /// The cells without an entry, from a sample that serves all the passes of a step.
    let absent (request: Request) : float =
        if request.Draw < 0L || peaksDraw <> ValueSome request.Draw then
            peaks.Value.Draw(point.Blocks, seed request.Draw)
            peaksDraw <- ValueSome request.Draw

        let cells = peaks.Value.Cells
        let value = engine.Entries(cells, request.Pass(request.Integrand.Whole, scale))
        noise <- Math.Abs value * PeakSpread / sqrt (float cells.Count * float group.Count)
        value

    let stored (request: Request) (cells: CellFunction) : float =
        if request.Integrand.Form = RowForm.Plain && not (isNull runs.Value) then
            engine.Runs(nonNull runs.Value, request.Pass(cells, scale))
        else
            engine.Entries(entries, request.Pass(cells, scale))

    /// What the entries add to a sum that took them for zeros.
    let excess (request: Request) : float =
        if problem.Survey.IsComplete then
            stored request request.Integrand.Excess
        else
            stored request request.Integrand.Whole
            + engine.Entries(entriesAsZeros, request.Pass(request.Integrand.Whole, -scale))

    /// Closed forms are counted by the first process alone; visits and samples are shared out.
    let withZeros (request: Request) : float =
        let first = group.Index = 0

        match request.Integrand.Zeros, plan with
        | Vanishing, _ -> excess request
        | Linear, _ -> (if first then linear request else 0.0) + excess request
        | Quadratic, _ when
            request.Integrand.IsSquaredError
            && problem.Survey.IsComplete
            && group.Count = 1
            && not (isNull runs.Value)
            ->
            let value = squares.All request
            noise <- squares.Noise
            value
        | Quadratic, _ -> (if first then quadratic request else 0.0) + excess request
        | (NearlyLinear _ | General), Enumerate ->
            let lane = if request.Integrand.Form = RowForm.Pairs then request.Mode else bestLane

            engine.Sweep(ownZeros.Value[lane], request.Pass(request.Integrand.Whole, scale), 1, 0UL)
            + excess request
        | NearlyLinear _, Sample _ -> (if first then linear request else 0.0) + remainder request + excess request
        // An entry's excess alone falls without bound, and a sample would seldom hold the zero that makes up for it.
        | General, Sample _ -> absent request + stored request request.Integrand.Whole

    interface ICellSums with
        member _.Noise: float = noise

        member _.Cost: float =
            match plan with
            | _ when data.Absent = AbsentCells.Unobserved || problem.Formulas.Zeros.HasClosedForm ->
                EntryCost * problem.Survey.Stored
            | Enumerate -> problem.Survey.Cells
            | Sample cells -> EntryCost * (problem.Survey.Stored + float cells)

        member _.All(request: Request, _: int) : float =
            noise <- 0.0

            if data.Absent = AbsentCells.Unobserved then
                stored request request.Integrand.Whole
            else
                withZeros request

        member _.Fibers(request: Request, batch: FiberBatch, factor: float, trace: FiberTrace | null) : float =
            let mode = request.Mode

            if fibers[mode].IsNone then
                fibers[mode] <- Some(SparseFibers(data, mode, problem.Survey.HasMissing))

            let own = engine.Fibers(fibers[mode].Value, request.Pass(request.Integrand.Whole, factor), batch, trace)

            // Each process has filled its fibers with zeros, which only one of them may count.
            if group.Index > 0 && data.Absent = AbsentCells.Zero then
                own
                + engine.Fibers(zeroFibers.Value[mode], request.Pass(request.Integrand.Whole, -factor), batch, null)
            else
                own
