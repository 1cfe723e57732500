/// Whether another loss describes the noise better: a comparison of log-likelihoods at the model's own predictions,
/// each with its spread fitted.
module internal ITableSmd.LossAdvice

open System
open MathNet.Numerics
open ITableSmd.Kernels

/// A loss is better if it gains this much log-likelihood for each stored cell, and this much in the whole sample.
/// The first is what Poisson counts lose at a dispersion of 1.5.
[<Literal>]
let private GainPerCell: float = 0.05

[<Literal>]
let private GainInAll: float = 10.0

/// A cell's value, its prediction, and the number of cells that it stands for.
[<Struct>]
type Observation = { X: float; Mean: float; Weight: float }

[<NoComparison; NoEquality>]
type private Candidate = { Loss: Loss; Likelihood: float; Why: string }

/// The positive number, within a factor of 10⁵ of a guess, at which a function with one peak is greatest.
let private argMax (guess: float) (f: float -> float) : float =
    Spreads.minimiser (f >> (~-)) (1e-5 * guess) (1e5 * guess)

/// The likelihoods that suit the data's values, the plainer first; and that of the loss in use, if it is one of them.
let private candidates (loss: Loss) (totals: CellTotals) (cells: Observation[]) : Candidate list * float option =
    let sum (each: Observation -> float) : float = cells |> Array.sumBy (fun cell -> cell.Weight * each cell)
    // For whole numbers a density stands for a probability, which is at most 1.
    let density (each: Observation -> float) : float = sum (if totals.Whole then each >> min 0.0 else each)
    // A signed model may predict 0 or less, where another loss's would not.
    let least =
        (if loss.ModelDomain = ModelDomain.Real then 1e-2 else 1e-9)
        * Math.Abs(totals.Sum / totals.Observed)

    let rate (cell: Observation) : float = Math.Max(cell.Mean, least)
    let logFactorial (x: float) : float = SpecialFunctions.GammaLn(x + 1.0)
    let spread = sqrt (sum (fun cell -> pown (cell.X - cell.Mean) 2) / sum (fun _ -> 1.0))

    let gaussian =
        density (fun cell -> -0.5 * pown ((cell.X - cell.Mean) / spread) 2 - log (spread * Constants.Sqrt2Pi))

    let width = Candidates.HuberDeviations

    let huber (scale: float) : float =
        let mass =
            Constants.Sqrt2Pi * SpecialFunctions.Erf(width / Constants.Sqrt2)
            + 2.0 * exp (-0.5 * width * width) / width

        density (fun cell ->
            let size = Math.Abs(cell.X - cell.Mean) / scale
            let inner = Math.Min(size, width)
            -inner * (size - 0.5 * inner) - log (scale * mass))

    let gamma (shape: float) : float =
        let constant = shape * log shape - SpecialFunctions.GammaLn shape
        density (fun cell -> constant + shape * (log (cell.X / rate cell) - cell.X / rate cell) - log cell.X)

    let poisson () : float = sum (fun cell -> cell.X * log (rate cell) - rate cell - logFactorial cell.X)

    let negativeBinomial (r: float) : float =
        let constant = SpecialFunctions.GammaLn r

        sum (fun cell ->
            SpecialFunctions.GammaLn(cell.X + r) - constant - logFactorial cell.X + cell.X * log (rate cell / r)
            - (cell.X + r) * SpecialFunctions.Log1p(rate cell / r))

    let areCounts = totals.Whole && totals.Least >= 0.0
    let bestGamma = lazy (gamma (argMax 100.0 gamma))
    let scale = lazy (argMax spread huber)

    let candidate (loss: Loss) (likelihood: float) (why: string) : Candidate =
        { Loss = loss; Likelihood = likelihood; Why = why }

    let all =
        [
            if areCounts then
                candidate Loss.Poisson (poisson ()) "the values are counts whose variance is about their mean"
            candidate Loss.Gaussian gaussian "the noise has about one size everywhere"
            if areCounts then
                let r = Candidates.rounded (argMax 1.0 negativeBinomial)
                candidate (Loss.NegativeBinomial r) (negativeBinomial r) "the counts vary more than Poisson counts do"
            if totals.Least > 0.0 then
                candidate Loss.Gamma bestGamma.Value "the noise grows in proportion to the values"
            if not areCounts || totals.Least > 0.0 then
                candidate
                    (Loss.Huber(Candidates.rounded (width * scale.Value)))
                    (huber scale.Value)
                    "the errors have heavy tails"
        ]

    let own =
        match loss.Family with
        | Family.Gaussian -> Some gaussian
        | Family.Huber _ -> Some(huber scale.Value)
        | Family.Gamma -> Some bestGamma.Value
        | Family.NegativeBinomial r -> if areCounts then Some(negativeBinomial r) else None
        | Family.Poisson
        | Family.PoissonLog -> if areCounts then Some(poisson ()) else None
        | Family.Absolute
        | Family.Quantile _
        | Family.Rayleigh
        | Family.ZeroTruncatedPoisson
        | Family.Bernoulli
        | Family.BernoulliLogit
        | Family.Beta _
        | Family.Custom -> None

    all, own

/// A better loss and why, from a sample that stands for `stored` cells, and for any absent zeros.
let find (loss: Loss) (totals: CellTotals) (stored: float) (cells: Observation[]) : (Loss * string) option =
    let errors = cells |> Array.sumBy (fun cell -> pown (cell.X - cell.Mean) 2)
    let isExact = not (errors > 1e-12 * (cells |> Array.sumBy (fun cell -> cell.X * cell.X)))
    let margin = stored * Math.Max(GainPerCell, GainInAll / Math.Min(stored, float cells.Length))

    if isExact || not (Double.IsFinite errors) || loss.DataDomain = DataDomain.Binary then
        None
    elif totals.Whole && totals.Least = 0.0 && totals.Greatest = 1.0 then
        Some(Loss.Bernoulli, "every value is 0 or 1")
    else
        match candidates loss totals cells with
        | _, None -> None
        | all, Some own ->
            let better (best: Candidate) (next: Candidate) : Candidate =
                if next.Likelihood > best.Likelihood + margin then next else best

            let best = List.fold better { Loss = loss; Likelihood = own; Why = "" } all
            if best.Why = "" then None else Some(best.Loss, best.Why)
