/// The start of a fit: the caller's or a random one, made to suit the constraints and the mirror.
module internal ITableSmd.Opening

open ITableSmd.Kernels

[<NoComparison; NoEquality>]
type Factors =
    {
        /// Makes the feasible factors again, which the result is never worse than. Few fits need to look back at them.
        Feasible: unit -> float[][]
        /// The first best model: the same with any dead components drawn anew. The fit overwrites it.
        Best: float[][]
        IsRevived: bool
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

    let chosen () : float[][] =
        match given with
        | null when (Problem.freeModes problem).Length < problem.Order ->
            Input.refuse "A fixed mode takes its factor from the start. Give a start in FitOptions.Start."
        | null -> random problem configuration true (Rng(problem.Seed, Purpose.Start))
        | model -> Start.given problem model

    let madeFeasible () : float[][] * bool =
        let blocks = chosen ()
        blocks, makeFeasible problem configuration blocks

    let feasible, moved = madeFeasible ()
    let mayRevive = not (isNull given || configuration.Mirror.IsEntrywise)
    let revived = if mayRevive then GramStart.revived problem configuration feasible else None
    let isPositive = configuration.Mirror.IsPositive || problem.Loss.ModelDomain = ModelDomain.NonNegative
    let best = defaultArg revived feasible
    let isLifted = isPositive && liftedModes |> Array.exists (fun n -> ColumnKernels.HasZero best[n])
    let origin = if isLifted then Problem.duplicate problem best else best

    if isLifted then
        Start.liftZeros problem liftedModes origin

    {
        Feasible = madeFeasible >> fst
        Best = best
        IsRevived = revived.IsSome
        Origin = origin
        IsLifted = isLifted
        WasMoved = moved && not (isNull given)
    }
