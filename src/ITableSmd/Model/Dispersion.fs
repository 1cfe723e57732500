/// The size of the noise that a loss's distribution leaves open. The loss over the dispersion is a log-likelihood.
module internal ITableSmd.Dispersion

open System

[<RequireQualifiedAccess>]
type Kind =
    /// The distribution fixes it at 1.
    | Fixed
    /// Counts may vary more than their distribution allows. Sparse ones only seem to vary less.
    | AtLeastOne
    /// The loss is near a square around its least: the dispersion is the mean deviance.
    | Squared
    /// The loss is a distance, and its mean is the scale of a Laplace distribution.
    | Linear

/// Fractions under a loss for counts are no counts, and have a scale of their own.
let kindOf (family: Family) (isWhole: bool) : Kind =
    match family with
    | Family.Gaussian
    | Family.Huber _
    | Family.Gamma
    | Family.Beta _ -> Kind.Squared
    | Family.Quantile _
    | Family.Absolute -> Kind.Linear
    | Family.Poisson
    | Family.PoissonLog
    | Family.NegativeBinomial _ -> if isWhole then Kind.AtLeastOne else Kind.Squared
    | Family.Rayleigh
    | Family.ZeroTruncatedPoisson
    | Family.Bernoulli
    | Family.BernoulliLogit
    | Family.Custom -> Kind.Fixed

/// From the mean loss beyond that of a model which fits every cell.
let estimate (kind: Kind) (excess: float) : float =
    match kind with
    | Kind.Fixed -> 1.0
    | Kind.AtLeastOne -> Math.Max(1.0, 2.0 * excess)
    | Kind.Squared -> Math.Max(0.0, 2.0 * excess)
    | Kind.Linear -> Math.Max(0.0, excess)

/// The part of a cell's negative log-likelihood that depends on the dispersion alone.
let normaliser (kind: Kind) (dispersion: float) : float =
    match kind with
    | Kind.Fixed -> 0.0
    | Kind.AtLeastOne
    | Kind.Squared -> 0.5 * log dispersion
    | Kind.Linear -> log dispersion

/// How many times the formulas' weight the loss curves on average. A distance curves only at its kink, which the cells
/// meet as often as the Laplace distribution has it: the product of the two slopes, over the scale.
let sharpness (kind: Kind) (formulas: LossFormulas) (dispersion: float) : float =
    match kind with
    | Kind.Fixed
    | Kind.AtLeastOne
    | Kind.Squared -> 1.0
    | Kind.Linear ->
        let slopes = abs (Term.evaluate 1.0 0.0 formulas.Slope * Term.evaluate 0.0 1.0 formulas.Slope)
        Math.Max(1.0, slopes / (dispersion * Term.evaluate 0.0 0.0 formulas.Weight))
