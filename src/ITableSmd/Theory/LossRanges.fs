/// Bounds on a loss's derivatives over ranges of data and model values.
module internal ITableSmd.LossRanges

open System
open System.Collections.Generic
open ITableSmd.Kernels
open ITableSmd.Intervals

/// The greatest values of a curvature c ≥ 0, of c m and of c m².
[<Struct; NoComparison>]
type Greatest = { Plain: float; TimesModel: float; TimesSquare: float }

/// Bounds on |ℓ′| and |ℓ′m|, and on the positive and negative parts of ℓ″.
[<Struct; NoComparison>]
type CellBound = { Slope: float; SlopeTimesModel: float; Convex: Greatest; Concave: Greatest }

let rec private exists (test: Term -> bool) (term: Term) : bool =
    test term
    || match term with
       | Unary(_, a) -> exists test a
       | Binary(_, a, b)
       | Opaque(_, a, b) -> exists test a || exists test b
       | Data
       | Model
       | Constant _ -> false

let private switchesOnModel (term: Term) : bool =
    match term with
    | Unary(UnaryOperation.Abs, a)
    | Binary(BinaryOperation.Gate, a, _) -> exists _.IsModel a
    | Binary((BinaryOperation.Min | BinaryOperation.Max | BinaryOperation.Less), _, _) -> exists _.IsModel term
    | Unary((UnaryOperation.Sqrt | UnaryOperation.Log | UnaryOperation.Log1P | UnaryOperation.Exp | UnaryOperation.ExpM1),
            _)
    | Binary((BinaryOperation.Add | BinaryOperation.Subtract | BinaryOperation.Multiply | BinaryOperation.Divide), _, _)
    | Data
    | Model
    | Constant _
    | Opaque _ -> false

/// A bound on ℓ″ proves something only if ℓ′ has no jump. Of the built-in losses that switch between formulas, only
/// the distances have one, and nothing else changes their slope. Unlike a caller's, all come with their saturated value.
let isProvable (formulas: LossFormulas) : bool =
    let isSmoothBuiltIn = formulas.Saturated.IsSome && not (formulas.Second.Equals(Constant 0.0))

    not ([ formulas.Value; formulas.Slope; formulas.Second ] |> List.exists (exists _.IsOpaque))
    && (isSmoothBuiltIn || not (exists switchesOnModel formulas.Value))

let private rangeOf (formulas: LossFormulas) : Interval -> Interval -> Term -> Interval =
    if isProvable formulas then enclose else sample

/// A lower bound of the loss over the ranges.
let least (formulas: LossFormulas) (x: Interval) (m: Interval) : float =
    let range = rangeOf formulas
    split 64 m |> Array.map (fun piece -> (range x piece formulas.Value).Low) |> Array.min

/// Ranges of ℓ′ and ℓ″. Intervals are blind to terms that cancel, so two losses have theirs in another form.
let private derivativeRanges (problem: Problem) : Interval -> Interval -> Interval * Interval =
    let formulas = problem.Formulas
    let range = rangeOf formulas
    let within (a: Interval) (b: Interval) : Interval = between (Math.Max(a.Low, b.Low)) (Math.Min(a.High, b.High))

    if formulas.Second.Equals (LossFormulas.bernoulliLogit ()).Second then
        // The logistic variance is at most ¼.
        fun x m -> range x m formulas.Slope, within (between 0.0 0.25) (range x m formulas.Second)
    elif formulas.Second.Equals (LossFormulas.zeroTruncatedPoisson problem.Epsilon).Second then
        // ℓ = (1 − x) log m + log((eᵐ − 1)/m). The second term is the cumulant function of a uniform variable on
        // [0, 1], with a slope from ½ to 1 and a curvature from 0 to 1/12.
        let shifted = Model +. Constant problem.Epsilon

        fun x m ->
            let excess = between (x.Low - 1.0) (x.High - 1.0)
            let ratio = multiply excess (range x m (Constant 1.0 /. shifted))

            within (add (between 0.5 1.0) (between -ratio.High -ratio.Low)) (range x m formulas.Slope),
            within
                (add (between 0.0 (1.0 / 12.0)) (multiply ratio (range x m (Constant 1.0 /. shifted))))
                (range x m formulas.Second)
    else
        fun x m -> range x m formulas.Slope, range x m formulas.Second

/// From the ranges of a cell's data and model value to its bounds.
type CellBounds = Interval -> Interval -> CellBound

/// Cells are many, so ranges are widened to a grid and remembered.
let cellBounds (problem: Problem) : CellBounds =
    let formulas, ranges = problem.Formulas, derivativeRanges problem
    let known = Dictionary<struct (float * float * float * float), CellBound>()
    let flat = { Plain = 0.0; TimesModel = 0.0; TimesSquare = 0.0 }

    let widen (most: Greatest) (curvature: float) (m: float) : Greatest =
        {
            Plain = Math.Max(most.Plain, curvature)
            TimesModel = Math.Max(most.TimesModel, Rules.times curvature m)
            TimesSquare = Math.Max(most.TimesSquare, Rules.times curvature (m * m))
        }

    let cover (x: Interval) (bound: CellBound) (m: Interval) : CellBound =
        let slope, second = ranges x m

        {
            Slope = Math.Max(bound.Slope, slope.Magnitude)
            SlopeTimesModel = Math.Max(bound.SlopeTimesModel, Rules.times slope.Magnitude m.Magnitude)
            Convex = widen bound.Convex second.High m.Magnitude
            Concave = widen bound.Concave -second.Low m.Magnitude
        }

    let nothing = { Slope = 0.0; SlopeTimesModel = 0.0; Convex = flat; Concave = flat }

    let remembered (x: Interval) (m: Interval) : CellBound =
        let x, m = coarsen 4 x, coarsen 3 m
        let key = struct (x.Low, x.High, m.Low, m.High)

        match known.TryGetValue key with
        | true, bound -> bound
        | _ ->
            let bound = split 12 m |> Array.fold (cover x) nothing
            known[key] <- bound
            bound

    if formulas.Second.IsConstant then
        fun x m -> cover x nothing m
    elif formulas.Fused = FusedLoss.Poisson || formulas.Fused = FusedLoss.Bernoulli then
        // ℓ″m² ≤ x m²/(m + ε)², which is below x at every m.
        fun x m ->
            let bound = remembered x m

            { bound with
                Convex = { bound.Convex with TimesSquare = Math.Min(bound.Convex.TimesSquare, x.High) }
            }
    else
        remembered
