namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.InteropServices

/// The settings of an inspection.
[<Sealed>]
type InspectionOptions() =
    /// How many of the most surprising cells, and slices, to list.
    member val Top: int = 10 with get, set

    /// Whether to fit the two halves of the data, which takes as long as several fits.
    member val SplitHalf: bool = true with get, set

    /// The data's mode to split, from 0; by default the longest.
    member val SplitMode: Nullable<int> = Nullable() with get, set

    /// The starts for each half.
    member val Starts: int = 3 with get, set

    /// The settings that the model was fitted with, which the halves are fitted with too. Its time limit covers both.
    member val Fit: FitOptions = FitOptions() with get, set

module internal Inspecting =
    let check (options: InspectionOptions) (order: int) : unit =
        let mode = options.SplitMode.GetValueOrDefault()
        ArgumentNullException.ThrowIfNull(options.Fit, "options.Fit")

        if options.Top < 1 then
            Input.refuse $"InspectionOptions.Top is {options.Top}. Use 1 or more."

        if mode < 0 || mode >= order then
            Input.refuse $"InspectionOptions.SplitMode is {mode}, but the modes are 0 to {order - 1}."

        Starts.requireOwn "An inspection" options.Starts options.Fit

    let isDiscrete (loss: Loss) : bool =
        match loss.DataDomain with
        | DataDomain.Count
        | DataDomain.PositiveCount
        | DataDomain.Binary -> true
        | DataDomain.Real
        | DataDomain.NonNegative
        | DataDomain.Positive -> false

    /// Most zeros of sparse counts tell next to nothing, so there a slice's size is its nonzeros, and 1 for all its zeros.
    let sizesOf (loss: Loss) (summary: Residuals.Summary) (mode: int) : float[] =
        if isDiscrete loss || loss.DataDomain = DataDomain.NonNegative then
            Array.map2
                (fun cells nonzeros -> Math.Min(cells, nonzeros + 1.0))
                summary.Cells[mode]
                summary.Nonzeros[mode]
        else
            summary.Cells[mode]

    let cellFit (subject: Subject) (score: Score) (cell: Residuals.Cell) : CellFit =
        let loss = subject.Problem.Loss
        let fitted, scale = loss.Mean cell.Model, (if isDiscrete loss then 1.0 else score.MeanDeviance)
        let size = if scale > 0.0 then sqrt (Math.Max(0.0, cell.Deviance) / scale) else 0.0

        CellFit(
            subject.Model.Modes,
            cell.Index,
            cell.Data,
            fitted,
            (if cell.Data < fitted then -size else size),
            cell.Weight
        )

/// The checks that are made of a model by habit, on the data that it was fitted to. Modes and indices are the data's.
[<Sealed; TypeFormatterSource>]
type Inspection private (subject: Subject, score: Score, options: InspectionOptions) =
    let loss: Loss = subject.Problem.Loss
    let modes: IReadOnlyList<TensorMode> = subject.Model.Modes
    let obstacle: string option = CoreConsistency.Obstacle subject.Problem

    let summary, leverages, coreConsistency: Residuals.Summary * float[][] * float =
        let duals = DualFactor.ofModel subject
        let core = CoreConsistency(subject, duals)
        let summary = Residuals.summarize subject options.Top (if obstacle.IsNone then core.Add else ignore)
        summary, Array.map DualFactor.leverages duals, core.Finish()

    let surprises: float[][] =
        summary.Deviances |> Array.mapi (fun n -> Residuals.surprises (Inspecting.sizesOf loss summary n))

    let sliceFit (mode: int) (i: int) : SliceFit =
        SliceFit(
            TensorSlice(modes, mode, i),
            summary.Cells[mode].[i],
            summary.Deviances[mode].[i],
            leverages[mode].[i],
            surprises[mode].[i]
        )

    let sample: CellFit[] = summary.Sample |> Array.map (Inspecting.cellFit subject score)

    let advice: (Loss * string) option =
        let survey = subject.Problem.Survey

        sample
        |> Array.map (fun cell ->
            {
                LossAdvice.X = cell.Observed
                LossAdvice.Mean = cell.Fitted
                LossAdvice.Weight = cell.Weight
            })
        |> LossAdvice.find loss survey.Totals (Array.sum (Inspecting.sizesOf loss summary 0))

    let halves: Result<SplitHalf, string> option =
        let sizes = subject.Model.Sizes
        let mode = options.SplitMode.GetValueOrDefault(Array.IndexOf(sizes, Array.max sizes))

        if options.SplitHalf then
            Some(Halves.compare subject mode options.Starts options.Fit)
        else
            None

    /// The loss that the model is read with.
    member _.Loss: Loss = loss

    /// The data's modes.
    member _.Modes: IReadOnlyList<TensorMode> = modes

    /// The mean loss and the deviance explained. If it is an estimate, so are the slices' deviances.
    member _.Score: Score = score

    /// What a fit would find wrong with this model, but for a stall, which only the fit can see.
    member val Diagnosis: IReadOnlyList<Finding> =
        Array.AsReadOnly(Array.ofList (SelfCheck.ofModel subject (RunOff.separates subject.Problem score.MeanLoss)))

    /// Near 100 if no interaction between the components would fit the data better; under about 50, or negative, the
    /// rank is too high or the data is not multilinear. NaN where it is not defined, and Warnings says why.
    member _.CoreConsistency: float = coreConsistency

    /// The agreement of the two halves; null if it was not asked for, or if Warnings says why there is none.
    member _.SplitHalf: SplitHalf | null =
        match halves with
        | Some(Ok found) -> found
        | Some(Error _)
        | None -> null

    /// Pearson's χ² for each degree of freedom: about 1 for counts that follow the loss's distribution, the noise's
    /// variance under the Gaussian loss, and its squared relative size under the Gamma loss. NaN with no freedom left.
    member val Dispersion: float =
        let problem = subject.Problem
        let parameters = float problem.Rank * (Problem.rowCount problem - float (problem.Order - 1))
        let freedom = 1.0 - parameters / problem.Survey.Totals.Observed

        if freedom > 0.0 && Double.IsFinite summary.Pearson then
            summary.Pearson / freedom
        else
            nan

    /// A loss that describes the noise clearly better; null if none does.
    member _.BetterLoss: Loss | null = advice |> Option.map fst |> Option.toObj

    /// Why that loss is better, as a clause; null if none is.
    member _.BetterLossReason: string | null = advice |> Option.map snd |> Option.toObj

    /// The cells of greatest weighted deviance, the greatest first. A sparse tensor's zeros are searched by sampling.
    member val SurprisingCells: IReadOnlyList<CellFit> =
        summary.Worst |> Array.map (Inspecting.cellFit subject score) |> Array.AsReadOnly :> IReadOnlyList<CellFit>

    /// The slices of greatest surprise in any mode, the greatest first.
    member val SurprisingSlices: IReadOnlyList<SliceFit> =
        let places =
            seq {
                for n in 0 .. modes.Count - 1 do
                    for i in 0 .. modes[n].Size - 1 do
                        if surprises[n].[i] > 0.0 then
                            n, i
            }

        Linq.Enumerable.Take(Linq.Enumerable.OrderByDescending(places, (fun (n, i) -> surprises[n].[i])), options.Top)
        |> Seq.map (fun (n, i) -> sliceFit n i)
        |> Seq.toArray
        |> Array.AsReadOnly
        :> IReadOnlyList<SliceFit>

    /// Up to about 16,000 random stored cells, and as many of a sparse tensor's zeros, drawn mostly where the model is large.
    member _.Sample: IReadOnlyList<CellFit> = Array.AsReadOnly sample

    /// What the caller should know about the data, and why any figure is missing.
    member val Warnings: IReadOnlyList<string> =
        [|
            yield! subject.Problem.Warnings
            yield! Option.toList obstacle

            match halves with
            | Some(Error why) -> $"There is no split-half agreement, since {why}."
            | Some(Ok _)
            | None -> ()
        |]

    /// Every slice of a mode, from 0, in order.
    member _.Slices(mode: int) : IReadOnlyList<SliceFit> =
        ArgumentOutOfRangeException.ThrowIfNegative(mode, nameof mode)
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(mode, modes.Count, nameof mode)
        Array.AsReadOnly(Array.init modes[mode].Size (sliceFit mode))

    /// The score, the core consistency and the codes of any findings.
    override this.ToString() : string =
        let faults = if this.Diagnosis.Count = 0 then "no finding" else Phrases.codes this.Diagnosis
        FormattableString.Invariant $"{score}; core consistency {coreConsistency:F1}; {faults}"

    /// Inspects a model on data, matched by the modes' names and labels where both have them. Sparse data stays sparse.
    static member Of
        (
            model: CpModel,
            loss: Loss,
            data: DataTensor,
            [<Optional; DefaultParameterValue(null: InspectionOptions | null)>] options: InspectionOptions | null
        ) : Inspection =
        let options = defaultIfNull (InspectionOptions()) options
        let aligned = Scoring.align model loss data
        Inspecting.check options data.Order
        use problem = Problem.create data model.Rank loss options.Fit
        let prior = options.Fit.Prior.GetValueOrDefault()
        let subject = Subject.create problem aligned (readOnlyDict [ "prior", Words.ofEnum prior ])
        Inspection(subject, Score.Measure(problem, aligned), options)
