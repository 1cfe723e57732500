/// Upper bounds on the smoothness constants over a box. A row's Hessian is Σ ℓ″ h hᵀ over its cells, h a cell's
/// Khatri-Rao row, so bounds on ℓ″ and h cell by cell bound it.
module internal ITableSmd.Curvature

open System
open MathNet.Numerics.LinearAlgebra
open ITableSmd.Kernels
open ITableSmd.Intervals
open ITableSmd.Boxes
open ITableSmd.LossRanges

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

/// The greatest value of f(a, ψ″(a)) on a range. For a built-in mirror, every f used here is a power of a.
let greatest (mirror: Mirror) (f: float -> float -> float) (range: Interval) : float =
    let steps = if mirror.Kind.IsFused then 1 else 16
    let mutable most = -infinity

    for k in 0..steps do
        let a = at range (float k / float steps)
        let value = f a (mirror.SecondDerivative a)
        most <- Math.Max(most, (if Double.IsNaN value then infinity else value))

    most

/// Three bounds on one sign of a block's curvature, row by row, from three bounds on (h·v)²:
/// Cauchy–Schwarz; m Σ hᵣvᵣ²/aᵣ, by Jensen's inequality; and m² Σ vᵣ²/aᵣ², since hᵣaᵣ ≤ m.
type private Side(rows: int, rank: int) =
    member val Trace: float[] = Array.zeroCreate rows
    member val Jensen: float[] = Array.zeroCreate (rows * rank)
    member val Relative: float[] = Array.zeroCreate rows
    member val Largest: float = 0.0 with get, set

    member this.Add(row: int, bending: Bending, weight: float, h: float[], scaledNorm: float) : unit =
        if bending.Plain > 0.0 then
            this.Trace[row] <- this.Trace[row] + Rules.times (weight * bending.Plain) scaledNorm
            this.Relative[row] <- this.Relative[row] + weight * bending.TimesSquare
            this.Largest <- Math.Max(this.Largest, weight * bending.Plain)

            for r in 0 .. rank - 1 do
                this.Jensen[r * rows + row] <-
                    this.Jensen[r * rows + row] + Rules.times (weight * bending.TimesModel) h[r]

/// Sums over cells, for each row of each block of a box.
type private RowSums(box: Box, rank: int, mirror: Mirror, bound: Interval -> Interval -> CellBound) =
    let order: int = box.Length
    let rows: int[] = box |> Array.map (fun block -> block.Length / rank)
    let sizes: float[][] = box |> Array.map (Array.map _.Magnitude)
    let softness: float[][] = box |> Array.map (Array.map (greatest mirror (fun _ second -> 1.0 / second)))
    let h: float[] = Array.zeroCreate rank
    let norms: float[] = Array.zeroCreate order

    /// Fills h with bounds on the products over all modes but two.
    let products (index: int[]) (first: int) (second: int) : unit =
        Array.Fill(h, 1.0)

        for n in 0 .. order - 1 do
            if n <> first && n <> second then
                let size, stride, row = sizes[n], rows[n], index[n]

                for r in 0 .. rank - 1 do
                    h[r] <- h[r] * size[r * stride + row]

    member val Convex: Side[] = rows |> Array.map (fun count -> Side(count, rank))
    member val Concave: Side[] = rows |> Array.map (fun count -> Side(count, rank))

    /// Σ |ℓ″| ‖h‖².
    member val Own: float[][] = rows |> Array.map Array.zeroCreate

    /// At [n][m][i]: the summed squares of how fast the cells' shares of block n's gradient follow row i of block m.
    member val Cross: float[][][] = Array.init order (fun _ -> rows |> Array.map Array.zeroCreate)

    member _.Softness: float[][] = softness

    member this.Add(index: int[], x: Interval, weight: float) : unit =
        let cell = bound x (modelRange rank box index)
        let bending = weight * Math.Max(cell.Convex.Plain, cell.Concave.Plain)

        for n in 0 .. order - 1 do
            products index n n
            let row = index[n]
            let mutable squares = 0.0
            let mutable scaled = 0.0

            for r in 0 .. rank - 1 do
                squares <- squares + h[r] * h[r]
                scaled <- scaled + h[r] * h[r] * softness[n][r * rows[n] + row]

            norms[n] <- sqrt squares
            this.Convex[n].Add(row, cell.Convex, weight, h, scaled)
            this.Concave[n].Add(row, cell.Concave, weight, h, scaled)
            this.Own[n][row] <- this.Own[n][row] + Rules.times bending squares

        for n in 0 .. order - 1 do
            for m in 0..n do
                let mutable rate = Rules.times bending (norms[n] * norms[m])

                if m < n then
                    products index n m
                    rate <- rate + Rules.times (weight * cell.Steepest) (Array.max h)
                    this.Cross[m].[n].[index[n]] <- this.Cross[m].[n].[index[n]] + rate * rate

                this.Cross[n].[m].[index[m]] <- this.Cross[n].[m].[index[m]] + rate * rate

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
let bounds (problem: Problem) (mirror: Mirror) (box: Box) : BlockBounds[] =
    let rank, order, survey = problem.Rank, problem.Order, problem.Survey
    let bound = bounder problem.Formulas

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

    let isSigned = box |> Array.exists (Array.exists (fun range -> range.Low < 0.0))
    let slice (mode: int) : float = FiberBatch.FiberCount(problem.Sizes, mode)

    /// The mean over cells, raised to cover the rounding of the sums.
    let mean (sum: float) : float = if Double.IsNaN sum then infinity else (1.0 + 1e-8) * sum / survey.Weight

    let ofBlock (n: int) : BlockBounds =
        let rows, spectral = problem.Sizes[n], spectralNorm problem box n
        let overEntries (f: float -> float -> float) : float[] = box[n] |> Array.map (greatest mirror f)
        let byValue = overEntries (fun a second -> 1.0 / (a * second))
        let bySquare = overEntries (fun a second -> 1.0 / (a * a * second))

        let relative (own: Side) (rest: Side) : float =
            let ofRow (i: int) : float =
                let mutable jensen = 0.0
                let mutable burg = 0.0

                for r in 0 .. rank - 1 do
                    let entry = r * rows + i
                    jensen <- max jensen (Rules.times (own.Jensen[entry] + slice n * rest.Jensen[r]) byValue[entry])
                    burg <- max burg (Rules.times (own.Relative[i] + slice n * rest.Relative[0]) bySquare[entry])

                let trace = own.Trace[i] + slice n * rest.Trace[0]
                if isSigned then trace else min trace (min jensen burg)

            let whole = Rules.times (max own.Largest rest.Largest) (spectral * Array.max stored.Softness[n])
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
