/// Upper bounds on the smoothness constants over a box. A row's Hessian is Σ ℓ″ h hᵀ over its cells, h a cell's
/// Khatri-Rao row, so bounds on ℓ″ and h cell by cell bound it.
module internal ITableSmd.Curvature

open System
open MathNet.Numerics.LinearAlgebra
open ITableSmd.Kernels
open ITableSmd.Intervals
open ITableSmd.Boxes
open ITableSmd.LossRanges
open ITableSmd.CellSums

/// The constants of one block.
[<NoComparison>]
type BlockBounds =
    {
        /// L̄ and L̲, relative to the mirror.
        Above: float
        Below: float
        /// M₁.
        OwnLipschitz: float
        /// M for this block's fibers, whichever block moves.
        FibersLipschitz: float
    }

let private weightsOf (data: DataTensor) : float[] | null =
    match data with
    | :? SparseTensor as sparse -> sparse.Weights
    | _ -> (data :?> DenseTensor).Weights

let private addStoredCells (data: DataTensor) (sums: RowSums) : unit =
    let weights = weightsOf data
    let mutable position = 0L

    for chunk in data.StoredValues() do
        for x in chunk.ToArray() do
            let weight =
                match weights with
                | null -> 1.0
                | each -> each[int position]

            if not (Double.IsNaN x) && weight > 0.0 then
                sums.Add(data.IndexOf position, between x x, weight)

            position <- position + 1L

/// The largest eigenvalue of the Khatri-Rao product's Gram matrix. Over a box, that of the entries' sizes lies above it.
let private spectralNorm (problem: Problem) (box: Box) (mode: int) : float =
    let others = box |> Array.removeAt mode
    let isPoint = others |> Array.forall (Array.forall (fun range -> range.Low = range.High))

    let gram (block: Interval[]) : Matrix<float> =
        let entries = block |> Array.map (fun range -> if isPoint then range.Low else range.Magnitude)
        let factor = Matrix<float>.Build.Dense(block.Length / problem.Rank, problem.Rank, entries)
        factor.TransposeThisAndMultiply factor

    let product = others |> Array.map gram |> Array.reduce (fun a b -> a.PointwiseMultiply b)

    if Double.IsFinite(product.FrobeniusNorm()) then
        product.Evd(Symmetricity.Symmetric).EigenValues |> Seq.map _.Real |> Seq.max
    else
        infinity

/// The bounds of every block. Stored cells are bounded one by one; absent zeros, and all cells of a tensor too large for
/// that, count as the worst cell that the box allows.
let bounds (problem: Problem) (bound: CellBounds) (mirror: Mirror) (box: Box) : BlockBounds[] =
    let rank, order, survey = problem.Rank, problem.Order, problem.Survey

    let stored, worst =
        RowSums(box, rank, mirror, bound), RowSums(columnHulls rank box, rank, mirror, bound)

    let origin: int[] = Array.zeroCreate order

    if survey.Stored * float (rank * order * order) > 3e8 then
        let heaviest =
            match weightsOf problem.Data with
            | null -> 1.0
            | each -> each |> Array.fold (fun most weight -> if weight > most then weight else most) 1.0

        worst.Add(origin, between survey.Totals.Least survey.Totals.Greatest, heaviest)
    else
        addStoredCells problem.Data stored

        match problem.Data with
        | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Zero && survey.Stored < survey.Cells ->
            worst.Add(origin, between 0.0 0.0, 1.0)
        | _ -> ()

    let slice (mode: int) : float = FiberBatch.FiberCount(problem.Sizes, mode)

    /// The mean over cells, raised to cover the rounding of the sums.
    let mean (sum: float) : float = if Double.IsNaN sum then infinity else (1.0 + 1e-8) * sum / survey.Weight

    let ofBlock (n: int) : BlockBounds =
        let rows, spectral = problem.Sizes[n], spectralNorm problem box n
        let overEntries (f: float -> float -> float) : float[] = box[n] |> Array.map (greatest mirror f)
        let byValue = overEntries (fun a second -> 1.0 / (a * second))
        let bySquare = overEntries (fun a second -> 1.0 / (a * a * second))

        let relative (own: SignedSums) (rest: SignedSums) : float =
            let ofRow (i: int) : float =
                let mutable jensen = 0.0
                let mutable burg = 0.0

                for r in 0 .. rank - 1 do
                    let entry = r * rows + i
                    jensen <- max jensen (Rules.times (own.Jensen[entry] + slice n * rest.Jensen[r]) byValue[entry])
                    burg <- max burg (Rules.times (own.Relative[i] + slice n * rest.Relative[0]) bySquare[entry])

                let trace = own.Trace[i] + slice n * rest.Trace[0]
                if stored.IsSigned then trace else min trace (min jensen burg)

            let whole = Rules.times (max own.Largest rest.Largest) (spectral * Array.max stored.InverseMetric[n])
            mean (min whole (Array.init rows ofRow |> Array.max))

        let sides = [ stored.Convex[n]; stored.Concave[n]; worst.Convex[n]; worst.Concave[n] ]
        let largest = sides |> List.map _.Largest |> List.max

        let cross =
            Problem.freeModes problem
            |> Array.fold
                (fun most m -> max most (Array.max (stored.Cross[n][m]) + slice m * worst.Cross[n].[m].[0]))
                0.0

        {
            Above = relative stored.Convex[n] worst.Convex[n]
            Below = relative stored.Concave[n] worst.Concave[n]
            OwnLipschitz =
                mean (min (Rules.times largest spectral) (Array.max stored.Own[n] + slice n * worst.Own[n][0]))
            FibersLipschitz = mean (sqrt (slice n * cross))
        }

    Array.init order ofBlock
