/// The distribution of an unseen cell, given its prediction and its variance.
module internal ITableSmd.Predictive

open System
open MathNet.Numerics
open MathNet.Numerics.Distributions

[<RequireQualifiedAccess>]
type Shape =
    | Normal
    /// Exponential tails on both sides of the prediction, which has this share of the cells below it.
    | Laplace of level: float
    | Gamma
    /// Poisson, or negative binomial where the variance exceeds the mean; and no count below the least.
    | Counts of least: float
    | Coin

/// None for a custom loss, of whose noise nothing is known.
let shapeOf (family: Family) (isWhole: bool) : Shape option =
    match family with
    | Family.Gaussian -> Some Shape.Normal
    | Family.Huber _
    | Family.Absolute -> Some(Shape.Laplace 0.5)
    | Family.Quantile level -> Some(Shape.Laplace level)
    | Family.Gamma
    | Family.Rayleigh
    | Family.Beta _ -> Some Shape.Gamma
    | Family.Poisson
    | Family.PoissonLog
    | Family.NegativeBinomial _ -> Some(if isWhole then Shape.Counts 0.0 else Shape.Gamma)
    | Family.ZeroTruncatedPoisson -> Some(Shape.Counts 1.0)
    | Family.Bernoulli
    | Family.BernoulliLogit -> Some Shape.Coin
    | Family.Custom -> None

let private laplaceSpread (level: float) : float = 1.0 / (level * level) + 1.0 / ((1.0 - level) * (1.0 - level))

/// The variance of the noise around a mean.
let noise (family: Family) (dispersion: float) (mean: float) : float =
    match family with
    | Family.Gaussian
    | Family.Huber _
    | Family.Custom -> dispersion
    | Family.Absolute -> 2.0 * dispersion * dispersion
    | Family.Quantile level -> laplaceSpread level * dispersion * dispersion
    | Family.Gamma -> dispersion * mean * mean
    | Family.Rayleigh -> dispersion * (4.0 / Math.PI - 1.0) * mean * mean
    | Family.Beta beta -> dispersion * Math.Pow(mean, 2.0 - beta)
    | Family.Poisson
    | Family.PoissonLog
    | Family.ZeroTruncatedPoisson -> dispersion * mean
    | Family.NegativeBinomial failures -> dispersion * (mean + mean * mean / failures)
    | Family.Bernoulli
    | Family.BernoulliLogit -> mean * (1.0 - mean)

/// The number of failures of a negative binomial; infinite for a Poisson distribution, which it is within rounding.
let private failures (mean: float) (variance: float) : float =
    if variance > mean * (1.0 + 1e-6) && mean * mean < 1e9 * (variance - mean) then
        mean * mean / (variance - mean)
    else
        infinity

let logDensity (shape: Shape) (mean: float) (variance: float) (x: float) : float =
    match shape with
    | Shape.Normal -> -0.5 * ((x - mean) * (x - mean) / variance + log (Constants.Pi2 * variance))
    | Shape.Laplace level ->
        let scale = sqrt (variance / laplaceSpread level)

        log (level * (1.0 - level) / scale)
        - (if x > mean then level * (x - mean) else (1.0 - level) * (mean - x)) / scale
    | Shape.Gamma ->
        let k = mean * mean / variance
        k * log (k * x / mean) - k * x / mean - log x - SpecialFunctions.GammaLn k
    | Shape.Counts _ ->
        let r = failures mean variance

        if r = infinity then
            x * log mean - mean - SpecialFunctions.GammaLn(x + 1.0)
        else
            SpecialFunctions.GammaLn(x + r)
            - SpecialFunctions.GammaLn r
            - SpecialFunctions.GammaLn(x + 1.0)
            - r * Double.LogP1(mean / r)
            + x * log (mean / (mean + r))
    | Shape.Coin -> log (if x = 1.0 then mean else 1.0 - mean)

/// Beyond this many standard deviations from 0, a gamma or a count is near enough to normal for a skewness correction to do.
[<Literal>]
let private NearlyNormal: float = 15.0

/// Cornish and Fisher's expansion to the skewness.
let private skewed (mean: float) (variance: float) (skewness: float) (share: float) : float =
    let z = Normal.InvCDF(0.0, 1.0, share)
    mean + sqrt variance * (z + skewness * (z * z - 1.0) / 6.0)

/// The least count at which a distribution function reaches the share.
let private countAt (cumulative: float -> float) (guess: float) (share: float) : float =
    let rec above (count: float) : float =
        if cumulative count >= share || count > 1e300 then
            count
        else
            above (2.0 * count + 1.0)

    let rec bisect (low: float) (high: float) : float =
        let middle = floor (0.5 * (low + high))

        if middle <= low || middle >= high then high
        elif cumulative middle >= share then bisect low middle
        else bisect middle high

    bisect -1.0 (above (floor guess))

/// The value with the given share of the distribution at or below it.
let quantile (shape: Shape) (mean: float) (variance: float) (share: float) : float =
    let isNearlyNormal = mean > NearlyNormal * sqrt variance

    match shape with
    | Shape.Coin -> if share > 1.0 - mean then 1.0 else 0.0
    | Shape.Counts least when not (mean > 0.0) -> least
    | Shape.Counts least when isNearlyNormal && mean > NearlyNormal * NearlyNormal ->
        let variance = Math.Max(variance, mean)
        Math.Max(least, ceil (skewed mean variance ((2.0 * variance / mean - 1.0) / sqrt variance) share - 0.5))
    | Shape.Counts least ->
        let r = failures mean variance

        let cumulative (count: float) : float =
            if r = infinity then
                SpecialFunctions.GammaUpperRegularized(count + 1.0, mean)
            else
                SpecialFunctions.BetaRegularized(r, count + 1.0, r / (r + mean))

        Math.Max(least, countAt cumulative mean share)
    | _ when not (variance > 0.0) -> mean
    | Shape.Normal -> Normal.InvCDF(mean, sqrt variance, share)
    | Shape.Laplace level ->
        let scale = sqrt (variance / laplaceSpread level)

        if share < level then
            mean + scale / (1.0 - level) * log (share / level)
        else
            mean - scale / level * log ((1.0 - share) / (1.0 - level))
    | Shape.Gamma when not (mean > 0.0) -> 0.0
    | Shape.Gamma when isNearlyNormal -> skewed mean variance (2.0 * sqrt variance / mean) share
    | Shape.Gamma -> variance / mean * SpecialFunctions.GammaLowerRegularizedInv(mean * mean / variance, share)
