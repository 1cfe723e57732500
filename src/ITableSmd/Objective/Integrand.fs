namespace ITableSmd

open System
open ITableSmd.Kernels

module internal Instructions =
    let private ofUnary (operation: UnaryOperation) : Operation =
        match operation with
        | UnaryOperation.Abs -> Operation.Abs
        | UnaryOperation.Sqrt -> Operation.Sqrt
        | UnaryOperation.Log -> Operation.Log
        | UnaryOperation.Log1P -> Operation.Log1P
        | UnaryOperation.Exp -> Operation.Exp
        | UnaryOperation.ExpM1 -> Operation.ExpM1

    let private ofBinary (operation: BinaryOperation) : Operation =
        match operation with
        | BinaryOperation.Add -> Operation.Add
        | BinaryOperation.Subtract -> Operation.Subtract
        | BinaryOperation.Multiply -> Operation.Multiply
        | BinaryOperation.Divide -> Operation.Divide
        | BinaryOperation.Min -> Operation.Min
        | BinaryOperation.Max -> Operation.Max
        | BinaryOperation.Less -> Operation.Less
        | BinaryOperation.Gate -> Operation.Gate

    /// Lists the terms' operations for the kernels, each distinct one once and the slope's first.
    let compile (slope: Term) (value: Term) (fused: FusedLoss) (epsilon: float) : CellFunction =
        let terms = ResizeArray<Term>()
        let instructions = ResizeArray<Instruction>()
        terms.Add Data
        terms.Add Model

        let rec register (term: Term) : int =
            let add (instruction: Instruction) : int =
                instructions.Add instruction
                terms.Add term
                terms.Count - 1

            match terms.IndexOf term, term with
            | _, Data -> 0
            | _, Model -> 1
            | known, _ when known >= 0 -> known
            | _, Constant value -> add (Instruction(Nullable value, Operation.Add, 1, 1, null))
            | _, Unary(operation, a) -> add (Instruction(Nullable(), ofUnary operation, register a, 1, null))
            | _, Binary(operation, a, b) ->
                add (Instruction(Nullable(), ofBinary operation, register a, register b, null))
            | _, Opaque(call, a, b) -> add (Instruction(Nullable(), Operation.Call, register a, register b, call))

        let slopeRegister = register slope
        let valueRegister = register value
        CellFunction(instructions.ToArray(), slopeRegister, valueRegister, fused, epsilon)

/// Something to sum over the cells: a value, and a slope that multiplies each cell's Khatri-Rao row, in some form.
/// At x = 0 the slope is about lead, or exactly m if Zeros is Quadratic.
[<Sealed>]
type internal Integrand(slope: Term, value: Term, form: RowForm, zeros: ZeroForm, fused: FusedLoss, epsilon: float) =
    let plain (slope: Term) (value: Term) : CellFunction = Instructions.compile slope value FusedLoss.None epsilon
    let slopeAtZero: Term = Term.withData (Constant 0.0) slope
    let valueAtZero: Term = Term.withData (Constant 0.0) value

    let lead: float =
        match zeros with
        | Linear -> 1.0
        | NearlyLinear slope -> slope
        | Vanishing
        | Quadratic
        | General -> 0.0

    let whole = lazy (Instructions.compile slope value fused epsilon)

    let excess =
        lazy
            (let addsLog = fused = FusedLoss.Poisson || fused = FusedLoss.Bernoulli

             Instructions.compile
                 (Term.difference slope slopeAtZero)
                 (Term.difference value valueAtZero)
                 (if addsLog then FusedLoss.LogTerm else FusedLoss.None)
                 epsilon)

    let remainder =
        lazy
            (let m = Model +. Constant 1e-30
             plain ((slopeAtZero -. Constant lead) /. m) ((valueAtZero -. Constant lead *. Model) /. m))

    member _.Form: RowForm = form
    member _.IsSquaredError: bool = fused = FusedLoss.Gaussian
    member _.Zeros: ZeroForm = zeros
    member _.Lead: float = lead
    member _.Whole: CellFunction = whole.Value

    /// What a stored entry adds beyond a zero in its place.
    member _.Excess: CellFunction = excess.Value

    /// What a zero adds beyond the linear lead, over m: for cells drawn in proportion to m.
    member _.Remainder: CellFunction = remainder.Value

module internal Integrand =
    /// The loss and its gradient.
    let loss (problem: Problem) : Integrand =
        let formulas = problem.Formulas
        Integrand(formulas.Slope, formulas.Value, RowForm.Plain, formulas.Zeros, formulas.Fused, problem.Epsilon)

    /// Each row's expected Hessian times the row: Σ weight × m × h.
    let rowSums (problem: Problem) : Integrand =
        let zeros = problem.Formulas.Zeros
        let slope = if zeros.IsLinear then Constant 1.0 else problem.Formulas.Weight *. Model
        Integrand(slope, Constant 0.0, RowForm.Plain, zeros, FusedLoss.None, problem.Epsilon)

    /// Each row's expected Hessian, Σ weight × h hᵀ, or its diagonal.
    let hessian (problem: Problem) (form: RowForm) : Integrand =
        let zeros = if problem.Formulas.Zeros.IsQuadratic then Linear else General

        let fused =
            if problem.Formulas.Fused = FusedLoss.Logit then
                FusedLoss.LogitWeight
            else
                FusedLoss.None

        Integrand(problem.Formulas.Weight, Constant 0.0, form, zeros, fused, problem.Epsilon)

    /// A function of the data alone.
    let ofData (problem: Problem) (value: Term) : Integrand =
        let holdsZero =
            match problem.Data with
            | :? SparseTensor as sparse -> sparse.Absent = AbsentCells.Zero
            | _ -> false

        let zeros = if holdsZero && Term.evaluate 0.0 0.0 value = 0.0 then Vanishing else General
        Integrand(Constant 0.0, value, RowForm.Plain, zeros, FusedLoss.None, problem.Epsilon)
