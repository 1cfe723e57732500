/// Bounds on a loss's derivatives over ranges of data and model values.
module internal ITableSmd.LossRanges

open System
open System.Collections.Generic
open ITableSmd.Kernels
open ITableSmd.Intervals

/// The greatest values of a curvature c ≥ 0, of c m and of c m².
[<Struct; NoComparison>]
type Bending = { Plain: float; TimesModel: float; TimesSquare: float }

/// Bounds on |ℓ′|, and on the positive and negative parts of ℓ″.
[<Struct; NoComparison>]
type CellBound = { Steepest: float; Convex: Bending; Concave: Bending }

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

/// A bound on ℓ″ proves something only if ℓ′ has no jump. The built-in losses that switch between formulas have none,
/// and they, unlike a caller's, come with their saturated value.
let isProvable (formulas: LossFormulas) : bool =
    not ([ formulas.Value; formulas.Slope; formulas.Second ] |> List.exists (exists _.IsOpaque))
    && (formulas.Saturated.IsSome || not (exists switchesOnModel formulas.Value))

let private rangeOf (formulas: LossFormulas) : Interval -> Interval -> Term -> Interval =
    if isProvable formulas then enclose else sample

/// A lower bound of the loss over the ranges.
let least (formulas: LossFormulas) (x: Interval) (m: Interval) : float =
    let range = rangeOf formulas
    split 64 m |> Array.map (fun piece -> (range x piece formulas.Value).Low) |> Array.min

/// A function from a cell's ranges to its bounds. Cells are many, so ranges are widened to a grid and remembered.
let bounder (formulas: LossFormulas) : Interval -> Interval -> CellBound =
    let range = rangeOf formulas
    let known = Dictionary<struct (float * float * float * float), CellBound>()
    let flat = { Plain = 0.0; TimesModel = 0.0; TimesSquare = 0.0 }

    // The logistic variance is at most ¼.
    let ceiling =
        if formulas.Second.Equals (LossFormulas.bernoulliLogit ()).Second then
            0.25
        else
            infinity

    let widen (bending: Bending) (curvature: float) (m: float) : Bending =
        {
            Plain = Math.Max(bending.Plain, curvature)
            TimesModel = Math.Max(bending.TimesModel, Rules.times curvature m)
            TimesSquare = Math.Max(bending.TimesSquare, Rules.times curvature (m * m))
        }

    let cover (x: Interval) (bound: CellBound) (m: Interval) : CellBound =
        let second = range x m formulas.Second

        {
            Steepest = Math.Max(bound.Steepest, (range x m formulas.Slope).Magnitude)
            Convex = widen bound.Convex (Math.Min(second.High, ceiling)) m.Magnitude
            Concave = widen bound.Concave -second.Low m.Magnitude
        }

    let nothing = { Steepest = 0.0; Convex = flat; Concave = flat }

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
    elif formulas.Fused = FusedLoss.Poisson then
        // ℓ″m² = x m²/(m + ε)² is below x at every m.
        fun x m ->
            let bound = remembered x m
            { bound with Convex = { bound.Convex with TimesSquare = x.High } }
    else
        remembered
