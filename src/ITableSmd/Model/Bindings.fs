/// Takes F#'s let out of an expression tree, by putting each value where its name stands.
module internal ITableSmd.Bindings

open System
open System.Linq.Expressions

/// F# wraps a lambda in a conversion to its own function type.
let private (|Function|_|) (node: Expression | null) : LambdaExpression option =
    match node with
    | :? LambdaExpression as lambda -> Some lambda
    | :? MethodCallExpression as call when call.Method.DeclaringType = typeof<FuncConvert> ->
        match call.Arguments[0] with
        | :? LambdaExpression as lambda -> Some lambda
        | _ -> None
    | _ -> None

type private Substitution(values: (ParameterExpression * Expression) list) =
    inherit ExpressionVisitor()

    /// The body of a function at these arguments, if it is a lambda. A curried one takes them one by one.
    static let rec apply (callee: Expression | null) (arguments: Expression list) : Expression option =
        match callee, arguments with
        | NonNull result, [] -> Some result
        | Function lambda, first :: rest when lambda.Parameters.Count = 1 ->
            apply (Substitution([ lambda.Parameters[0], first ]).Visit lambda.Body) rest
        | _ -> None

    override _.VisitParameter(node: ParameterExpression) : Expression =
        values
        |> List.tryFind (fun (name, _) -> obj.ReferenceEquals(name, node))
        |> Option.fold (fun _ (_, value) -> value) node

    /// Up to FSharp.Core 10.0, let is a lambda that is called at once.
    override _.VisitMethodCall(node: MethodCallExpression) : Expression =
        match base.VisitMethodCall node with
        | :? MethodCallExpression as call ->
            match call.Method.Name, List.ofSeq call.Arguments with
            | "Invoke", (_ :: _ as arguments) -> apply call.Object arguments
            | "InvokeFast", callee :: arguments -> apply callee arguments
            | _ -> None
            |> Option.defaultValue call
        | other -> other

    /// Later it is a block that assigns one variable, once.
    override this.VisitBlock(node: BlockExpression) : Expression =
        match List.ofSeq node.Variables, List.ofSeq node.Expressions with
        | [ name ], [ :? BinaryExpression as first; body ] when
            first.NodeType = ExpressionType.Assign && obj.ReferenceEquals(first.Left, name)
            ->
            nonNull (Substitution((name, nonNull (this.Visit first.Right)) :: values).Visit body)
        | _ -> base.VisitBlock node

    /// let a, b = … reads the items of a tuple that it has just made.
    override _.VisitMember(node: MemberExpression) : Expression =
        match base.VisitMember node with
        | :? MemberExpression as item ->
            match item.Expression, Int32.TryParse(item.Member.Name.Replace("Item", "")) with
            | :? NewExpression as tuple, (true, place) when tuple.Type.Namespace = "System" ->
                tuple.Arguments[place - 1]
            | _ -> item
        | other -> other

let substitute (body: Expression) : Expression = nonNull (Substitution([]).Visit body)
