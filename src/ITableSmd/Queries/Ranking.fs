namespace ITableSmd

open System
open System.Buffers
open System.Collections.Generic
open System.Numerics.Tensors
open ITableSmd.Kernels

/// How predictions follow from model values, and so what the values' sum says of the predictions' sum.
[<NoComparison; NoEquality; RequireQualifiedAccess>]
type internal Link =
    /// The prediction is the slope times the value.
    | Linear of slope: float
    /// The values are not negative, and it is at most the value plus the offset, with a slope of at most 1.
    | Bounded of InverseLink * offset: float
    | Other of InverseLink

module internal Link =
    let ofLoss (loss: Loss) : Link =
        let eachCell =
            InverseLink(fun values ->
                for at in 0 .. values.Length - 1 do
                    values[at] <- loss.Mean values[at])

        match loss.Family with
        | Family.Gaussian
        | Family.Huber _
        | Family.Absolute
        | Family.Quantile _
        | Family.Gamma
        | Family.Rayleigh
        | Family.Poisson
        | Family.Beta _ -> Link.Linear 1.0
        | Family.NegativeBinomial failures -> Link.Linear failures
        | Family.Bernoulli -> Link.Bounded(InverseLink(fun values -> RowScores.OddsToProbabilities values), 0.0)
        | Family.ZeroTruncatedPoisson -> Link.Bounded(eachCell, 1.0 + LossFormulas.Epsilon)
        | Family.BernoulliLogit ->
            Link.Other(InverseLink(fun values -> TensorPrimitives.Sigmoid<float>(Span.op_Implicit values, values)))
        | Family.PoissonLog ->
            Link.Other(InverseLink(fun values -> TensorPrimitives.Exp<float>(Span.op_Implicit values, values)))
        | Family.Custom -> if loss.Formulas.Mean.IsModel then Link.Linear 1.0 else Link.Other eachCell

/// The rows of a mode by the sum of their predictions. Model values sum in closed form. Under a link that sum at best
/// bounds the score, and then cells are summed one by one, for those rows only whose bounds could still matter.
[<Sealed>]
type internal Ranking(model: CpModel, link: Link, question: Question, excluded: seq<int>) =
    /// More cells than this take minutes to sum.
    [<Literal>]
    static let MostCells: float = 2e10

    let mode: int = question.Mode
    let rows: int = model.Sizes[mode]
    let isWhole (n: int) : bool = question.Given[n].Length = 0

    let blocks: float[][] =
        Array.init model.Order (fun n -> if isWhole n then model.Blocks[n] else Labels.gather model n question.Given[n])

    let sizes: int[] = blocks |> Array.map (fun block -> block.Length / model.Rank)
    let cells: float = sizes |> Array.removeAt mode |> Array.fold (fun count size -> count * float size) 1.0
    let scores: float[] = ArrayPool<float>.Shared.Rent rows
    let summed = HashSet<int>()

    let columnSums: float[][] =
        Array.init model.Order (fun n ->
            if isWhole n then
                (ModelFacts.Of model).ColumnSums[n]
            else
                RowScores.ColumnSums(blocks[n], sizes[n]))

    /// The link that is still to be applied, where the scores begin as bounds.
    let pending: InverseLink option =
        let coefficients: float[] = Array.zeroCreate model.Rank

        ColumnKernels.ProductExcept(Array.updateAt mode model.Lambda columnSums, -1, coefficients)
        RowScores.Combine(blocks[mode], coefficients, scores)
        let values = ReadOnlySpan(scores, 0, rows)

        match link with
        | Link.Linear slope ->
            TensorPrimitives.Multiply(values, slope, Span scores)
            None
        | Link.Bounded(inverse, _)
        | Link.Other inverse when cells = 1.0 ->
            inverse.Invoke(Span(scores, 0, rows))
            None
        | Link.Bounded(inverse, offset) ->
            TensorPrimitives.Add(values, offset * cells, Span scores)
            Some inverse
        | Link.Other inverse ->
            Array.fill scores 0 rows infinity
            Some inverse

    do
        for row in excluded do
            scores[row] <- nan

    let isBound (row: int) : bool = pending.IsSome && not (summed.Contains row || Double.IsNaN scores[row])

    let settle (chosen: int[]) : unit =
        match pending, Array.filter isBound chosen with
        | None, _ -> ()
        | Some _, due when cells * float due.Length > MostCells ->
            Input.refuse
                $"Under this loss the predictions are summed one by one, and {cells * float due.Length:G2} are too many. Give a label of another mode."
        | Some inverse, due ->
            let sumsIfPositive: float[][] | null = if link.IsBounded then columnSums else null
            summed.UnionWith due

            RowScores.SumSlices(blocks, sumsIfPositive, model.Lambda, mode, due, inverse, scores)

    member _.Score(row: int) : float = scores[row]

    member _.IsExcluded(row: int) : bool = Double.IsNaN scores[row]

    /// The best rows, from the best. Each round sums half as many rows again as the last, so there are few rounds.
    member this.Best(count: int) : int[] =
        let leading =
            RowScores.Best(scores, rows, int (min (int64 rows) (int64 count + int64 (summed.Count / 2))))

        let best = Array.truncate count leading

        if Array.exists isBound best then
            settle (if link.IsOther then Array.init rows id else leading)
            this.Best count
        else
            best

    /// The place, from 1, of the best of some rows that are not excluded.
    member _.PlaceOfBest(chosen: int[]) : int =
        settle chosen
        let best = chosen |> Array.maxBy (fun row -> scores[row], -row)
        settle (RowScores.Before(scores, rows, best))
        RowScores.Before(scores, rows, best).Length + 1

    interface IDisposable with
        member _.Dispose() : unit = ArrayPool<float>.Shared.Return scores
