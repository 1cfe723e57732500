namespace ITableSmd

open System
open ITableSmd.Kernels

/// Sums over a sparse tensor: as if every cell were zero, plus what each stored entry adds to that.
[<Sealed>]
type internal SparseSums(problem: Problem, data: SparseTensor, engine: Engine, point: Point, plan: ZeroPlan) =
    /// A stored entry costs about as much as this many cells of a dense tensor.
    [<Literal>]
    static let EntryCost: float = 16.0

    /// The terms of a uniform sample vary about this many times as much as their mean.
    [<Literal>]
    static let UniformSpread: float = 4.0

    let sizes: int[] = problem.Sizes
    let rank: int = problem.Rank
    let group: IProcessGroup = problem.Group
    let scale: float = 1.0 / problem.Survey.Weight

    let entries =
        EntrySource(sizes, data.EntryIndices, data.EntryValues, data.Weights, problem.Survey.HasMissing)

    let entriesAsZeros = EntrySource(sizes, data.EntryIndices, null, null, false)
    let fibers: SparseFibers option[] = Array.create problem.Order None
    let draws = Rng(problem.Seed, Purpose.Cells)
    let vector: float[] = Array.zeroCreate rank
    let matrix: float[] = Array.zeroCreate (rank * rank)
    let mutable noise: float = 0.0

    let zeroView (lane: int) (slab: Slab) : DenseView = DenseView(sizes, lane, slab, false, null)
    let zeroFibers = lazy (Array.init sizes.Length (fun n -> zeroView n (Slab(0, 0, sizes[0]))))

    let ownZeros =
        lazy
            (let lane = Lanes.best engine.Lanes sizes -1
             zeroView lane (Sharing.slabOf group sizes (Lanes.best 1 sizes lane)))

    let sampler =
        lazy
            (match plan with
             | Sample cells -> CellSampler(sizes, rank, (cells + group.Count - 1) / group.Count, problem.Team)
             | Enumerate -> invalidOp "Zeros are enumerated, not sampled.")

    /// A constant slope sums to the Khatri-Rao product's column sums, or to the diagonal of its Gram matrix.
    let linear (request: Request) : float =
        let lead = scale * request.Integrand.Lead
        let rows = sizes[request.Mode]

        if request.Integrand.Squared then
            ColumnKernels.ProductExcept(point.Grams(), request.Mode, matrix)
            SquareMatrices.Diagonal(matrix, vector)
        else
            ColumnKernels.ProductExcept(point.ColumnSums(), request.Mode, vector)

        match request.Sums with
        | null -> ()
        | sums -> ColumnKernels.AddToColumns(sums, rows, lead, vector)

        lead * ColumnKernels.Dot(vector, point.ColumnSums()[request.Mode])

    let quadratic (request: Request) : float =
        ColumnKernels.ProductExcept(point.Grams(), request.Mode, matrix)

        match request.Sums with
        | null -> ()
        | sums -> problem.Blocks.AddProduct(point.Blocks[request.Mode], sizes[request.Mode], rank, matrix, scale, sums)

        0.5 * scale * ColumnKernels.Dot(matrix, point.Grams()[request.Mode])

    let sampled (request: Request) (inProportion: bool) : float =
        draws.Reset(problem.Seed, Purpose.Cells, request.Draw * int64 group.Count + int64 group.Index)
        let cells = sampler.Value.Cells
        let count = float cells.Count * float group.Count

        let value =
            if inProportion then
                let mass = sampler.Value.DrawFromModel(point.Blocks, point.ColumnSums(), draws)

                if mass > 0.0 then
                    engine.Entries(cells, request.Pass(request.Integrand.Remainder, scale * mass / count))
                else
                    mass
            else
                sampler.Value.DrawUniform draws
                engine.Entries(cells, request.Pass(request.Integrand.Whole, scale * problem.Survey.Cells / count))

        noise <- Math.Abs value * (if inProportion then 1.0 else UniformSpread) / sqrt count
        value

    /// Closed forms are counted by the first process alone; visits and samples are shared out.
    let allAsZeros (request: Request) : float =
        let first = group.Index = 0

        match request.Integrand.Zeros, plan with
        | Vanishing, _ -> 0.0
        | Linear, _ -> if first then linear request else 0.0
        | Quadratic, _ -> if first then quadratic request else 0.0
        | (NearlyLinear _ | General), Enumerate ->
            engine.Sweep(ownZeros.Value, request.Pass(request.Integrand.Whole, scale), 1, 0UL)
        | NearlyLinear _, Sample _ -> (if first then linear request else 0.0) + sampled request true
        | General, Sample _ -> sampled request false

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

            let whole (source: EntrySource) (factor: float) : float =
                engine.Entries(source, request.Pass(request.Integrand.Whole, factor))

            if data.Absent = AbsentCells.Unobserved then
                whole entries scale
            elif problem.Survey.IsComplete then
                allAsZeros request + engine.Entries(entries, request.Pass(request.Integrand.Excess, scale))
            else
                allAsZeros request + whole entries scale + whole entriesAsZeros -scale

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
