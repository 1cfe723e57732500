namespace ITableSmd

open System
open System.Buffers
open System.Collections.Generic
open System.Runtime.CompilerServices
open System.Runtime.InteropServices
open ITableSmd.Kernels

/// A row of a mode, with the number that it is ranked by.
[<Sealed>]
type ScoredRow internal (index: int, label: string, score: float) =
    /// The row, from 0.
    member _.Index: int = index

    /// The row's label, or its number from 1.
    member _.Label: string = label

    /// Its summed predictions, its likeness or its surprise, as the method that gave it says.
    member _.Score: float = score

    /// The label and the score.
    override _.ToString() : string = FormattableString.Invariant $"{label} {score:G4}"

module internal Asking =
    let private scored (axis: TensorMode) (score: int -> float) (rows: int[]) : IReadOnlyList<ScoredRow> =
        Array.AsReadOnly(rows |> Array.map (fun row -> ScoredRow(row, axis.LabelOf row, score row)))

    let private question (model: CpModel) (mode: int) (given: struct (string * string)[]) : Question =
        let rows: int[][] = Array.create model.Order [||]

        for name, label in Input.given "given" given do
            let n = Fitted.mode model (Input.given "given" name)

            if n = mode then
                Input.refuse
                    $"The rows of {Labels.describe model.Modes mode} are being ranked, so give labels of other modes. For rows like '{label}', use ModelQueries.Similar."

            rows[n] <- Array.append rows[n] [| Labels.finder model n (Input.given "given" label) |]

        { Mode = mode; Given = Array.map Array.distinct rows }

    let top
        (record: FitRecord)
        (name: string)
        (count: int)
        (exclude: DataTensor option)
        (given: struct (string * string)[])
        : IReadOnlyList<ScoredRow> =
        let model, link = record.Model, Link.ofLoss (Fitted.loss record)
        let asked = question model (Fitted.mode model name) given
        let excluded = exclude |> Option.fold (fun _ data -> Seen(model, data).Rows asked) Seq.empty
        Fitted.requireCount count
        use ranking = new Ranking(model, link, asked, excluded)
        scored model.Modes[asked.Mode] ranking.Score (ranking.Best count)

    let similar (model: CpModel) (name: string) (label: string) (count: int) : IReadOnlyList<ScoredRow> =
        let mode = Fitted.mode model name
        let row, rows = Labels.finder model mode (Input.given "label" label), model.Sizes[mode]
        ModelValues.check Loss.Gaussian model
        Fitted.requireCount count
        let cosines = ArrayPool<float>.Shared.Rent rows
        (ModelFacts.Of model).Slices(mode).Cosines(row, cosines)
        cosines[row] <- nan
        let best = scored model.Modes[mode] (Array.get cosines) (RowScores.Best(cosines, rows, count))
        ArrayPool<float>.Shared.Return cosines
        best

/// Questions to a fit, a loaded model or a stream. Modes go by name and rows by label, or either by its number from 1
/// where it has none. Several threads may ask at once.
[<AbstractClass; Sealed; Extension>]
type ModelQueries =
    /// The expected value of one cell, named by a label of each mode.
    [<Extension>]
    static member Predict(model: IFittedModel, [<ParamArray>] labels: string[]) : float =
        let record = Fitted.record model
        Prediction.At(record.Model, Fitted.loss record, labels)

    /// The rows of a mode with the highest predictions, given pairs of another mode and a label of it. Predictions are
    /// summed over the modes that are left out, and over the labels of a mode that is given more than once.
    [<Extension>]
    static member Top
        (model: IFittedModel, mode: string, count: int, [<ParamArray>] given: struct (string * string)[])
        : IReadOnlyList<ScoredRow> =
        Asking.top (Fitted.record model) mode count None given

    /// The same, without the rows that were already seen: those for which exclude holds a value beside the given labels.
    /// A zero counts only in a list whose absent cells are unobserved.
    [<Extension>]
    static member Top
        (
            model: IFittedModel,
            mode: string,
            count: int,
            exclude: DataTensor,
            [<ParamArray>] given: struct (string * string)[]
        ) : IReadOnlyList<ScoredRow> =
        Asking.top (Fitted.record model) mode count (Some(Input.given "exclude" exclude)) given

    /// The other rows of a mode that are most like one. The score is the cosine between the two rows' slices of the
    /// model, before any link: 1 where they differ only in size.
    [<Extension>]
    static member Similar(model: IFittedModel, mode: string, label: string, count: int) : IReadOnlyList<ScoredRow> =
        Asking.similar (Fitted.record model).Model mode label count

    /// The same model under a loss, for a file that does not record its loss, or holds only the name of a custom one.
    [<Extension>]
    static member WithLoss(model: IFittedModel, loss: Loss) : IFittedModel =
        (Fitted.record model).WithLoss((Input.given "loss" loss).Name, loss)

    /// As CpModel.AbsorbWeights, with the record of the fit kept and at the factors' new scale.
    [<Extension>]
    static member AbsorbWeights
        (model: IFittedModel, [<Optional; DefaultParameterValue(null: string | null)>] mode: string | null)
        : IFittedModel =
        let record = Fitted.record model
        record.AbsorbWeights(Option.ofObj mode |> Option.map (Fitted.mode record.Model) |> Option.toNullable)
