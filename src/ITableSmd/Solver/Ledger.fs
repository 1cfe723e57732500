namespace ITableSmd

open System

/// The best model so far and the trail of its objective, from which convergence is judged.
[<Sealed>]
type internal Ledger(solver: Solver, start: float[][]) =
    /// A descent that still creeps after this many checks follows a valley with no near end, and its tolerance widens.
    [<Literal>]
    static let LongDescent: float = 150.0

    let problem: Problem = solver.Problem
    let configuration: Configuration = solver.Configuration
    let step: Step = solver.Step
    let best: float[][] = solver.State.Blocks("best", problem)
    let least: Cell = solver.State.Cell("least", nan)
    let first: Cell = solver.State.Cell("first", nan)
    let floor: Cell = solver.State.Cell("saturated", nan)
    let restarts: Cell = solver.State.Cell("restarts", 0.0)

    /// The check at which the present descent began.
    let origin: Cell = solver.State.Cell("origin", 0.0)

    /// The least objective after each check.
    let trail = ResizeArray<float>()

    let measure (blocks: float[][]) : float =
        step.Objective.LoadAll blocks
        let value = step.Objective.Value() + Problem.penalties problem blocks
        step.Objective.LoadAll step.Current
        value

    /// The objective of a model that fits every cell exactly. Without a formula, m = x stands in for the best m.
    let saturated () : float =
        if Double.IsNaN floor.Value then
            let value =
                match problem.Formulas.Saturated with
                | Some(Constant value) -> value
                | Some term -> step.Objective.Mean(Integrand.ofData problem term)
                | None ->
                    step.Objective.Mean(Integrand.ofData problem (Term.substitute Data Data problem.Formulas.Value))

            floor.Value <- if Double.IsNaN value then -infinity else value

        floor.Value

    do Problem.copyBlocks start best

    member _.Best: float[][] = best
    member _.Least: float = least.Value
    member _.First: float = first.Value
    member _.Trail: ResizeArray<float> = trail
    member _.Restarts: int = int restarts.Value

    /// The checks of the present descent.
    member _.Checks: int = trail.Count - int origin.Value

    /// What was gained after the first check, which mends only the start's scale.
    member _.Gained: float = if trail.Count > 1 then trail[1] - least.Value else 0.0

    /// What is left to gain; infinite if that is not known.
    member _.Left() : float =
        let left = least.Value - saturated ()
        if left < 0.0 && problem.Formulas.Saturated.IsNone then infinity else left

    /// Differences below this are rounding or sampling error.
    member this.Resolution: float =
        let rounding = if step.Objective.Precision = PassPrecision.Single then 2e-8 else 1e-15
        rounding * (Math.Abs least.Value + this.Gained) + step.Objective.Noise

    member _.RecordStart(value: float) : unit =
        if not (Double.IsFinite value) then
            Input.refuse "The objective at the start is not finite. Give a start nearer the data's scale, or none."

        first.Value <- value
        least.Value <- value

    member this.MeasureStart() : unit =
        this.RecordStart(measure best)
        trail.Add least.Value

    member _.Accept(value: float, blocks: float[][]) : unit =
        Problem.copyBlocks blocks best
        least.Value <- Math.Min(value, least.Value)

    member _.Remeasure(value: float) : unit = least.Value <- value

    member _.BeginDescent() : unit = origin.Value <- float trail.Count

    /// Continues from the best model. If that is still the start, its exact zeros are lifted again.
    member _.GoBack() : unit =
        restarts.Add 1.0
        Problem.copyBlocks best step.Current

        if configuration.Mirror.IsPositive then
            Start.liftZeros problem configuration step.Current |> ignore

        solver.Restart step.Current

    member _.MayRefine: bool =
        configuration.MayRefine
        && step.Objective.Precision = PassPrecision.Single
        && not step.Objective.SamplesZeros

    /// Moves to double precision, and shifts the trail to match.
    member _.Refine() : unit =
        solver.Refine()
        let exact = measure best

        for at in 0 .. trail.Count - 1 do
            trail[at] <- trail[at] + exact - least.Value

        least.Value <- exact
        floor.Value <- nan

    /// Recent gain is judged against all that was gained, and against what is left, which keeps a fit of exact data
    /// going until rounding stops it.
    member private this.IsNegligible(gain: float) : bool =
        let slack = Math.Max(1.0, float trail.Count / LongDescent)
        let tolerance = configuration.Tolerance * slack

        if gain <= tolerance * this.Gained then
            slack > 2.0 || gain <= tolerance * this.Left() || this.Left() <= 1e-12 * this.Gained
        else
            // A start that was already fitted gains next to nothing in all.
            this.Gained < 1e-3 * Math.Abs least.Value
            && gain <= 1e-3 * tolerance * Math.Min(this.Left(), Math.Abs least.Value)

    /// Counts a check, and says whether the last third of the descent gained too little to go on.
    member this.HasConverged() : bool =
        trail.Add least.Value
        let window = Math.Max(4, this.Checks / 3)

        let gain =
            if this.Checks > window + 1 then
                trail[trail.Count - 1 - window] - least.Value
            else
                infinity

        let stops = configuration.Tolerance > 0.0 && gain < infinity
        let rounded = this.MayRefine && gain <= float window * this.Resolution

        if
            stops
            && this.IsNegligible gain
            && (not rounded || this.Resolution <= configuration.Tolerance * this.Left())
        then
            true
        elif rounded then
            this.Refine()
            false
        else
            stops && gain <= this.Resolution

/// Watches the objective between steps, backs off when it rises, and ends the fit.
type internal IWatch =
    /// Measures the start, unless the first gradient pass will. The start is the iterate unless zeros were lifted.
    abstract Begin: startIsIterate: bool -> unit

    abstract AfterStep: unit -> StopReason voption

    /// The objective that the last call found, or NaN.
    abstract Measured: float

    /// Whether that is too rough for the history.
    abstract IsRough: bool
