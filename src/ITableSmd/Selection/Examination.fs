namespace ITableSmd

open System
open System.Collections.Generic
open ITableSmd.Kernels

/// Scores one model for each split on the cells that it did not see.
[<Sealed>]
type internal Examination(problem: Problem, splitting: Splitting) =
    /// One number, such as a spread, is found well enough from this many cells.
    [<Literal>]
    static let EnoughCells: int = 4000

    /// No mean counts as smaller than this share of the data's, or one cell at a rate of 0 would decide everything.
    [<Literal>]
    static let LeastMean: float = 1e-3

    /// A few cells with means near 0 can make the mean squared error over the noise this many times too large.
    [<Literal>]
    static let SpreadRange: float = 1e-4

    /// A density at whole numbers is their probability only if it is at least this wide.
    [<Literal>]
    static let WholeVariance: float = 0.25

    /// Intervals are calibrated at the level that is most asked for.
    [<Literal>]
    static let CalibratedLevel: float = 0.9

    let splits: Split[] = splitting.Splits
    let isWhole: bool = problem.Survey.Totals.Whole
    let least: float = LeastMean * Math.Abs problem.Survey.Mean + 1e-300
    let values: float[] = splits |> Array.collect _.Held.Values
    let byFiber: bool[] = splits |> Array.collect _.ByFiber

    let weights: float[] =
        splits
        |> Array.collect (fun split -> defaultIfNull (Array.create split.Held.Count 1.0) split.Held.Weights)

    /// Each held cell's group, numbered from 0.
    let groups: int[] =
        let numbers = Dictionary<uint64, int>()

        splits
        |> Array.collect _.Keys
        |> Array.map (fun key -> if numbers.TryAdd(key, numbers.Count) then numbers.Count - 1 else numbers[key])

    let groupCount: int = if groups.Length = 0 then 0 else Array.max groups + 1
    let sumByGroup (terms: float[]) : float[] = ColumnKernels.SumByGroup(groups, groupCount, weights, terms)

    /// Events are counted one by one.
    let groupWeights: float[] =
        sumByGroup (
            if splitting.Holding.IsEvents && isWhole then
                Array.map abs values
            else
                Array.create values.Length 1.0
        )

    let tallies (shared: float) (terms: float[]) : Tallies =
        { Sums = sumByGroup terms; Weights = groupWeights; Shared = shared }

    let modelValues (models: CpModel[]) : float[] =
        Array.map2 (fun (split: Split) model -> ModelValues.atEntries model split.Held.Indices) splits models
        |> Array.concat

    let meansOf (loss: Loss) (shape: Predictive.Shape) (models: CpModel[]) : float[] =
        let hedge: float -> float =
            match shape with
            | Predictive.Shape.Normal
            | Predictive.Shape.Laplace _ -> id
            | Predictive.Shape.Gamma
            | Predictive.Shape.Counts _ -> max least
            | Predictive.Shape.Coin ->
                fun mean -> Math.Clamp(mean, least, 1.0 - LeastMean * (1.0 - problem.Survey.Mean) - 1e-16)

        modelValues models |> Array.map (loss.Mean >> hedge)

    let natsOf (shape: Predictive.Shape) (mean: float) (variance: float) (x: float) : float =
        let variance =
            if isWhole && not shape.IsCounts then
                Math.Max(variance, WholeVariance)
            else
                variance

        -(Predictive.logDensity shape mean variance (if shape.IsGamma then Math.Max(x, least) else x))

    /// The multiple of the loss's noise that suits some of the cells best.
    let bestSpread (shape: Predictive.Shape) (means: float[]) (noises: float[]) (cells: int[]) : float =
        let pearson =
            if cells.Length = 0 then
                1.0
            else
                cells |> Array.averageBy (fun e -> pown (values[e] - means[e]) 2 / noises[e])

        let some = Spreads.thin EnoughCells cells

        let nats (spread: float) : float =
            some |> Array.sumBy (fun e -> natsOf shape means[e] (spread * noises[e]) values[e])
        // Errors below single precision's rounding say nothing of a model.
        let rounding =
            Tuning.LeastNoise * problem.Survey.Totals.Squares
            / problem.Survey.Totals.Observed
            / Array.average noises

        if shape.IsNormal || shape.IsCoin || not (pearson > rounding && pearson < infinity) then
            Math.Max(pearson, rounding + 1e-300)
        else
            // Counts vary at least as much as their own distribution has it.
            let least = if shape.IsCounts then 1.0 else SpreadRange * pearson
            Spreads.minimiser nats least (2.0 * Math.Max(least, pearson))

    let ofCells (loss: Loss) (models: CpModel[]) : Scores =
        let squares (means: float[]) : Tallies = tallies 0.0 (Array.map2 (fun x mean -> pown (x - mean) 2) values means)

        match Predictive.shapeOf loss.Family isWhole with
        | None ->
            let ms = modelValues models

            {
                Nats = tallies 0.0 (Array.map2 (fun x m -> loss.Value(x, m)) values ms)
                Squares = squares (Array.map loss.Mean ms)
                Unit = 1.0
            }
        | Some shape ->
            let means = meansOf loss shape models
            let noises = means |> Array.map (Predictive.noise loss.Family 1.0)
            // Cells whose whole fiber is gone are far harder than the others, and would drown them under one spread.
            let hard, easy = Array.init values.Length id |> Array.partition (Array.get byFiber)

            let under (shape: Predictive.Shape) : Tallies =
                let hard, easy = bestSpread shape means noises hard, bestSpread shape means noises easy

                tallies
                    0.0
                    (Array.init values.Length (fun e ->
                        natsOf shape means[e] ((if byFiber[e] then hard else easy) * noises[e]) values[e]))

            // Symmetric losses are judged under the tails that suit them best, so that a robust one must win by its predictions.
            let symmetric = [ Predictive.Shape.Normal; Predictive.Shape.Laplace 0.5 ]
            let shapes = if List.contains shape symmetric then symmetric else [ shape ]
            let nats = shapes |> List.map under |> List.minBy _.Mean

            {
                Nats = nats
                Squares = squares means
                Unit = if shape.IsCoin || shape.IsCounts then Math.Min(1.0, nats.Mean) else 1.0
            }

    /// The loss of the held-out events at the training data's rate, which is that of a tensor of zeros plus what each adds.
    let ofEvents (loss: Loss) (models: CpModel[]) : Scores =
        let odds = Splits.Share / (1.0 - Splits.Share)
        let formulas = loss.FormulasWith(Math.Max(problem.Epsilon, least))
        let empty = splits[0].Held.Take([||]).ToSparse AbsentCells.Zero
        let survey = { Survey.take problem.Group problem.Team empty with Weight = 1.0 }

        let zeros (model: CpModel) : float =
            fst (
                Scoring.meanLoss { problem with Data = empty; Survey = survey; Loss = loss; Formulas = formulas } model
            )

        let excess (x: float) (m: float) : float = Term.evaluate x m formulas.Value - Term.evaluate 0.0 m formulas.Value
        // Real values have a scale, which the entries' mean square takes out.
        let unit =
            if formulas.Weight.IsConstant then
                values |> Array.averageBy (fun x -> x * x)
            else
                1.0

        let terms = Array.map2 (fun x m -> excess x m / unit) values (modelValues models)
        let nats = tallies (odds * Array.sumBy zeros models / unit) terms
        { Nats = nats; Squares = nats; Unit = 1.0 }

    member _.HeldCount: int = values.Length

    member _.Score(loss: Loss, models: CpModel[]) : Scores =
        match splitting.Holding with
        | Holding.Cells _ -> ofCells loss models
        | Holding.Events -> ofEvents loss models

    /// Some of the held-out values, each with its prediction.
    member _.Sample(loss: Loss, models: CpModel[]) : (float * float)[] =
        Array.zip values (modelValues models)
        |> Spreads.thin EnoughCells
        |> Array.map (fun (x, m) -> x, loss.Mean m)

    /// The multiple of the fits' own variances at which their intervals hold as many held-out cells as they should.
    member _.Calibration(loss: Loss, fits: (CpModel * Uncertainty)[]) : float =
        match splitting.Holding, Predictive.shapeOf loss.Family isWhole with
        | Holding.Events, _
        | _, (None | Some Predictive.Shape.Coin) -> 1.0
        | Holding.Cells _, Some shape ->
            let forecasts (split: Split) (model: CpModel, uncertainty: Uncertainty) : (float * float)[] =
                Forecasts.atEntries loss model uncertainty split.Held.Indices

            let cells =
                Array.zip values (Array.concat (Array.map2 forecasts splits fits)) |> Spreads.thin EnoughCells

            let holds (multiple: float) (x: float, (mean: float, variance: float)) : bool =
                let lower, upper = Forecasts.bounds shape CalibratedLevel (mean, multiple * variance)
                lower <= x && x <= upper

            let held (multiple: float) : float =
                float (cells |> Array.filter (holds multiple)).Length / float (cells.Length + 1)

            // Fewer cells than this cannot show a miss rate of one in ten.
            if float cells.Length * (1.0 - CalibratedLevel) < 2.0 then
                1.0
            else
                Spreads.leastReaching held CalibratedLevel
