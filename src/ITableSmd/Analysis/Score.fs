namespace ITableSmd

open System
open System.Collections.Concurrent
open System.Runtime.InteropServices

/// What a model's loss is measured against: the best constant, and a model that fits each cell as well as it can.
type internal Yardsticks = { Level: float; Baseline: float; Saturated: float }

module internal Scoring =
    /// The model with its modes and rows in the data's order. A list of observed cells need not reach the last rows.
    let align (model: CpModel) (loss: Loss) (data: DataTensor) : CpModel =
        ModelValues.check loss model
        ArgumentNullException.ThrowIfNull(data, nameof data)
        Labels.align model data.Modes (data :? SparseTensor && not (Subject.hasAbsentZeros data))

    /// The factors, with the weights in the first.
    let weightedBlocks (model: CpModel) : float[][] =
        let weighted = Array.mapi (fun at a -> a * model.Lambda[at / model.Sizes[0]]) model.Blocks[0]
        Array.updateAt 0 weighted model.Blocks

    /// The mean loss of a model that is aligned with the data, and whether it rests on sampled zeros.
    let meanLoss (problem: Problem) (model: CpModel) : float * bool =
        use objective = new Objective({ problem with Rank = model.Rank }, PassPrecision.Double, true)
        objective.LoadAll(weightedBlocks model)
        objective.Value(), objective.SamplesZeros

    /// The m at which a slope rises through 0, given the mean of any term as a function of m.
    let private minimiser (problem: Problem) (mean: Term -> float -> float) (start: float) : float =
        let slopes (m: float) : struct (float * float) =
            let slope, second = mean problem.Formulas.Slope m, mean problem.Formulas.Second m
            struct ((if Math.Abs slope < 1e-10 * Math.Abs(second * m) then 0.0 else slope), second)

        let totals = problem.Survey.Totals
        let reach = Math.Max(700.0, 4.0 * Math.Max(Math.Abs totals.Least, Math.Abs totals.Greatest))

        if problem.Loss.ModelDomain = ModelDomain.Real then
            ScalarStep.root slopes -reach reach start
        else
            ScalarStep.root slopes 0.0 (1e12 * reach) start

    let private bestFor (problem: Problem) (x: float) : float =
        minimiser problem (fun term m -> Term.evaluate x m term) x

    /// The least loss of a cell, by search where no formula gives it.
    let saturated (problem: Problem) : Term =
        let least (x: float) : float = Term.evaluate x (bestFor problem x) problem.Formulas.Value
        let known = ConcurrentDictionary<float, float>()

        let remembered (x: float) (_: float) : float =
            if x = floor x && x < 1e5 && x >= 0.0 then known.GetOrAdd(x, least) else least x

        defaultArg problem.Formulas.Saturated (Opaque(Func<float, float, float> remembered, Data, Data))

    let yardsticks (problem: Problem) : Yardsticks =
        use constant = new ConstantModel(problem)
        let mean (term: Term) (m: float) : float = constant.Mean(term, m)

        // Most slopes are linear in x, and then the first guess is the answer.
        let level = minimiser problem mean (bestFor problem (mean Data 1.0))

        {
            Level = level
            Baseline = mean problem.Formulas.Value level
            Saturated = mean (saturated problem) 1.0
        }

    /// NaN where a constant is already a perfect fit, up to rounding.
    let explained (yardsticks: Yardsticks) (loss: float) : float =
        let whole = yardsticks.Baseline - yardsticks.Saturated

        if whole > 1e-12 * Math.Abs yardsticks.Baseline then
            (yardsticks.Baseline - loss) / whole
        else
            nan

/// How well a model explains data, which need not be the data that it was fitted to.
[<Sealed>]
type Score private (loss: float, isEstimate: bool, yardsticks: Yardsticks, cells: float) =
    /// The mean loss over the observed cells, by their weights, without any regulariser.
    member _.MeanLoss: float = loss

    /// The mean loss of the best constant model.
    member _.BaselineLoss: float = yardsticks.Baseline

    /// Twice the mean loss beyond that of a model that fits every cell exactly. Under the Gaussian loss, the mean squared error.
    member _.MeanDeviance: float = 2.0 * (loss - yardsticks.Saturated)

    /// The share of the constant model's deviance that this model removes: R² under the Gaussian loss. It is negative
    /// for a model worse than the constant, and NaN for constant data.
    member _.DevianceExplained: float = Scoring.explained yardsticks loss

    /// The number of observed cells, absent zeros included.
    member _.ObservedCells: float = cells

    /// Whether the loss rests on sampled zeros, because a sparse tensor has too many to sum.
    member _.IsEstimate: bool = isEstimate

    /// The loss and the deviance explained.
    override this.ToString() : string =
        FormattableString.Invariant
            $"Mean loss {loss:G8}, {100.0 * this.DevianceExplained:F2}%% of the deviance explained"

    /// Scores a model on data, matched by the modes' names and labels where both have them. 0 threads means one for each processor.
    static member Of
        (model: CpModel, loss: Loss, data: DataTensor, [<Optional; DefaultParameterValue(0)>] threads: int)
        : Score =
        let aligned = Scoring.align model loss data

        use problem =
            Problem.create
                data
                model.Rank
                loss
                (FitOptions(Threads = (if threads = 0 then Nullable() else Nullable threads)))

        Score.Measure(problem, aligned)

    static member internal Measure(problem: Problem, aligned: CpModel) : Score =
        let value, isEstimate = Scoring.meanLoss problem aligned
        Score(value, isEstimate, Scoring.yardsticks problem, problem.Survey.Totals.Observed)
