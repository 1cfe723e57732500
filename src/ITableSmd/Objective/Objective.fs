namespace ITableSmd

open System
open ITableSmd.Kernels

/// The mean loss, its gradients and its curvature at a loaded point, summed over all processes.
/// One that is made for the result is evaluated a few times only, so it copies no data and samples as little as it can.
[<Sealed>]
type internal Objective(problem: Problem, precision: PassPrecision, forResult: bool) =
    let plan: ZeroPlan = if forResult then ZeroPlan.forResult problem else ZeroPlan.forSteps problem
    let closedForm: bool = problem.Formulas.Zeros.HasClosedForm

    /// Entry passes put a row of the factor in a vector, so a small rank needs no wide one.
    let bits: int =
        match problem.Data with
        | :? SparseTensor as sparse when closedForm || plan.IsSample || sparse.Absent = AbsentCells.Unobserved ->
            let needed = 8 * Precisions.bytes precision * problem.Rank
            Math.Min(problem.VectorBits, (if needed <= 256 then 256 else 512))
        | _ -> problem.VectorBits

    let engine: Engine =
        Engine.Create(problem.Sizes, problem.Rank, (precision = PassPrecision.Single), bits, problem.Team)

    let point = Point problem
    let loss: Integrand = Integrand.loss problem
    let scalar: float[] = Array.zeroCreate 2
    let mutable noise: float = 0.0

    let cells: ICellSums =
        match problem.Data with
        | :? SparseTensor as sparse -> SparseSums(problem, sparse, engine, point, precision, plan)
        | dense -> DenseSums(problem, dense :?> DenseTensor, engine, point, precision, not forResult)

    let clear (request: Request) : unit =
        match request.Sums with
        | null -> ()
        | sums -> problem.Blocks.Copy(null, sums)

    let reduce (request: Request) (value: float) : float =
        match request.Sums with
        | null -> ()
        | sums -> problem.Group.Sum(Span sums)

        if request.WantValue then
            scalar[0] <- value
            scalar[1] <- cells.Noise
            problem.Group.Sum(Span scalar)
            noise <- scalar[1]
            scalar[0]
        else
            0.0

    member _.Point: Point = point
    member _.Loss: Integrand = loss
    member _.Precision: PassPrecision = precision
    member _.Cost: float = cells.Cost

    /// About the standard error of the last value, from sampled zeros or from terms that cancel.
    member _.Noise: float = noise

    /// How the zeros of sparse data are summed.
    member _.ZerosName: string option =
        match problem.Data, plan with
        | :? SparseTensor as sparse, _ when sparse.Absent = AbsentCells.Unobserved -> Some "unobserved"
        | :? SparseTensor, _ when closedForm -> Some "closed-form"
        | :? SparseTensor, Enumerate -> Some "enumerated"
        | :? SparseTensor, Sample _ -> Some "sampled"
        | _ -> None

    member _.SamplesZeros: bool =
        match problem.Data with
        | :? SparseTensor as sparse -> sparse.Absent = AbsentCells.Zero && not closedForm && plan.IsSample
        | _ -> false

    /// The block is read again by later sums: load it anew after changing it.
    member _.Load(mode: int, block: float[]) : unit =
        engine.Load(mode, block)
        point.Set(mode, block)

    member this.LoadAll(blocks: float[][]) : unit =
        for n in 0 .. blocks.Length - 1 do
            this.Load(n, blocks[n])

    /// Overwrites the request's sums with the mean over all cells, or an estimate of it from one in so many fibers.
    member _.All(request: Request, thinning: int) : float =
        clear request
        reduce request (cells.All(request, thinning))

    /// Overwrites the request's sums with the estimate that a batch of fibers gives.
    member _.Fibers(request: Request, batch: FiberBatch, trace: FiberTrace | null) : float =
        clear request

        let scale =
            FiberBatch.FiberCount(problem.Sizes, request.Mode) / float batch.Count / problem.Survey.Weight

        reduce request (cells.Fibers(request, batch, scale, trace))

    /// Overwrites the request's sums with the estimate that weighted single cells give.
    member _.Entries(request: Request, sample: EntrySource) : float =
        clear request
        engine.Entries(sample, request.Pass(request.Integrand.Whole, 1.0 / problem.Survey.Weight))

    /// The mean of an integrand's value. Any sampling is the same at every call.
    member this.Mean(integrand: Integrand) : float =
        this.All({ Integrand = integrand; Mode = 0; Sums = null; WantValue = true; Draw = -1L }, 1)

    /// The mean loss, without the regularisers.
    member this.Value() : float = this.Mean loss

    /// The mean loss of a model that fits every cell exactly; −∞ if that is undefined. Without a formula, m = x stands in
    /// for the best m.
    member this.Saturated() : float =
        let best =
            match problem.Loss.ModelDomain with
            | ModelDomain.Real -> Data
            | ModelDomain.NonNegative -> Term.max Data (Constant problem.Epsilon)

        let term = defaultArg problem.Formulas.Saturated (Term.substitute Data best problem.Formulas.Value)

        let value =
            if term.IsConstant then
                Term.evaluate 0.0 0.0 term
            else
                this.Mean(Integrand.ofData problem term)

        if Double.IsNaN value then -infinity else value

    member this.Gradient(mode: int, gradient: float[]) : unit =
        this.All(
            {
                Integrand = loss
                Mode = mode
                Sums = gradient
                WantValue = false
                Draw = -1L
            },
            1
        )
        |> ignore

    interface IDisposable with
        member _.Dispose() : unit = engine.Dispose()
