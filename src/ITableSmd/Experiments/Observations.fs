/// Draws a cell's data value from its model value, under the distribution that a loss stands for.
module internal ITableSmd.Observations

open System
open MathNet.Numerics
open MathNet.Numerics.Distributions
open ITableSmd.Kernels

/// What a stream of random numbers is for. These lie far from the solver's, so that a fit with the data's seed does
/// not start at the truth.
module RandomStream =
    let factors: int64 = 0x5EED_0001_0000L
    let cells: int64 = 0x5EED_0002_0000L
    let gaps: int64 = 0x5EED_0003_0000L
    let events: int64 = 0x5EED_0004_0000L

/// Feeds Math.NET's distributions from our own generator.
[<Sealed>]
type Source(rng: Rng) =
    inherit Random(0)
    member _.Rng: Rng = rng
    override _.Sample() : float = rng.NextDouble()
    override _.NextDouble() : float = rng.NextDouble()

/// Replaces each model value by a data value.
type Observe = delegate of source: Source * cells: Span<float> -> unit

let inline private each ([<InlineIfLambda>] draw: Source -> float -> float) : Observe =
    Observe(fun source cells ->
        for i in 0 .. cells.Length - 1 do
            cells[i] <- draw source cells[i])

let private invertPoisson (uniform: float) (mean: float) : float =
    let mutable mass = Math.Exp -mean
    let mutable left = uniform - mass
    let mutable count = 0.0

    while left > 0.0 && mass > 1e-18 do
        count <- count + 1.0
        mass <- mass * mean / count
        left <- left - mass

    count

/// Small means by inversion: most cells are then settled by exp(−m) ≥ 1 − m, with no exponential.
let inline private poisson (source: Source) (mean: float) : float =
    if mean < 16.0 then
        let uniform = source.Rng.NextDouble()
        if uniform <= 1.0 - mean then 0.0 else invertPoisson uniform mean
    elif mean <= 1e9 then
        float (Poisson.Sample(source, mean))
    else
        Input.refuse $"A cell's mean count is {Input.show mean}, above a billion. Use smaller factors."

/// The time of the first event given that there is one, and then the events in the time that is left.
let private positivePoisson (source: Source) (mean: float) : float =
    let first = -SpecialFunctions.Log1p(source.Rng.NextDouble() * SpecialFunctions.Expm1 -mean)
    1.0 + poisson source (Math.Max(0.0, mean - first))

/// Small shapes underflow, and the Gamma loss refuses a 0.
let private gamma (source: Source) (shape: float) (mean: float) : float =
    Math.Max(1e-300, Gamma.Sample(source, shape, 1.0) * mean / shape)

/// The density ∝ exp(−huber(z)): a normal core out to the threshold, and exponential tails.
let private huber (threshold: float) : Source -> float =
    let inside = SpecialFunctions.Erf(threshold / Constants.Sqrt2)
    let tails = 2.0 * Math.Exp(-0.5 * threshold * threshold) / threshold
    let coreShare = 1.0 / (1.0 + tails / (Constants.Sqrt2Pi * inside))

    fun source ->
        let signed = 2.0 * source.Rng.NextDouble() - 1.0

        if source.Rng.NextDouble() < coreShare then
            Constants.Sqrt2 * SpecialFunctions.ErfInv(signed * inside)
        else
            Math.CopySign(threshold + Exponential.Sample(source, threshold), signed)

/// The asymmetric Laplace distribution of variance 1 whose quantile of the given level is 0.
let private tiltedLaplace (level: float) (source: Source) : float =
    let above, below = 1.0 / level, 1.0 / (1.0 - level)

    (above * Exponential.Sample(source, 1.0) - below * Exponential.Sample(source, 1.0))
    / sqrt (above * above + below * below)

let inline private coin (source: Source) (odds: float) : float =
    if source.Rng.NextDouble() * (1.0 + odds) > 1.0 then 1.0 else 0.0

/// The setting that decides how far a distribution's values spread.
type Spread =
    | Fixed
    | ByDeviation
    | ByShape

/// A built-in loss's distribution, and which of the two settings it reads.
let under (loss: Loss) (deviation: float) (shape: float) : Observe * Spread =
    match loss.Family with
    | Family.Gaussian -> each (fun source m -> Normal.Sample(source, m, deviation)), ByDeviation
    | Family.Huber threshold ->
        let residual = huber (threshold / deviation)
        each (fun source m -> m + deviation * residual source), ByDeviation
    | Family.Absolute -> each (fun source m -> m + deviation * tiltedLaplace 0.5 source), ByDeviation
    | Family.Quantile level -> each (fun source m -> m + deviation * tiltedLaplace level source), ByDeviation
    | Family.Gamma -> each (fun source m -> gamma source shape m), ByShape
    | Family.Poisson
    | Family.Beta 1.0 -> each (fun source m -> poisson source m), Fixed
    | Family.Beta power ->
        // Most β have no distribution. This one has the variance that the divergence assumes, m^(2−β) / shape.
        each (fun source m -> gamma source (shape * Math.Pow(m, power)) m), ByShape
    | Family.PoissonLog -> each (fun source m -> poisson source (Math.Exp m)), Fixed
    | Family.ZeroTruncatedPoisson -> each (fun source m -> positivePoisson source m), Fixed
    | Family.NegativeBinomial r -> each (fun source m -> poisson source (gamma source r (r * m))), Fixed
    | Family.Bernoulli -> each (fun source m -> coin source m), Fixed
    | Family.BernoulliLogit -> each (fun source m -> coin source (Math.Exp m)), Fixed
    | Family.Rayleigh -> each (fun source m -> m * Rayleigh.Sample(source, Math.Sqrt(2.0 / Math.PI))), Fixed
    | Family.Custom ->
        Input.refuse $"The loss '{loss.Name}' has no known distribution. Use a built-in loss, or noise-free data."

/// Each cell's expected value.
let expected (loss: Loss) : Observe = each (fun _ m -> loss.Mean m)
