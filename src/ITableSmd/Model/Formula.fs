/// Turns a C# or F# lambda in (x, m) into a term.
module internal ITableSmd.Formula

open System
open System.Linq.Expressions

let private unsupported (node: Expression) : 'T =
    Input.refuse (
        $"The formula uses '{node}', which cannot be vectorised. Keep to + - * /, comparisons, ?: and Log, Exp, Sqrt, "
        + "Pow, Abs, Min and Max, or give the loss as functions."
    )

type private ParameterFinder() =
    inherit ExpressionVisitor()
    member val Found: bool = false with get, set

    override this.VisitParameter(node: ParameterExpression) : Expression =
        this.Found <- true
        node

let private isConstant (node: Expression) : bool =
    let finder = ParameterFinder()
    finder.Visit node |> ignore
    not finder.Found

let private valueOf (node: Expression) : Term =
    let boxed = Expression.Lambda<Func<objnull>>(Expression.Convert(node, typeof<obj>))

    match boxed.Compile(preferInterpretation = true).Invoke() with
    | :? IConvertible as value -> Constant(value.ToDouble null)
    | _ -> unsupported node

let private call (node: MethodCallExpression) (arguments: Term list) : Term =
    let isMathematics =
        match node.Method.DeclaringType with
        | null -> false
        | owner -> owner = typeof<Math> || owner = typeof<float> || owner.FullName = "Microsoft.FSharp.Core.Operators"

    match (if isMathematics then node.Method.Name.Replace("$W", "") else ""), arguments with
    | "Log", [ a ] -> Term.log a
    | "LogP1", [ a ] -> Term.log1p a
    | "Exp", [ a ] -> Term.exp a
    | "ExpM1", [ a ] -> Term.expm1 a
    | "Sqrt", [ a ] -> Term.sqrt a
    | "Abs", [ a ] -> Term.abs a
    | "Min", [ a; b ] -> Term.min a b
    | "Max", [ a; b ] -> Term.max a b
    | ("Pow" | "PowInteger" | "op_Exponentiation"), [ a; b ] -> Term.power a b
    | _ -> unsupported node

/// Truth values are 1 and 0.
let private binary (node: BinaryExpression) (a: Term) (b: Term) : Term =
    let one = Constant 1.0

    match node.NodeType with
    | ExpressionType.Add -> a +. b
    | ExpressionType.Subtract -> a -. b
    | ExpressionType.Multiply
    | ExpressionType.AndAlso -> a *. b
    | ExpressionType.Divide -> a /. b
    | ExpressionType.Power -> Term.power a b
    | ExpressionType.LessThan -> Term.less a b
    | ExpressionType.GreaterThan -> Term.less b a
    | ExpressionType.LessThanOrEqual -> one -. Term.less b a
    | ExpressionType.GreaterThanOrEqual -> one -. Term.less a b
    | ExpressionType.NotEqual -> Term.less a b +. Term.less b a
    | ExpressionType.Equal -> one -. Term.less a b -. Term.less b a
    | ExpressionType.OrElse -> Term.max a b
    | _ -> unsupported node

let toTerm (formula: Expression<Func<float, float, float>>) : Term =
    let rec convert (node: Expression) : Term =
        match node with
        | _ when isConstant node -> valueOf node
        | _ when obj.ReferenceEquals(node, formula.Parameters[0]) -> Data
        | _ when obj.ReferenceEquals(node, formula.Parameters[1]) -> Model
        | :? BinaryExpression as both -> binary both (convert both.Left) (convert both.Right)
        | :? MethodCallExpression as method ->
            // F# passes its generic functions the operator's implementation as an extra argument.
            call
                method
                [
                    for argument in method.Arguments do
                        if argument.Type.IsValueType then
                            convert argument
                ]
        | :? ConditionalExpression as choice ->
            let test = convert choice.Test
            Term.gate test (convert choice.IfTrue) +. Term.gate (Constant 1.0 -. test) (convert choice.IfFalse)
        | :? UnaryExpression as unary when unary.NodeType = ExpressionType.Negate -> Term.negate (convert unary.Operand)
        | :? UnaryExpression as unary when unary.NodeType = ExpressionType.Not -> Constant 1.0 -. convert unary.Operand
        | _ -> unsupported node

    convert (Bindings.substitute formula.Body)
