/// Factors that run off under a link, where cells that the model can separate reward it for ever larger values.
module internal ITableSmd.RunOff

open System
open ITableSmd.Kernels

/// A component has run off if a third of its peak is already beyond where the link can be told from its limit in
/// double precision. Under the logit and the log that is a peak of about 110.
[<Literal>]
let private BeyondLimit: float = 3.0

[<Literal>]
let private Rounding: float = 2.2e-16

/// Odds grow slowly, by a power of the work done, and only certainty asks for more than these.
[<Literal>]
let private CertainOdds: float = 1e6

let private hasRunOff (loss: Loss) (peak: float) : bool =
    if loss.Formulas.Mean.IsModel then
        false
    elif loss.ModelDomain = ModelDomain.NonNegative then
        loss.DataDomain = DataDomain.Binary && peak > CertainOdds
    else
        let unit = Math.Abs(loss.Mean 1.0 - loss.Mean 0.0)
        let isFlat (m: float) : bool = Math.Abs(loss.Mean m - loss.Mean(m / BeyondLimit)) < Rounding * unit
        peak > BeyondLimit && (isFlat peak || isFlat -peak)

/// Many components can run off together before any one is that far. They have done so if this share of the cells gets
/// a prediction that is lost in the rounding of the data's mean, as so many draws tell.
[<Literal>]
let private RuledOut: float = 0.05

[<Literal>]
let private Draws: int = 1024

let private rulesOutCells (subject: Subject) : bool =
    let loss, nothing = subject.Problem.Loss, Rounding * subject.Problem.Survey.Mean

    if
        loss.Formulas.Mean.IsModel
        || loss.ModelDomain <> ModelDomain.Real
        || not (subject.Scan.LargestNorm > 0.0)
    then
        false
    else
        let sample = ModelSample(subject.Model, subject.Scan, Draws / 2, Rng(0L, Purpose.Cells))
        let shareOf (m: float) (share: float) : float = if Math.Abs(loss.Mean m) < nothing then share else 0.0
        Array.sum (Array.map2 shareOf sample.Values sample.Shares) > RuledOut

/// With a penalty or bounds on every factor the loss has a minimum, however far out.
let private isHeld (problem: Problem) : bool =
    problem.Regularizers
    |> Array.forall (fun h -> h.IsFixed || h.Penalty.IsSome || Double.IsFinite(h.Upper - h.Lower))

/// Whether every binary cell is on its right side of one half, as it must be if the summed loss is under log 2.
/// Such a fit has nothing more to gain, and may stop at quite a small peak.
let separates (problem: Problem) (meanLoss: float) : bool =
    let family, totals = problem.Loss.Family, problem.Survey.Totals

    (family.IsBernoulli || family.IsBernoulliLogit)
    && totals.Least < totals.Greatest
    && meanLoss * totals.Observed < log 2.0
    && not (isHeld problem)

/// `isKnown` says that the fit showed it; then the largest components are named, however small they still are.
let find (subject: Subject) (isKnown: bool) : Finding list =
    let problem, scan, model = subject.Problem, subject.Scan, subject.Model

    if
        isKnown
        || ((hasRunOff problem.Loss scan.LargestPeak || rulesOutCells subject) && not (isHeld problem))
    then
        let components =
            subject
            |> Subject.componentsWhere (fun r ->
                hasRunOff problem.Loss scan.Peaks[r] || scan.Peaks[r] >= 0.5 * scan.LargestPeak)

        let largest = Math.Max(0, Array.IndexOf(scan.Peaks, scan.LargestPeak))
        let slices = Array.init model.Order (fun n -> TensorSlice(model.Modes, n, scan.PeakRows[n][largest]))

        [
            Finding(
                FindingCode.Unbounded,
                components,
                slices,
                Phrases.components components "runs" "run"
                + $" off, to {Phrases.number scan.LargestPeak} before the link: the model separates some cells from the "
                + $"rest, and the {problem.Loss.Name} loss then falls for ever as it grows. Its weights and its certainty mean nothing."
                + Phrases.whereMost slices
                + Phrases.remedy subject "lower the rank, or add a ridge penalty with FitOptions.Regularizer"
            )
        ]
    else
        []
