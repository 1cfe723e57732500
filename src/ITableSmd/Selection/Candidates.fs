/// The losses that an automatic fit tries.
module internal ITableSmd.Candidates

open System
open ITableSmd.Kernels
open MathNet.Numerics.Statistics

/// Huber's usual threshold, in standard deviations, which loses 5% of the efficiency on normal noise.
[<Literal>]
let HuberDeviations: float = 1.345

/// The median absolute value of a standard normal.
[<Literal>]
let private NormalMedian: float = 0.6745

/// Residuals have heavy tails if their root mean square exceeds what their median implies by this factor.
[<Literal>]
let private HeavyTails: float = 1.3

/// A negative binomial is tried where it adds this share to the variance of a typical count.
[<Literal>]
let private Overdispersed: float = 0.2

/// Those that suit the data's values, the most usual first. Where zeros are too many to list, only the first is quick.
let forData (totals: CellTotals) (isVast: bool) : Loss list =
    let usual, _ = Loss.Suiting(totals.Least, totals.Greatest, totals.Whole)

    let others =
        if isVast || totals.Least < 0.0 then
            []
        elif usual.Family.IsBernoulli then
            [ Loss.BernoulliLogit ]
        elif totals.Whole then
            [ Loss.NonNegativeGaussian; Loss.Gaussian; Loss.PoissonLog ]
        else
            [ Loss.NonNegativeGaussian; Loss.Gaussian ]

    List.distinct (usual :: others)

/// To two digits, so that a loss's name stays short.
let rounded (value: float) : float = Double.Parse(value.ToString("G2", null), null)

let private robust (cells: (float * float)[]) : Loss option =
    let errors = cells |> Array.map (fun (x, mean) -> abs (x - mean))
    let deviation = Statistics.Median errors / NormalMedian

    if deviation > 0.0 && Statistics.RootMeanSquare errors > HeavyTails * deviation then
        Some(Loss.Huber(rounded (HuberDeviations * deviation)))
    else
        None

let private overdispersed (cells: (float * float)[]) : Loss option =
    let cells = cells |> Array.filter (fun (_, mean) -> mean > 0.0)

    let nats (failures: float) : float =
        cells
        |> Array.sumBy (fun (x, mean) ->
            -(Predictive.logDensity (Predictive.Shape.Counts 0.0) mean (mean + mean * mean / failures) x))

    let failures = Spreads.minimiser nats 1e-2 1e5
    let typical = Array.sumBy (fun (_, mean) -> mean * mean) cells / Array.sumBy snd cells

    if typical / failures > Overdispersed then
        Some(Loss.NegativeBinomial(rounded failures))
    else
        None

/// A loss with a threshold or a dispersion, if held-out values and their predictions under another loss ask for one.
let refined (loss: Loss) (cells: (float * float)[]) : Loss option =
    match loss.Family with
    | Family.Gaussian
    | Family.Huber _ -> robust cells
    | Family.Poisson
    | Family.NegativeBinomial _ -> overdispersed cells
    | Family.Absolute
    | Family.Quantile _
    | Family.Gamma
    | Family.Rayleigh
    | Family.PoissonLog
    | Family.ZeroTruncatedPoisson
    | Family.Bernoulli
    | Family.BernoulliLogit
    | Family.Beta _
    | Family.Custom -> None
