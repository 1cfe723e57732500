/// Exact measurements at any point, made beside the solver so that they never disturb it.
module internal ITableSmd.Evaluation

open System
open System.Numerics.Tensors
open ITableSmd.Kernels

let norm (a: float[]) : float = TensorPrimitives.Norm(ReadOnlySpan a)
let distance (a: float[]) (b: float[]) : float = TensorPrimitives.Distance(ReadOnlySpan a, ReadOnlySpan b)

/// The point with one block replaced.
let withBlock (mode: int) (block: float[]) (point: float[][]) : float[][] = Array.updateAt mode block point

/// The most cells, summed over the modes, of a tensor whose fibers are all visited.
[<Literal>]
let MostVisited: float = 6e7

let canVisitFibers (problem: Problem) : bool = problem.Survey.Cells * float problem.Order <= MostVisited

/// The gradients of consecutive fibers, each the outer product of its slopes and its Khatri-Rao row, from a slot on.
[<NoComparison; NoEquality>]
type FiberGradients = { Trace: FiberTrace; FirstSlot: int }

/// ‖s hᵀ − t gᵀ‖², as ‖(s − t)hᵀ + t(h − g)ᵀ‖² so that nothing cancels.
let private outerGap
    (s: ReadOnlySpan<float>)
    (h: ReadOnlySpan<float>)
    (t: ReadOnlySpan<float>)
    (g: ReadOnlySpan<float>)
    : float =
    let mutable slopes = 0.0
    let mutable mixedSlopes = 0.0
    let mutable rows = 0.0
    let mutable mixedRows = 0.0

    for i in 0 .. s.Length - 1 do
        let change = s[i] - t[i]
        slopes <- slopes + change * change
        mixedSlopes <- mixedSlopes + change * t[i]

    for r in 0 .. h.Length - 1 do
        let change = h[r] - g[r]
        rows <- rows + change * change
        mixedRows <- mixedRows + change * h[r]

    slopes * TensorPrimitives.SumOfSquares h
    + 2.0 * mixedSlopes * mixedRows
    + TensorPrimitives.SumOfSquares t * rows

[<Sealed>]
type Evaluator(problem: Problem) =
    let objective = new Objective(problem, PassPrecision.Double, false)
    let rank: int = problem.Rank
    let fibers (mode: int) : int = int (FiberBatch.FiberCount(problem.Sizes, mode))
    let chunk (mode: int) : int = Math.Clamp(200_000 / problem.Sizes[mode], 1, fibers mode)

    /// For each mode, a batch and room for its gradients at two points.
    let scratch: Lazy<FiberBatch * FiberTrace[] * float[]>[] =
        Array.init problem.Order (fun n ->
            lazy
                (let trace _ =
                    FiberTrace(Array.zeroCreate (chunk n * problem.Sizes[n]), Array.zeroCreate (chunk n * rank))

                 FiberBatch(problem.Sizes, chunk n), Array.init 2 trace, Array.zeroCreate (problem.BlockLength n)))

    let trace (mode: int) (point: float[][]) (which: int) (first: int) : FiberGradients =
        let batch, traces, sums = scratch[mode].Value
        batch.SetRange(mode, int64 first, min (chunk mode) (fibers mode - first))
        objective.LoadAll point

        let request =
            {
                Integrand = objective.Loss
                Mode = mode
                Sums = sums
                WantValue = false
                Draw = -1L
            }

        objective.Fibers(request, batch, traces[which]) |> ignore
        { Trace = traces[which]; FirstSlot = 0 }

    let meanGap (mode: int) (point: float[][]) (other: int -> FiberGradients) : float =
        let size = problem.Sizes[mode]
        let mutable sum = 0.0

        for first in 0 .. chunk mode .. fibers mode - 1 do
            let own, rest = (trace mode point 0 first).Trace, other first

            for slot in 0 .. min (chunk mode) (fibers mode - first) - 1 do
                let at = rest.FirstSlot + slot

                sum <-
                    sum
                    + outerGap
                        (ReadOnlySpan(own.Slopes, slot * size, size))
                        (ReadOnlySpan(own.Rows, slot * rank, rank))
                        (ReadOnlySpan(rest.Trace.Slopes, at * size, size))
                        (ReadOnlySpan(rest.Trace.Rows, at * rank, rank))

        Math.Max(0.0, sum) * float (fibers mode) / problem.Survey.Weight / problem.Survey.Weight

    /// The size of the terms that cancel in the mean loss.
    let termSize: float =
        let data = problem.Survey.RootMeanSquare

        if problem.Formulas.Zeros.IsQuadratic then
            data * data
        else
            abs problem.Survey.Mean

    member _.Problem: Problem = problem

    /// Whether values and gradients are sums over all cells, with no sampling.
    member _.IsExact: bool = not objective.SamplesZeros

    /// The work of one value or gradient, in dense cells.
    member _.Cost: float = objective.Cost

    /// What rounding may do to a value of the objective.
    member _.Rounding(value: float) : float = 2e-14 * (abs value + termSize)

    member _.Loss(point: float[][]) : float =
        objective.LoadAll point
        objective.Value()

    /// Φ.
    member this.Objective(point: float[][]) : float = this.Loss point + Problem.penalties problem point

    /// The mean loss of a model that fits every cell, if the loss states it. Any point serves.
    member _.Saturated(point: float[][]) : float option =
        problem.Formulas.Saturated
        |> Option.map (fun term ->
            if term.IsConstant then
                Term.evaluate 0.0 0.0 term
            else
                objective.LoadAll point
                objective.Mean(Integrand.ofData problem term))

    member _.Gradient(point: float[][], mode: int) : float[] =
        let gradient: float[] = Array.zeroCreate (problem.BlockLength mode)
        objective.LoadAll point
        objective.Gradient(mode, gradient)
        gradient

    /// The mean over fibers of ‖∇f_j(point) − ∇f_j(other)‖².
    member _.FiberGap(mode: int, point: float[][], other: float[][]) : float = meanGap mode point (trace mode other 1)

    /// The same against a table of every fiber's gradient.
    member _.TableGap(mode: int, point: float[][], table: FiberTrace) : float =
        meanGap mode point (fun first -> { Trace = table; FirstSlot = first })

    interface IDisposable with
        member _.Dispose() : unit = (objective :> IDisposable).Dispose()
