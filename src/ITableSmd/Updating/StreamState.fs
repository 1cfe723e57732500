namespace ITableSmd

open System
open System.Collections.Generic
open ITableSmd.Kernels

/// The bounds of a mode's entries, and why its old rows must not move, if so.
type internal ModeRule = { Lower: float; Upper: float; HeldBy: string option }

/// What a stream takes from its model's fit, and never changes.
[<NoComparison; NoEquality>]
type internal StreamRules =
    {
        Origin: FitRecord
        Loss: Loss
        /// The mode that grows.
        Mode: int
        HalfLife: float
        Threads: Nullable<int>
        Modes: ModeRule[]
        /// Whether entries are pulled as by gamma distributions, or else normal ones.
        IsGamma: bool
        PriorStrength: float
        /// What the cells that the fit's data left out were, if it was a list.
        Absent: AbsentCells option
    }

/// Rows of the growing mode that came together, with their variances. There are no labels if the mode has none.
[<NoComparison; NoEquality>]
type internal Slices = { Labels: string[]; Block: float[]; Variances: float[] }

/// A stream between two updates. The growing mode's rows lie in a list, which an update adds to and never reads.
[<NoComparison; NoEquality>]
type internal StreamState =
    {
        /// The model, with one row that stands for all of the growing mode's.
        Shared: CpModel
        /// For each of its other modes; 0 where nothing is known.
        Variances: float[][]
        /// The dispersion, and whether the data is whole numbers; None until an update has measured them.
        Noise: (float * bool) option
        /// The latest first.
        Slices: Slices list
        Count: int
        AddedLabels: Set<string>
        History: SliceHistory
    }

module internal StreamRules =
    /// A row cannot move alone under a constraint on whole columns, and nothing is known of a custom regulariser.
    let private ruleOf (least: float) (name: string) : ModeRule =
        try
            let h = Regularizer.Parse name

            let binds (penalty: IPenalty) : bool = penalty :? Simplex || penalty :? UnitBall || penalty :? Orthogonality

            {
                Lower = Math.Max(least, h.Lower)
                Upper = h.Upper
                HeldBy = if h.IsFixed || Option.exists binds h.Penalty then Some name else None
            }
        with :? TensorInputException ->
            { Lower = least; Upper = infinity; HeldBy = Some name }

    let create (record: FitRecord) (mode: int) (halfLife: float) (threads: Nullable<int>) : StreamRules =
        let loss, setting =
            Fitted.loss record, fun (name: string) -> record.Settings.GetValueOrDefault(name, "")

        let isPositive = loss.ModelDomain = ModelDomain.NonNegative

        let least =
            if isPositive || List.contains (setting "mirror") [ "entropy"; "burg" ] then
                0.0
            else
                -infinity

        let names =
            match (setting "regularizers").Split("; ", StringSplitOptions.RemoveEmptyEntries) with
            | each when each.Length = record.Model.Order -> each
            | _ -> Array.create record.Model.Order "none"

        {
            Origin = record
            Loss = loss
            Mode = mode
            HalfLife = halfLife
            Threads = threads
            Modes = Array.map (ruleOf least) names
            IsGamma =
                match record.Prior with
                | NonNull prior -> isPositive && prior.Distribution = "gamma"
                | Null -> isPositive && not loss.Formulas.Weight.IsConstant
            PriorStrength =
                match setting "priorStrength" with
                | Input.Number strength when strength > 0.0 -> strength
                | _ -> 1.0
            Absent =
                match setting "zeros" with
                | "" -> None
                | "unobserved" -> Some AbsentCells.Unobserved
                | _ -> Some AbsentCells.Zero
        }

module internal StreamState =
    let create (rules: StreamRules) : StreamState =
        let model, mode = rules.Origin.Model, rules.Mode

        let uncertainty =
            Option.ofObj rules.Origin.Uncertainty |> Option.filter (fun sure -> sure.Dispersion > 0.0)

        let variances =
            match uncertainty with
            | Some sure -> sure.Variances.Blocks
            | None -> model.Blocks |> Array.map (fun block -> Array.zeroCreate block.Length)

        let labels = Option.ofObj model.Modes[mode].Labels |> Option.fold (fun _ all -> Seq.toArray all) [||]

        {
            Shared =
                CpModel(
                    Array.updateAt mode (TensorMode(1, model.Modes[mode].Name)) (Seq.toArray model.Modes),
                    Array.updateAt mode (Array.zeroCreate model.Rank) model.Blocks,
                    model.Lambda
                )
            Variances = Array.updateAt mode [||] variances
            Noise = uncertainty |> Option.map (fun sure -> sure.Dispersion, sure.IsWhole)
            Slices = [ { Labels = labels; Block = model.Blocks[mode]; Variances = variances[mode] } ]
            Count = model.Sizes[mode]
            AddedLabels = Set.empty
            History = SliceHistory.ofRows rules.HalfLife model.Lambda model.Blocks[mode]
        }

    /// The whole model. The objective and the course of the first fit are no longer its own, and are left out.
    let record (rules: StreamRules) (state: StreamState) : FitRecord =
        let origin, shared, mode = rules.Origin, state.Shared, rules.Mode
        let axis, slices = origin.Model.Modes[mode], state.Slices |> List.rev |> Array.ofList

        let grown =
            if isNull axis.Labels then
                TensorMode(state.Count, axis.Name)
            else
                TensorMode(axis.Name, Array.collect _.Labels slices, axis.IsOrdered)

        let whole (blocks: float[][]) (part: Slices -> float[]) (weights: float[]) : CpModel =
            CpModel(
                Array.updateAt mode grown (Seq.toArray shared.Modes),
                Array.updateAt mode (RowBlocks.Stack(Array.map part slices, shared.Rank)) blocks,
                weights
            )

        let uncertainty (dispersion: float, isWhole: bool) : Uncertainty =
            let calibration = Option.ofObj origin.Uncertainty |> Option.fold (fun _ sure -> sure.Calibration) 1.0

            Uncertainty(
                dispersion,
                isWhole,
                whole state.Variances _.Variances (Array.create shared.Rank 1.0),
                calibration
            )

        FitRecord(
            whole shared.Blocks _.Block shared.Lambda,
            LossName = rules.Loss.Name,
            Loss = rules.Loss,
            Settings = origin.Settings,
            Uncertainty = Option.toObj (Option.map uncertainty state.Noise),
            Prior = origin.Prior
        )
