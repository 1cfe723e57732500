namespace ITableSmd

open System

/// The figures of the best model so far. What has not been measured yet is NaN.
[<Struct; NoComparison>]
type internal Tally =
    {
        First: float
        Least: float
        /// The objective of a model that fits every cell exactly.
        Saturated: float
        Restarts: int
        /// The check at which the present descent began.
        Origin: int
    }

/// The best model so far, and the trail of its objective. It takes over the blocks of the first.
[<Sealed>]
type internal Incumbent(solver: Solver, best: float[][], tolerance: float, sight: float, mayRefine: bool) =
    let problem: Problem = solver.Problem
    let iterate: Iterate = solver.Iterate
    let mutable tally: Tally = { First = nan; Least = nan; Saturated = nan; Restarts = 0; Origin = 0 }

    /// The least objective after each check.
    let trail = ResizeArray<float>()

    let measureBest () : float =
        iterate.Objective.LoadAll best
        let value = iterate.Objective.Value() + Problem.penalties problem best
        iterate.Objective.LoadAll iterate.Current
        value

    let saturated () : float =
        if Double.IsNaN tally.Saturated then
            tally <- { tally with Saturated = iterate.Objective.Saturated() }

        tally.Saturated

    let left (least: float) : float =
        if least < saturated () && problem.Formulas.Saturated.IsNone then
            infinity
        else
            // A value that is within its own error of the least possible does not show an exact fit.
            Math.Max(least - saturated (), iterate.Objective.Noise)

    let natForEach (least: float) : float =
        match problem.NoiseKind with
        | Dispersion.Kind.Fixed when problem.Loss.Family.IsCustom -> infinity
        | Dispersion.Kind.Fixed
        | Dispersion.Kind.AtLeastOne ->
            Dispersion.estimate problem.NoiseKind (left least) * Problem.rowCount problem * float problem.Rank
            / problem.Survey.Weight
        | Dispersion.Kind.Squared
        | Dispersion.Kind.Linear -> infinity

    member _.Saturated: float = saturated ()
    member _.Best: float[][] = best
    member _.Trail: ResizeArray<float> = trail

    member _.Tally
        with get (): Tally = tally
        and set (restored: Tally): unit = tally <- restored

    member _.Standing: Standing =
        let least, objective, checks = tally.Least, iterate.Objective, trail.Count - tally.Origin
        let gained = if trail.Count > 1 then trail[1] - least else 0.0

        {
            First = tally.First
            Least = least
            Gained = gained
            RecentGain = Convergence.recentGain sight checks (fun ago -> trail[trail.Count - 1 - ago]) least
            Left = lazy (left least)
            NatForEach = lazy (natForEach least)
            Resolution = Convergence.resolution objective.Precision least gained objective.Noise
            Checks = checks
            AllChecks = trail.Count
            Restarts = tally.Restarts
            MayRefine = mayRefine && objective.Precision = PassPrecision.Single && not objective.SamplesZeros
        }

    member _.RecordStart(value: float) : unit =
        Start.requireFinite value
        tally <- { tally with First = value; Least = value }

    member this.MeasureStart() : unit =
        this.RecordStart(measureBest ())
        trail.Add tally.Least

    member _.Accept(value: float, blocks: float[][]) : unit =
        Problem.copyBlocks problem blocks best
        tally <- { tally with Least = Math.Min(value, tally.Least) }

    /// Takes a new measurement of the best model in place of the old.
    member _.Revalue(value: float) : unit = tally <- { tally with Least = value }

    member _.BeginDescent() : unit = tally <- { tally with Origin = trail.Count }

    /// Continues from the best model. If that is still the start, its exact zeros are lifted again.
    member _.GoBack() : unit =
        tally <- { tally with Restarts = tally.Restarts + 1 }
        Problem.copyBlocks problem best iterate.Current

        if solver.Configuration.Mirror.IsPositive then
            Start.liftZeros problem solver.Parts.FreeModes iterate.Current

        solver.Restart iterate.Current

    /// Measures the best model again after the objective has changed a little, and shifts the trail to match.
    member _.Remeasure() : unit =
        let now, before = measureBest (), tally.Least
        let shifted = trail.ConvertAll(fun value -> value + now - before)
        trail.Clear()
        trail.AddRange shifted
        tally <- { tally with Least = now; Saturated = nan }

    member this.Refine() : unit =
        solver.Reload PassPrecision.Double
        this.Remeasure()

    /// Counts a check, and says whether the descent has converged.
    member this.Check() : bool =
        trail.Add tally.Least

        match Convergence.judge tolerance this.Standing with
        | Judgement.Converged -> true
        | Judgement.GoOn -> false
        | Judgement.Refine ->
            this.Refine()
            false
