namespace ITableSmd

open System
open ITableSmd.Kernels

/// The factors that sums are taken at, with their column sums and Gram matrices made on demand.
/// A block must be set again after it changes.
[<Sealed>]
type internal Point(problem: Problem) =
    let rank: int = problem.Rank
    let blocks: float[][] = Array.create problem.Order [||]
    let sums: float[][] = Array.init problem.Order (fun _ -> Array.zeroCreate rank)
    let grams: float[][] = Array.init problem.Order (fun _ -> Array.zeroCreate (rank * rank))
    let sumsFresh: bool[] = Array.zeroCreate problem.Order
    let gramsFresh: bool[] = Array.zeroCreate problem.Order

    member _.Blocks: float[][] = blocks

    member _.Set(mode: int, block: float[]) : unit =
        blocks[mode] <- block
        sumsFresh[mode] <- false
        gramsFresh[mode] <- false

    member _.ColumnSums() : float[][] =
        for n in 0 .. problem.Order - 1 do
            if not sumsFresh[n] then
                problem.Blocks.ColumnSums(blocks[n], problem.Sizes[n], sums[n])
                sumsFresh[n] <- true

        sums

    member _.Gram(n: int) : float[] =
        if not gramsFresh[n] then
            problem.Blocks.Gram(blocks[n], problem.Sizes[n], rank, null, grams[n])
            gramsFresh[n] <- true

        grams[n]

    member this.Grams() : float[][] =
        for n in 0 .. problem.Order - 1 do
            this.Gram n |> ignore

        grams

/// A request for a sum over cells, divided by the data's total weight.
[<Struct; NoComparison; NoEquality>]
type internal Request =
    {
        Integrand: Integrand
        Mode: int
        /// Gets the sum of slope × Khatri-Rao row added, row by row; null for the value alone.
        Sums: float[] | null
        WantValue: bool
        /// Seeds any sampling that the sum needs.
        Draw: int64
    }

    member this.Pass(cells: CellFunction, scale: float) : Pass =
        Pass(this.Mode, cells, this.Sums, scale, this.WantValue, this.Integrand.Form)

/// This process's part of the sums over a tensor's cells.
type internal ICellSums =
    /// Over all cells, or an unbiased estimate from one in so many fibers.
    abstract All: request: Request * thinning: int -> float

    /// Over a batch of fibers, times the scale.
    abstract Fibers: request: Request * batch: FiberBatch * scale: float * trace: (FiberTrace | null) -> float

    /// About the standard error of the last value, from sampled zeros or from terms that cancel.
    abstract Noise: float

    /// The work of one exact sum, in dense cells.
    abstract Cost: float

module internal Precisions =
    let bytes (precision: PassPrecision) : int = if precision = PassPrecision.Single then 4 else 8

module internal Lanes =
    /// The share of vector lanes that do useful work on fibers of a length, allowing for the cost of each fiber.
    let efficiency (lanes: int) (length: int) : float = float length / float (Scalar.RoundUp(length, lanes) + 2 * lanes)

    /// The mode with the most efficient fibers, other than the one given.
    let best (lanes: int) (sizes: int[]) (except: int) : int =
        seq { sizes.Length - 1 .. -1 .. 0 }
        |> Seq.filter ((<>) except)
        |> Seq.maxBy (fun n -> efficiency lanes sizes[n])
