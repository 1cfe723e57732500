namespace ITableSmd

open System
open ITableSmd.Kernels

/// The rounding of a squared error that is expanded into terms, which cancel near an exact fit or between components.
module internal Expansion =
    /// The terms' relative error. They are as large as the components, or as the data, whose terms all have one sign
    /// and err more.
    let private errors (precision: PassPrecision) : struct (float * float) =
        match precision with
        | PassPrecision.Single -> struct (2e-7, 2e-6)
        | PassPrecision.Double -> struct (4e-16, 0.0)

    /// An error of this share of both the value and the data's mean square leaves the value unknown.
    [<Literal>]
    let private Unresolved: float = 1e-3

    /// The true value lies within so many standard errors.
    [<Literal>]
    let private Reach: float = 10.0

    /// The standard error, from the mean squares of the components and of the data. A block's entries err independently.
    let error (precision: PassPrecision) (components: float) (data: float) (entries: int) : float =
        let struct (ofComponents, ofData) = errors precision
        (ofComponents * components + ofData * data) / sqrt (float entries)

    /// An unknown value is replaced by a bound from above, so that huge components never pass for a good model.
    let trusted (data: float) (error: float) (value: float) : float =
        if error > Unresolved * Math.Max(data, Math.Abs value) then
            Math.Abs value + Reach * error
        else
            value

/// Sums of the squared error over complete data, which need no model values. With W the joint Gram matrix of the other
/// modes and M the MTTKRP of the data, the gradient is A W − M, and the loss is ½‖X‖² − ⟨M, A⟩ + ½⟨W, AᵀA⟩.
[<Sealed>]
type internal LeastSquares(problem: Problem, point: Point, precision: PassPrecision, addProducts: Pass -> unit) =
    let rank: int = problem.Rank
    let scale: float = 1.0 / problem.Survey.Weight
    let joint: float[] = Array.zeroCreate (rank * rank)
    let spare: float[][] = Array.create problem.Order [||]
    let mutable noise: float = 0.0

    let sumsFor (request: Request) : float[] =
        match request.Sums with
        | null ->
            if spare[request.Mode].Length = 0 then
                spare[request.Mode] <- Array.zeroCreate (problem.BlockLength request.Mode)

            problem.Blocks.Copy(null, spare[request.Mode])
            spare[request.Mode]
        | sums -> sums

    /// Near an exact fit, or where components cancel, the value is a small difference of large terms.
    member _.Noise: float = noise

    /// The request's sums hold zeros.
    member _.All(request: Request) : float =
        let n, sums = request.Mode, sumsFor request
        let block = point.Blocks[n]
        addProducts (Pass(n, request.Integrand.Whole, sums, -scale, false, RowForm.Plain))
        let cross = if request.WantValue then ColumnKernels.Dot(sums, block) else 0.0
        ColumnKernels.ProductExcept(point.Grams(), n, joint)

        if not (isNull request.Sums) then
            problem.Blocks.AddProduct(block, problem.Sizes[n], rank, joint, scale, sums, sums)

        if request.WantValue then
            let components = scale * SquareMatrices.DiagonalDot(rank, joint, point.Gram n)
            let data = scale * problem.Survey.Totals.Squares
            noise <- Expansion.error precision components data block.Length

            cross + 0.5 * (data + scale * ColumnKernels.Dot(joint, point.Gram n))
            |> Expansion.trusted data noise
        else
            0.0
