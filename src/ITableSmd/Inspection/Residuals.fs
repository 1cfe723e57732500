/// One pass over the stored cells: deviances by slice, Pearson's statistic, the worst cells, and a sample.
module internal ITableSmd.Residuals

open System
open System.Collections.Generic
open ITableSmd.Kernels

/// About so many stored cells are sampled, and so many draws look for a sparse tensor's zeros.
[<Literal>]
let private Sampled: int = 16384

[<NoComparison; NoEquality>]
type Cell = { Index: int[]; Data: float; Model: float; Deviance: float; Weight: float }

[<NoComparison; NoEquality>]
type Summary =
    {
        /// By mode and slice: the observed weight, that of the nonzero cells, and the deviance.
        Cells: float[][]
        Nonzeros: float[][]
        Deviances: float[][]
        /// Pearson's χ² over the weight that it should equal at a dispersion of 1.
        Pearson: float
        Worst: Cell[]
        Sample: Cell[]
    }

/// Absent zeros, drawn mostly where the model is large, each with the number of cells that it stands for.
let private drawnZeros (subject: Subject) (deviance: Term) : Cell[] =
    match subject.Problem.Data with
    | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Zero && subject.Scan.LargestNorm > 0.0 ->
        let sample = ModelSample(subject.Model, subject.Scan, Sampled / 2, Rng(0L, Purpose.Cells))
        let presence = sample.Presence sparse

        [|
            for k in 0 .. presence.Length - 1 do
                if presence[k] = 0.0 then
                    {
                        Index = sample.Cells[k]
                        Data = 0.0
                        Model = sample.Values[k]
                        Deviance = Term.evaluate 0.0 sample.Values[k] deviance
                        Weight = sample.Shares[k] * subject.Problem.Survey.Cells
                    }
        |]
    | _ -> [||]

/// Keeps the cells of greatest weighted deviance, and a uniform sample.
[<Sealed>]
type private Picker(problem: Problem, deviance: Term, top: int) =
    let compiled: CellFunction = SliceSums.compile problem deviance
    let worst = PriorityQueue<Cell, float>()
    let sample = ResizeArray<Cell>()
    let draws = Rng(0L, Purpose.Choice)

    let chance: float =
        Math.Min(1.0, float Sampled / Math.Min(problem.Survey.Stored, problem.Survey.Totals.Observed))

    let mutable least: float = -infinity

    member _.Worst: seq<Cell> = worst.UnorderedItems |> Seq.map (fun struct (cell, _) -> cell)
    member _.Sample: Cell[] = sample.ToArray()

    member _.Add(cells: CellCursor) : unit =
        let deviances = cells.Evaluate compiled

        let cell (k: int) (weight: float) : Cell =
            {
                Index = cells.IndexOf k
                Data = cells.Data[k]
                Model = cells.Model[k]
                Deviance = deviances[k]
                Weight = weight
            }

        for k in 0 .. cells.Count - 1 do
            let weight = cells.Weights[k]

            if weight > 0.0 && weight * deviances[k] > least then
                worst.Enqueue(cell k weight, weight * deviances[k])

                if worst.Count > top then
                    let dropped = worst.Dequeue()
                    least <- dropped.Weight * dropped.Deviance

            if weight > 0.0 && draws.NextDouble() < chance then
                sample.Add(cell k (weight / chance))

/// `alsoWith` sees each batch too.
let summarize (subject: Subject) (top: int) (alsoWith: CellCursor -> unit) : Summary =
    let problem, model = subject.Problem, subject.Model
    let formulas, saturated = problem.Formulas, Scoring.saturated problem
    let deviance = Constant 2.0 *. (formulas.Value -. saturated)
    // The squared score over the information is (x − mean)²/variance in an exponential family.
    let pearson = Term.gate formulas.Slope (formulas.Slope *. formulas.Slope /. formulas.Weight)
    let tally (term: Term) : SliceSums.Tally = SliceSums.Tally(problem, term)
    let weights, nonzeros = tally (Constant 1.0), tally (Term.gate Data (Constant 1.0))
    let deviances, pearsons = tally deviance, tally pearson
    // Fletcher's correction. A zero at a rate near 0 adds nothing to χ² where it should add 1, and as little to Σ x/mean.
    let isPoisson = problem.Loss.Family.IsPoisson || problem.Loss.Family.IsPoissonLog

    let ratios =
        tally (
            if isPoisson then
                Term.gate Data (Data /. (formulas.Mean +. Constant problem.Epsilon))
            else
                Constant 0.0
        )

    let picker = Picker(problem, deviance, top)
    use cells = new CellCursor(problem.Data, model)

    while cells.MoveNext() do
        for each in [ weights; nonzeros; deviances; pearsons; ratios ] do
            each.Add cells

        picker.Add cells
        alsoWith cells

    let cellsIn (mode: int) : float = problem.Survey.Cells / float problem.Sizes[mode]
    let everywhere (mode: int) (value: float) () : float[] = Array.create problem.Sizes[mode] value

    let devianceOfZeros (mode: int) () : float[] =
        let least = cellsIn mode * Term.evaluate 0.0 0.0 saturated
        SliceSums.ofZeros problem model formulas.Value mode |> Array.map (fun loss -> 2.0 * (loss - least))

    let pearsonOfZeros () : float[] =
        SliceSums.ofZeros problem model pearson 0
        |> Array.map ((*) (if formulas.Zeros.IsQuadratic then 2.0 else 1.0))

    let zeros = drawnZeros subject deviance

    let worstZeros =
        zeros
        |> Seq.distinctBy (fun cell -> List.ofArray cell.Index)
        |> Seq.map (fun cell -> { cell with Weight = 1.0 })

    {
        Cells = Array.init problem.Order (fun n -> weights.Of(n, everywhere n (cellsIn n)))
        Nonzeros = Array.init problem.Order (fun n -> nonzeros.Of(n, everywhere n 0.0))
        Deviances = Array.init problem.Order (fun n -> deviances.Of(n, devianceOfZeros n) |> Array.map (max 0.0))
        Pearson =
            Array.sum (pearsons.Of(0, pearsonOfZeros))
            / (if isPoisson then
                   Array.sum (ratios.Of(0, everywhere 0 0.0))
               else
                   problem.Survey.Weight)
        Worst =
            Seq.append picker.Worst worstZeros
            |> Seq.sortByDescending (fun cell -> cell.Weight * cell.Deviance)
            |> Seq.truncate top
            |> Seq.toArray
        Sample = Array.append picker.Sample zeros
    }

/// Each slice's deviance as a standard normal variable, by Wilson and Hilferty's cube root, if it were χ² with the
/// slice's size for its degrees of freedom and the mode's average for its scale. 0 for a slice with no cell.
let surprises (sizes: float[]) (deviances: float[]) : float[] =
    let scale = Array.sum deviances / Array.sum sizes

    (sizes, deviances)
    ||> Array.map2 (fun size deviance ->
        let variance = 2.0 / (9.0 * size)

        if size > 0.0 && scale > 0.0 then
            (Math.Cbrt(deviance / size / scale) - 1.0 + variance) / sqrt variance
        else
            0.0)
