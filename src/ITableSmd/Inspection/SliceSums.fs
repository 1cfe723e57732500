/// Sums of a term over each slice, with a sparse tensor's zeros summed as a fit sums them.
module internal ITableSmd.SliceSums

open ITableSmd.Kernels

let compile (problem: Problem) (term: Term) : CellFunction =
    Instructions.compile term (Constant 0.0) FusedLoss.None problem.Epsilon

/// The sum over each slice of a mode, as if every cell were zero, of a term that has the form of the loss there:
/// exactly m or m²/2, close to a multiple of m, or anything.
let ofZeros (problem: Problem) (model: CpModel) (term: Term) (mode: int) : float[] =
    let form, rows = problem.Formulas.Zeros, problem.Sizes[mode]
    let blocks = Scoring.weightedBlocks model
    let none = EntryList(Array.create problem.Order [||], [||], 0)

    let gradient (slope: Term) (blocks: float[][]) : float[] =
        let zeros =
            { problem with
                Data = SparseTensor(Seq.toArray model.Modes, none, AbsentCells.Zero, null)
                Rank = blocks[mode].Length / rows
                Survey = { problem.Survey with Weight = 1.0; HasMissing = false; IsComplete = true }
            }

        use objective = new Objective(zeros, PassPrecision.Double, true)
        objective.LoadAll blocks
        let sums: float[] = Array.zeroCreate blocks[mode].Length
        let integrand = Integrand(slope, Constant 0.0, RowForm.Plain, form, FusedLoss.None, problem.Epsilon)

        objective.All(
            {
                Integrand = integrand
                Mode = mode
                Sums = sums
                WantValue = false
                Draw = -1L
            },
            1
        )
        |> ignore

        sums

    /// Σ slope × m over a slice is the gradient's row times the factor's.
    let timesModel (slope: Term) : float[] =
        let sums = gradient slope blocks

        Array.init rows (fun i ->
            Seq.sum (Seq.init model.Rank (fun r -> sums[r * rows + i] * blocks[mode].[r * rows + i])))

    match form with
    | Vanishing -> Array.zeroCreate rows
    | Linear -> timesModel (Constant 1.0)
    | Quadratic -> timesModel Model |> Array.map ((*) 0.5)
    | NearlyLinear _ -> timesModel (term /. (Model +. Constant 1e-30))
    | General ->
        // A further component of zeros in this mode and ones in the others leaves m alone, and its gradient is the sum.
        let widen (n: int) (block: float[]) : float[] =
            Array.append block (Array.create problem.Sizes[n] (if n = mode then 0.0 else 1.0))

        (gradient term (Array.mapi widen blocks))[model.Rank * rows ..]

/// Gathers one term's sums from the batches of a cursor. With absent zeros, each entry adds what it has beyond a zero.
[<Sealed>]
type Tally(problem: Problem, term: Term) =
    let sums: float[][] = problem.Sizes |> Array.map Array.zeroCreate
    let whole: CellFunction = compile problem term
    let asZero: CellFunction = compile problem (Term.withData (Constant 0.0) term)

    member _.Add(cells: CellCursor) : unit =
        cells.AddToSlices(cells.Evaluate whole, System.Nullable(), sums)

        if Subject.hasAbsentZeros problem.Data then
            cells.AddToSlices(cells.Evaluate asZero, System.Nullable -1.0, sums)

    /// One mode's sums, given the way to find them for a tensor of zeros.
    member _.Of(mode: int, zeros: unit -> float[]) : float[] =
        if Subject.hasAbsentZeros problem.Data then
            Array.map2 (+) sums[mode] (zeros ())
        else
            sums[mode]
