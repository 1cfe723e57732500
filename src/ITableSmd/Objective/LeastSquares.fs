namespace ITableSmd

open System
open ITableSmd.Kernels

/// Sums of the squared error over complete data, which need no model values. With W the joint Gram matrix of the other
/// modes and M the MTTKRP of the data, the gradient is A W − M, and the loss is ½‖X‖² − ⟨M, A⟩ + ½⟨W, AᵀA⟩.
[<Sealed>]
type internal LeastSquares(problem: Problem, point: Point, precision: PassPrecision, addProducts: Pass -> unit) =
    /// The relative rounding error of the value's terms in single precision. They are as large as the components, or as
    /// the data, whose terms all have one sign and err more. The errors of a block's entries are independent.
    [<Literal>]
    static let ComponentError: float = 2e-7

    [<Literal>]
    static let DataError: float = 2e-6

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
            problem.Blocks.AddProduct(block, problem.Sizes[n], rank, joint, scale, sums)

        if request.WantValue then
            let components = scale * SquareMatrices.DiagonalDot(rank, joint, point.Gram n)

            noise <-
                if precision = PassPrecision.Single then
                    (ComponentError * components + DataError * scale * problem.Survey.Totals.Squares)
                    / sqrt (float block.Length)
                else
                    0.0

            cross + 0.5 * scale * (problem.Survey.Totals.Squares + ColumnKernels.Dot(joint, point.Gram n))
        else
            0.0
