namespace ITableSmd

open System.Collections.Generic

/// Why a fit ended.
type StopReason =
    /// Further work gained less than the tolerance.
    | Converged = 0
    /// It used its passes.
    | PassLimit = 1
    /// It used its seconds.
    | TimeLimit = 2
    /// It was cancelled.
    | Cancelled = 3
    /// The objective rose at every step size tried. The model is the best one before that.
    | Diverged = 4
    /// A certified run found no region that holds another step.
    | LeftRegion = 5
    /// No step lowered the objective, though the start is no minimum.
    | Stalled = 6
    /// The loss has no minimum: under a link, it kept falling as the factors grew without bound.
    | Unbounded = 7

/// A finished fit.
[<Sealed; TypeFormatterSource>]
type FitResult
    internal
    (
        model: CpModel,
        loss: Loss,
        isEstimate: bool,
        stopReason: StopReason,
        history: HistoryPoint[],
        settings: IReadOnlyDictionary<string, string>,
        warnings: string[]
    ) =
    /// The best model found, with the data's labels. It is normalised unless a regulariser depends on the factors' scale.
    member _.Model: CpModel = model

    /// The loss that was minimised.
    member _.Loss: Loss = loss

    /// The model's mean loss over the observed cells, plus the regularisers.
    member _.Objective: float = history[history.Length - 1].Objective

    /// Whether the objective rests on sampled zeros, because a sparse tensor has too many to sum.
    member _.ObjectiveIsEstimate: bool = isEstimate

    /// Why the fit ended.
    member _.StopReason: StopReason = stopReason

    /// The time taken, set-up and checks included.
    member _.Seconds: float = history[history.Length - 1].Seconds

    /// The work done, in readings of the data. Measuring the objective is not counted. On a sparse tensor a pass
    /// is every stored entry for full gradients and single cells, but every fiber, empty or not, for batches of fibers.
    member _.Passes: float = history[history.Length - 1].Passes

    /// The objective from the start on. The last point is the returned model's.
    member _.History: IReadOnlyList<HistoryPoint> = System.Array.AsReadOnly history

    /// Every choice that the fit ran with, by name.
    member _.Settings: IReadOnlyDictionary<string, string> = settings

    /// What the caller should know about the data or the run.
    member _.Warnings: IReadOnlyList<string> = System.Array.AsReadOnly warnings

    /// How far the model is from a stationary point: the share by which one more scaled gradient step would change the
    /// factors. It does not depend on the data's scale, and is near 0 at a minimum. NaN if the fit was cancelled.
    member val Stationarity: float = nan with get, internal set

    /// What predictive intervals are made from; null if the fit was cancelled.
    member val Uncertainty: Uncertainty | null = null with get, internal set

    /// What a fit with Prior.Auto learned; else null.
    member val LearnedPrior: LearnedPrior | null = null with get, internal set

    /// What is wrong with the model, as far as the fit could tell; empty if nothing.
    member val Diagnosis: IReadOnlyList<Finding> = [||] with get, internal set

    /// What an automatic fit chose; null if the rank was given.
    member val Choice: Choice | null = null with get, internal set

    member private this.Copy
        (other: CpModel, points: HistoryPoint[], all: IReadOnlyDictionary<string, string>, allWarnings: string[])
        : FitResult =
        FitResult(
            other,
            loss,
            isEstimate,
            stopReason,
            points,
            all,
            allWarnings,
            Diagnosis = this.Diagnosis,
            Stationarity = this.Stationarity,
            LearnedPrior = this.LearnedPrior,
            Choice = this.Choice,
            Uncertainty = (if obj.ReferenceEquals(other, model) then this.Uncertainty else null)
        )

    /// The same fit as part of a longer job, which ended after so many seconds and passes. The history keeps its own
    /// course where the job only went on after it, and is moved to the job's end where it did more passes.
    member internal this.Retimed(seconds: float, passes: float) : FitResult =
        let later, more = (if passes > this.Passes then seconds - this.Seconds else 0.0), passes - this.Passes

        let points =
            history
            |> Array.map (fun point -> HistoryPoint(point.Seconds + later, point.Passes + more, point.Objective))

        this.Copy(
            model,
            Array.updateAt (points.Length - 1) (HistoryPoint(seconds, passes, this.Objective)) points,
            settings,
            warnings
        )

    /// The same fit with another model, and more settings and warnings.
    member internal this.With
        (other: CpModel, moreSettings: (string * string) list, moreWarnings: string list)
        : FitResult =
        let all = Dictionary<string, string>(settings)

        for name, value in moreSettings do
            all[name] <- value

        this.Copy(other, history, all, [| yield! warnings; yield! moreWarnings |])

    member internal this.With(moreSettings: (string * string) list, moreWarnings: string list) : FitResult =
        this.With(model, moreSettings, moreWarnings)

    interface IFittedModel with
        member _.Model: CpModel = model

        member this.Record() : FitRecord =
            FitRecord(
                model,
                LossName = loss.Name,
                Loss = loss,
                Settings = settings,
                Objective = this.Objective,
                StopReason = Words.ofEnum stopReason,
                Uncertainty = this.Uncertainty,
                Prior = this.LearnedPrior,
                History = this.History
            )

    /// One line on the model and how the fit ended.
    override this.ToString() : string =
        let kind = if isEstimate then "estimated objective" else "objective"

        $"Rank-{model.Rank} {loss.Name} model of {Shapes.Describe model.Sizes}: {kind} {this.Objective:G8}, {stopReason} after {this.Seconds:F3} s"
        + String.concat "" [ for word in this.Diagnosis |> Seq.map _.Word |> Seq.distinct -> "; " + word ]
