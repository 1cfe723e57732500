namespace ITableSmd

open System
open ITableSmd.Kernels

/// The values that a loss accepts as data.
type DataDomain =
    /// Any finite number.
    | Real = 0
    /// 0 or more.
    | NonNegative = 1
    /// Above 0.
    | Positive = 2
    /// 0, 1, 2, …; fractions are fitted with a warning.
    | Count = 3
    /// 1, 2, 3, …; fractions above 1 are fitted with a warning.
    | PositiveCount = 4
    /// 0 or 1.
    | Binary = 5

/// The model values at which a loss is defined.
type ModelDomain =
    /// Any number.
    | Real = 0
    /// 0 or more, which a fit ensures by non-negative factors.
    | NonNegative = 1

/// What is known of f(0, m), which decides how the zeros of a sparse tensor are summed.
type internal ZeroForm =
    /// f(0, m) = 0.
    | Vanishing
    /// f(0, m) = m.
    | Linear
    /// f(0, m) = m²/2.
    | Quadratic
    /// f(0, m) = slope × m + o(m), for m ≥ 0.
    | NearlyLinear of slope: float
    | General

    member this.HasClosedForm: bool =
        match this with
        | Vanishing
        | Linear
        | Quadratic -> true
        | NearlyLinear _
        | General -> false

/// The whole definition of a loss.
[<NoComparison; NoEquality>]
type internal LossFormulas =
    {
        Value: Term
        Slope: Term
        Second: Term
        /// The positive curvature that steps are scaled by: the Fisher information, where there is a likelihood.
        Weight: Term
        /// The expected x, as a term in m.
        Mean: Term
        /// A lower bound of the value over m, as a term in x.
        Saturated: Term option
        Zeros: ZeroForm
        Fused: FusedLoss
        /// Whether the weight stands in for a curvature that the loss lacks.
        IsFlat: bool
    }

    /// Whether the loss is the caller's functions, which must be given observed data values only.
    member this.IsOpaque: bool = this.Value.IsOpaque

/// The built-in losses. ε keeps logarithms and denominators finite at m = 0.
module internal LossFormulas =
    [<Literal>]
    let Epsilon: float = 1e-9

    /// Below a mean of one over this, ε falls with the data's mean, or it would swamp the rates of rare events.
    [<Literal>]
    let private MeanForEpsilon: float = 1e3

    let epsilonFor (mean: float) : float = Epsilon * (if mean > 0.0 then Math.Min(1.0, MeanForEpsilon * mean) else 1.0)

    let inline private c (value: float) : Term = Constant value

    /// A loss of which only the value and the derivatives are known.
    let plain (value: Term) (slope: Term) (second: Term) (weight: Term) : LossFormulas =
        {
            Value = value
            Slope = slope
            Second = second
            Weight = weight
            Mean = Model
            Saturated = None
            Zeros = General
            Fused = FusedLoss.None
            IsFlat = false
        }

    let private xLog (argument: Term) : Term = Term.gate Data (Data *. Term.log argument)

    let gaussian () : LossFormulas =
        let residual = Model -. Data

        { plain (c 0.5 *. residual *. residual) residual (c 1.0) (c 1.0) with
            Saturated = Some(c 0.0)
            Zeros = Quadratic
            Fused = FusedLoss.Gaussian
        }

    let gamma (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon

        { plain
              (Data /. m +. Term.log m)
              ((c 1.0 -. Data /. m) /. m)
              ((c 2.0 *. Data /. m -. c 1.0) /. m /. m)
              (c 1.0 /. m /. m) with
            Saturated = Some(c 1.0 +. Term.log Data)
            Fused = FusedLoss.Gamma
        }

    let poisson (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon

        { plain (Model -. Data *. Term.log m) (c 1.0 -. Data /. m) (Data /. m /. m) (c 1.0 /. m) with
            Saturated = Some(Term.gate Data (Data -. c epsilon) -. xLog Data)
            Zeros = Linear
            Fused = FusedLoss.Poisson
        }

    let poissonLog () : LossFormulas =
        let rate = Term.exp Model

        { plain (rate -. Data *. Model) (rate -. Data) rate rate with
            Mean = rate
            Saturated = Some(Data -. xLog Data)
        }

    let bernoulli (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon
        let q = c 1.0 /. (c 1.0 +. Model)

        { plain (Term.log1p Model -. Data *. Term.log m) (q -. Data /. m) (Data /. m /. m -. q *. q) (q *. q /. m) with
            Mean = Model *. q
            Saturated = Some(c 0.0)
            Zeros = NearlyLinear 1.0
            Fused = FusedLoss.Bernoulli
        }

    let bernoulliLogit () : LossFormulas =
        // Written in exp(−|m|), which cannot overflow.
        let tail = Term.exp (Term.negate (Term.abs Model))
        let probability = Term.max tail (Term.less (c 0.0) Model) /. (c 1.0 +. tail)
        let variance = tail /. (c 1.0 +. tail) /. (c 1.0 +. tail)

        { plain (Term.max Model (c 0.0) -. Data *. Model +. Term.log1p tail) (probability -. Data) variance variance with
            Mean = probability
            Fused = FusedLoss.Logit
            Saturated = Some(c 0.0)
        }

    let rayleigh (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon
        let spread = c (Math.PI / 4.0) *. (Data /. m) *. (Data /. m)

        { plain
              (c 2.0 *. Term.log m +. spread)
              (c 2.0 *. (c 1.0 -. spread) /. m)
              ((c 6.0 *. spread -. c 2.0) /. m /. m)
              (c 4.0 /. m /. m) with
            Saturated = Some(c 2.0 *. Term.log Data +. c (1.0 + Math.Log(Math.PI / 4.0)))
        }

    let huber (threshold: float) : LossFormulas =
        let residual = Model -. Data
        let clipped = Term.min (Term.max residual (c -threshold)) (c threshold)
        let inside = Term.less (Term.abs residual) (c threshold)
        // The weight is that of the quadratic which lies above the loss and touches it at this residual.
        let weight = c threshold /. Term.max (Term.abs residual) (c threshold)

        { plain (clipped *. (residual -. c 0.5 *. clipped)) clipped inside weight with
            Saturated = Some(c 0.0)
        }

    /// The residual's size, times one slope where the data lies above the model and another where it lies below.
    let tilted (above: float) (below: float) : LossFormulas =
        let slope = c below *. Term.less Data Model -. c above *. Term.less Model Data

        { plain (slope *. (Model -. Data)) slope (c 0.0) (c 0.0) with
            Saturated = Some(c 0.0)
        }

    let negativeBinomial (failures: float) (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon
        let q = c 1.0 /. (c 1.0 +. Model)
        let trials = c failures +. Data
        let best = Data /. c failures

        { plain
              (trials *. Term.log1p Model -. Data *. Term.log m)
              (trials *. q -. Data /. m)
              (Data /. m /. m -. trials *. q *. q)
              (c failures *. q /. m) with
            Mean = c failures *. Model
            Saturated = Some(trials *. (Term.log1p best -. Term.gate Data (c epsilon)) -. xLog best)
            Zeros = NearlyLinear failures
        }

    let betaDivergence (beta: float) (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon
        let lower = Term.power m (c (beta - 1.0))
        let weight = lower /. m
        let second = weight *. (c (beta - 1.0) -. c (beta - 2.0) *. Data /. m)

        { plain (lower *. (m /. c beta -. Data /. c (beta - 1.0))) (weight *. (m -. Data)) second weight with
            Saturated = Some(Term.power Data (c beta) /. c (beta * (1.0 - beta)))
            Zeros = if beta > 1.0 then NearlyLinear 0.0 else General
        }

    let zeroTruncatedPoisson (epsilon: float) : LossFormulas =
        let m = Model +. c epsilon
        let nonzero = Term.negate (Term.expm1 (Term.negate m))
        let second = Data /. m /. m -. (c 1.0 -. nonzero) /. nonzero /. nonzero
        // The Fisher information rises from 1/(2m) to 1/m; this follows it without its cancellation.
        let weight = (m +. c 1.0) /. (m +. c 2.0) /. m

        { plain (Model -. Data *. Term.log m +. Term.log nonzero) (c 1.0 /. nonzero -. Data /. m) second weight with
            Mean = m /. nonzero
        }
