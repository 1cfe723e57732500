namespace ITableSmd

open System

[<RequireQualifiedAccess>]
type internal UnaryOperation =
    | Abs
    | Sqrt
    | Log
    | Log1P
    | Exp
    | ExpM1

[<RequireQualifiedAccess>]
type internal BinaryOperation =
    | Add
    | Subtract
    | Multiply
    | Divide
    | Min
    | Max
    | Less
    | Gate

/// A formula in a cell's data x and model value m. One term serves the scalar definition, the vectorised kernels
/// and the bounds of the theory layer.
[<NoComparison>]
type internal Term =
    | Data
    | Model
    | Constant of float
    | Unary of UnaryOperation * Term
    | Binary of BinaryOperation * Term * Term
    /// A function that is known only by its values.
    | Opaque of Func<float, float, float> * Term * Term

/// Arithmetic on terms, which drops zeros and ones as it goes.
[<AutoOpen>]
module internal TermOperators =
    let (+.) (a: Term) (b: Term) : Term =
        match a, b with
        | Constant p, Constant q -> Constant(p + q)
        | Constant 0.0, other
        | other, Constant 0.0 -> other
        | _ -> Binary(BinaryOperation.Add, a, b)

    let (-.) (a: Term) (b: Term) : Term =
        match a, b with
        | Constant p, Constant q -> Constant(p - q)
        | _, Constant 0.0 -> a
        | _ when a.Equals b -> Constant 0.0
        | _ -> Binary(BinaryOperation.Subtract, a, b)

    let ( *. ) (a: Term) (b: Term) : Term =
        match a, b with
        | Constant p, Constant q -> Constant(p * q)
        | Constant 0.0, _
        | _, Constant 0.0 -> Constant 0.0
        | Constant 1.0, other
        | other, Constant 1.0 -> other
        | _ -> Binary(BinaryOperation.Multiply, a, b)

    let (/.) (a: Term) (b: Term) : Term =
        match a, b with
        | Constant p, Constant q -> Constant(p / q)
        | Constant 0.0, _ -> a
        | _, Constant 1.0 -> a
        | _ -> Binary(BinaryOperation.Divide, a, b)

module internal Term =
    let log (a: Term) : Term = Unary(UnaryOperation.Log, a)
    let log1p (a: Term) : Term = Unary(UnaryOperation.Log1P, a)
    let exp (a: Term) : Term = Unary(UnaryOperation.Exp, a)
    let expm1 (a: Term) : Term = Unary(UnaryOperation.ExpM1, a)
    let abs (a: Term) : Term = Unary(UnaryOperation.Abs, a)
    let sqrt (a: Term) : Term = Unary(UnaryOperation.Sqrt, a)
    let min (a: Term) (b: Term) : Term = Binary(BinaryOperation.Min, a, b)
    let max (a: Term) (b: Term) : Term = Binary(BinaryOperation.Max, a, b)
    let negate (a: Term) : Term = Constant 0.0 -. a

    /// 1 where a < b, else 0.
    let less (a: Term) (b: Term) : Term = Binary(BinaryOperation.Less, a, b)

    /// b where the test is not 0, else 0, even where b is undefined.
    let gate (test: Term) (b: Term) : Term = if b.Equals(Constant 0.0) then b else Binary(BinaryOperation.Gate, test, b)

    /// Small whole exponents are products, and so allow a negative base.
    let rec power (a: Term) (exponent: Term) : Term =
        match exponent with
        | Constant 0.0 -> Constant 1.0
        | Constant 0.5 -> sqrt a
        | Constant p when p < 0.0 -> Constant 1.0 /. power a (Constant -p)
        | Constant p when p <= 16.0 && p = floor p -> a *. power a (Constant(p - 1.0))
        | _ -> exp (exponent *. log a)

    let private combine (operation: BinaryOperation) (a: Term) (b: Term) : Term =
        match operation with
        | BinaryOperation.Add -> a +. b
        | BinaryOperation.Subtract -> a -. b
        | BinaryOperation.Multiply -> a *. b
        | BinaryOperation.Divide -> a /. b
        | BinaryOperation.Min
        | BinaryOperation.Max
        | BinaryOperation.Less
        | BinaryOperation.Gate -> Binary(operation, a, b)

    /// The term with other terms in the places of x and m.
    let rec substitute (x: Term) (m: Term) (term: Term) : Term =
        match term with
        | Data -> x
        | Model -> m
        | Constant _ -> term
        | Unary(operation, a) -> Unary(operation, substitute x m a)
        | Binary(operation, a, b) -> combine operation (substitute x m a) (substitute x m b)
        | Opaque(call, a, b) -> Opaque(call, substitute x m a, substitute x m b)

    let withData (x: Term) (term: Term) : Term = substitute x Model term

    /// a − b, without the rounding error of a leading part that they share.
    let difference (a: Term) (b: Term) : Term =
        match a with
        | Binary(BinaryOperation.Subtract, lead, rest) when lead.Equals b -> negate rest
        | _ -> a -. b

    /// log(1 + x), with the rounding error of 1 + x added back.
    let private scalarLog1p (x: float) : float =
        let u = 1.0 + x
        if Double.IsInfinity u then Math.Log u else Math.Log u + (x - (u - 1.0)) / u

    let rec evaluate (x: float) (m: float) (term: Term) : float =
        match term with
        | Data -> x
        | Model -> m
        | Constant value -> value
        | Opaque(call, a, b) -> call.Invoke(evaluate x m a, evaluate x m b)
        | Unary(operation, a) ->
            let p = evaluate x m a

            match operation with
            | UnaryOperation.Abs -> Math.Abs p
            | UnaryOperation.Sqrt -> Math.Sqrt p
            | UnaryOperation.Log -> Math.Log p
            | UnaryOperation.Log1P -> scalarLog1p p
            | UnaryOperation.Exp -> Math.Exp p
            | UnaryOperation.ExpM1 when Math.Abs p < 1.0 -> 2.0 * Math.Exp(p / 2.0) * Math.Sinh(p / 2.0)
            | UnaryOperation.ExpM1 -> Math.Exp p - 1.0
        | Binary(operation, a, b) ->
            let p = evaluate x m a
            let q = evaluate x m b

            match operation with
            | BinaryOperation.Add -> p + q
            | BinaryOperation.Subtract -> p - q
            | BinaryOperation.Multiply -> p * q
            | BinaryOperation.Divide -> p / q
            | BinaryOperation.Min -> Math.Min(p, q)
            | BinaryOperation.Max -> Math.Max(p, q)
            | BinaryOperation.Gate -> if p = 0.0 then 0.0 else q
            | BinaryOperation.Less -> if p < q then 1.0 else 0.0

    /// The derivative in m, where there is one.
    let rec derivative (term: Term) : Term =
        let one = Constant 1.0

        let choose (first: Term) (a: Term) (b: Term) : Term = first *. derivative a +. (one -. first) *. derivative b

        match term with
        | Model -> one
        | Data
        | Constant _ -> Constant 0.0
        | Unary(UnaryOperation.Abs, a) -> derivative a *. (less (Constant 0.0) a -. less a (Constant 0.0))
        | Unary(UnaryOperation.Sqrt, a) -> derivative a /. (Constant 2.0 *. term)
        | Unary(UnaryOperation.Log, a) -> derivative a /. a
        | Unary(UnaryOperation.Log1P, a) -> derivative a /. (one +. a)
        | Unary((UnaryOperation.Exp | UnaryOperation.ExpM1), a) -> derivative a *. exp a
        | Binary(BinaryOperation.Add, a, b) -> derivative a +. derivative b
        | Binary(BinaryOperation.Subtract, a, b) -> derivative a -. derivative b
        | Binary(BinaryOperation.Multiply, a, b) -> derivative a *. b +. a *. derivative b
        | Binary(BinaryOperation.Divide, a, b) -> (derivative a -. term *. derivative b) /. b
        | Binary(BinaryOperation.Min, a, b) -> choose (less a b) a b
        | Binary(BinaryOperation.Max, a, b) -> choose (less b a) a b
        | Binary(BinaryOperation.Gate, test, b) -> gate test (derivative b)
        | Binary(BinaryOperation.Less, _, _) -> Constant 0.0
        | Opaque _ -> invalidArg (nameof term) "An opaque function has no symbolic derivative."
