/// The start of a fit: the caller's or a random one, made to suit the constraints and the mirror.
module internal ITableSmd.Opening

open ITableSmd.Kernels

[<NoComparison; NoEquality>]
type Factors =
    {
        /// Feasible factors, which the result is never worse than.
        Feasible: float[][]
        /// The same with its dead components drawn anew, if it has any.
        Revived: float[][] option
        /// Where the first step is taken: the same, with any zeros lifted that a step could not move.
        Origin: float[][]
        IsLifted: bool
        /// Whether a given start had to be changed to meet a constraint.
        WasMoved: bool
    }

let create (problem: Problem) (configuration: Configuration) (given: CpModel | null) : Factors =
    let random, makeFeasible, liftedModes =
        if configuration.Mirror.IsEntrywise then
            Start.random, Start.makeFeasible, Problem.freeModes problem
        else
            GramStart.random, GramStart.makeFeasible, GramStart.liftedModes problem

    let feasible =
        match given with
        | null when (Problem.freeModes problem).Length < problem.Order ->
            Input.refuse "A fixed mode takes its factor from the start. Give a start in FitOptions.Start."
        | null -> random problem configuration true (Rng(problem.Seed, Purpose.Start))
        | model -> Start.given problem model

    let moved = makeFeasible problem configuration feasible
    let mayRevive = not (isNull given || configuration.Mirror.IsEntrywise)
    let revived = if mayRevive then GramStart.revived problem configuration feasible else None
    let isPositive = configuration.Mirror.IsPositive || problem.Loss.ModelDomain = ModelDomain.NonNegative
    let unlifted = defaultArg revived feasible
    let isLifted = isPositive && liftedModes |> Array.exists (fun n -> ColumnKernels.HasZero unlifted[n])
    let origin = if isLifted then Problem.duplicate problem unlifted else unlifted

    if isLifted then
        Start.liftZeros problem liftedModes origin |> ignore

    {
        Feasible = feasible
        Revived = revived
        Origin = origin
        IsLifted = isLifted
        WasMoved = moved && not (isNull given)
    }
