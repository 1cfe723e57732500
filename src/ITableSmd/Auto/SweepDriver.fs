namespace ITableSmd

open System

/// Drives the default method: hands what each sweep's first gradient pass shows to Phases, and does as it decides.
[<Sealed>]
type internal SweepDriver
    (solver: Solver, incumbent: Incumbent, policy: Policy, gram: GramStep option, beginsWithRidge: bool) =
    let problem: Problem = solver.Problem
    let iterate: Iterate = solver.Iterate
    let mutable course: Course = Phases.first policy beginsWithRidge

    /// The factors as the sweep found them.
    let candidate: float[][] = Array.create problem.Order [||]

    let ageAt (clock: Clock) : int64 = clock.SinceRestart / int64 solver.Parts.FreeModes.Length

    let mayRunOff: bool = Escape.mayRunOff problem

    /// The root mean square of the model's values.
    let modelSize () : float =
        let grams, others = iterate.Objective.Point.Grams(), Array.zeroCreate (problem.Rank * problem.Rank)
        Kernels.ColumnKernels.ProductExcept(grams, 0, others)
        sqrt (Kernels.ColumnKernels.Dot(grams[0], others) / problem.Survey.Cells)

    let beginTrial (number: int) (start: TrialStart) : unit =
        match start with
        | TrialStart.Fresh(withLevel, _) ->
            let fresh = GramStart.random problem solver.Configuration withLevel (Escape.draws problem number)
            Problem.copyBlocks problem fresh iterate.Current
        | TrialStart.Split ->
            Problem.copyBlocks problem incumbent.Best iterate.Current
            Escape.split problem number iterate.Current

        GramStart.makeFeasible problem solver.Configuration iterate.Current |> ignore
        solver.Restart iterate.Current

    let rec follow (sweep: Sweep) (next: Course, commands: Command list) : StopReason voption =
        course <- next

        let andThen (rest: Command list) () : StopReason voption = follow sweep (course, rest)

        match commands with
        | [] -> ValueNone
        | Command.Stop reason :: _ -> ValueSome reason
        | Command.Check :: rest ->
            let hasConverged = incumbent.Check()
            let next, more = Phases.afterCheck policy course sweep incumbent.Standing hasConverged
            follow sweep (next, more @ rest)
        | Command.Accept :: rest -> incumbent.Accept(sweep.Value, candidate) |> andThen rest
        | Command.Revalue :: rest -> incumbent.Revalue sweep.Value |> andThen rest
        | Command.BeginDescent :: rest -> incumbent.BeginDescent() |> andThen rest
        | Command.Refine :: rest -> incumbent.Refine() |> andThen rest
        | Command.GoBack :: rest -> incumbent.GoBack() |> andThen rest
        | Command.Restart :: rest -> solver.Restart iterate.Current |> andThen rest
        | Command.BeginTrial(number, start) :: rest -> beginTrial number start |> andThen rest

    let afterFirstStep (step: Step) : Report =
        iterate.Current.CopyTo(candidate, 0)
        candidate[step.Mode] <- iterate.Previous[step.Mode]
        let isRough = course.Phase.IsWarmUp

        let sweep =
            {
                Value = solver.Value + Problem.penalties problem candidate
                Age = ageAt step.Clock
                Finished = solver.Clock.Sweeps
                Passes = iterate.Passes
                IsSampled = iterate.Objective.SamplesZeros
                HasRunOff = mayRunOff && Escape.hasRunOff problem.Loss.Mean problem.Survey.Mean (modelSize ())
            }

        if Double.IsNaN incumbent.Tally.First then
            incumbent.RecordStart sweep.Value

        let stop = follow sweep (Phases.afterSweep policy course sweep incumbent.Standing)

        {
            Objective = (if isRough then sweep.Value else incumbent.Tally.Least)
            IsRough = isRough
            Stop = stop
        }

    member _.Course
        with get (): Course = course
        and set (restored: Course): unit = course <- restored

    interface IDriver with
        member _.Begin(startIsIterate: bool) : Report =
            if course.Phase.IsWarmUp || not startIsIterate then
                incumbent.MeasureStart()

            { Report.Silent with Objective = incumbent.Tally.First }

        member _.Schedule() : Schedule =
            match gram with
            | Some step -> step.Ridge <- Phases.ridge course.Phase
            | None -> ()

            { Phases.schedule policy solver.Configuration course (ageAt solver.Clock) with
                WantValue = solver.Clock.Position = 0
            }

        member _.AfterStep() : Report = if solver.Step.BeginsSweep then afterFirstStep solver.Step else Report.Silent
