/// Interval arithmetic over terms, rounded outwards.
module internal ITableSmd.Intervals

open System

[<Struct; NoComparison>]
type Interval =
    {
        Low: float
        High: float
    }

    member this.Magnitude: float = Math.Max(Math.Abs this.Low, Math.Abs this.High)

let between (low: float) (high: float) : Interval = { Low = low; High = high }
let private everything: Interval = between -infinity infinity

/// Several units in the last place, which covers the error of the runtime's exp and log too.
let private rounded (low: float) (high: float) : Interval =
    let slack (value: float) : float = if Double.IsFinite value then 2e-15 * Math.Abs value else 0.0

    if low <= high then
        between (low - slack low) (high + slack high)
    else
        everything

let multiply (a: Interval) (b: Interval) : Interval =
    let p, q = Rules.times a.Low b.Low, Rules.times a.Low b.High
    let r, s = Rules.times a.High b.Low, Rules.times a.High b.High
    rounded (Math.Min(Math.Min(p, q), Math.Min(r, s))) (Math.Max(Math.Max(p, q), Math.Max(r, s)))

let add (a: Interval) (b: Interval) : Interval = rounded (a.Low + b.Low) (a.High + b.High)

let private absolute (a: Interval) : Interval = between (Math.Max(0.0, Math.Max(a.Low, -a.High))) a.Magnitude

let private binary (operation: BinaryOperation) (a: Interval) (b: Interval) : Interval =
    match operation with
    | BinaryOperation.Add -> add a b
    | BinaryOperation.Subtract -> add a (between -b.High -b.Low)
    | BinaryOperation.Multiply -> multiply a b
    | BinaryOperation.Divide when b.Low > 0.0 || b.High < 0.0 -> multiply a (rounded (1.0 / b.High) (1.0 / b.Low))
    | BinaryOperation.Min -> between (Math.Min(a.Low, b.Low)) (Math.Min(a.High, b.High))
    | BinaryOperation.Max -> between (Math.Max(a.Low, b.Low)) (Math.Max(a.High, b.High))
    | BinaryOperation.Gate when a.Magnitude = 0.0 -> a
    | BinaryOperation.Gate when a.Low > 0.0 || a.High < 0.0 -> b
    | BinaryOperation.Gate -> between (Math.Min(0.0, b.Low)) (Math.Max(0.0, b.High))
    | BinaryOperation.Less -> between (if a.High < b.Low then 1.0 else 0.0) (if a.Low < b.High then 1.0 else 0.0)
    | BinaryOperation.Divide -> everything

/// An interval that holds the term's value at every x and m of the given ones.
let rec enclose (x: Interval) (m: Interval) (term: Term) : Interval =
    match term with
    | Data -> x
    | Model -> m
    | Constant value -> between value value
    | Opaque _ -> everything
    | Unary(UnaryOperation.Abs, a) -> absolute (enclose x m a)
    | Unary(UnaryOperation.Sqrt | UnaryOperation.Log | UnaryOperation.Log1P | UnaryOperation.Exp | UnaryOperation.ExpM1 as operation,
            a) ->
        // These functions rise.
        let inner, rising = enclose x m a, Unary(operation, Model)
        rounded (Term.evaluate 0.0 inner.Low rising) (Term.evaluate 0.0 inner.High rising)
    | Binary(BinaryOperation.Multiply, a, b) when a.Equals b ->
        let size = absolute (enclose x m a)
        multiply size size
    | Binary(operation, a, b) -> binary operation (enclose x m a) (enclose x m b)

/// The range of the term's values at nine points, which proves nothing.
let sample (x: Interval) (m: Interval) (term: Term) : Interval =
    let mutable low = infinity
    let mutable high = -infinity

    for i in 0..2 do
        for j in 0..2 do
            let along (range: Interval) (k: int) : float = range.Low + 0.5 * float k * (range.High - range.Low)
            let value = Term.evaluate (along x i) (along m j) term
            low <- Math.Min(low, value)
            high <- Math.Max(high, value)

    rounded low high

/// The point a share of the way through an interval: by ratio if it is positive, otherwise by distance.
let at (range: Interval) (share: float) : float =
    if share <= 0.0 then range.Low
    elif share >= 1.0 then range.High
    elif range.Low > 0.0 then range.Low * Math.Pow(range.High / range.Low, share)
    else range.Low + share * (range.High - range.Low)

/// Consecutive intervals that cover one.
let split (count: int) (range: Interval) : Interval[] =
    let edge (k: int) : float = Math.Clamp(at range (float k / float count), range.Low, range.High)
    Array.init count (fun k -> between (edge k) (edge (k + 1)))

/// The narrowest interval around one whose ends have only so many binary digits after the first.
let coarsen (digits: int) (range: Interval) : Interval =
    let dropped = (1L <<< (52 - digits)) - 1L

    let cut (value: float) (awayFromZero: bool) : float =
        let bits = BitConverter.DoubleToInt64Bits value
        BitConverter.Int64BitsToDouble((if awayFromZero then bits + dropped else bits) &&& ~~~dropped)

    between (cut range.Low (range.Low < 0.0)) (cut range.High (range.High > 0.0))
