/// A fit that hands out its iterates.
module internal ITableSmd.ObservedFit

open System.Diagnostics
open ITableSmd.Evaluation

/// Turns the solver's steps into states. Where the solver restarts, the move before is none, as in a new run.
[<Sealed>]
type private Observer
    (problem: Problem, expand: CpModel -> CpModel, every: int, show: AlgorithmState -> StepParameters -> unit) =
    let evaluator: Lazy<Evaluator> = lazy (new Evaluator(problem))
    let mutable steps: int64 = 0L

    /// The block that the step before moved, as it was before that.
    let mutable earlier: (int * float[]) option = None

    let gamma (solver: Solver) : float =
        match solver.Configuration.Estimator with
        | Estimator.Full -> 0.0
        | Estimator.Saga
        | Estimator.Sarah when canVisitFibers problem -> Tracking.Variance(evaluator.Value, solver).Gamma()
        | Estimator.Saga
        | Estimator.Sarah
        | Estimator.Sgd
        | Estimator.UniformEntries
        | Estimator.StratifiedEntries -> nan

    member _.Observe(solver: Solver) : unit =
        let step, iterate = solver.Step, solver.Iterate
        let model: float[][] -> CpModel = Problem.modelOf problem >> expand
        steps <- steps + 1L

        if steps % int64 every = 0L then
            let previous = withBlock step.Mode iterate.Previous[step.Mode] iterate.Current

            let state =
                {
                    Iteration = steps
                    Point = model iterate.Current
                    PreviousPoint = model previous
                    EarlierPoint =
                        match earlier with
                        | Some(mode, block) when step.Clock.SinceRestart > 0L -> model (withBlock mode block previous)
                        | Some _
                        | None -> model previous
                    Gamma = gamma solver
                }

            show
                state
                {
                    Eta = step.Schedule.Size
                    Alpha = step.Schedule.Alpha
                    Beta = step.Schedule.Beta
                }

        if (steps + 1L) % int64 every = 0L then
            earlier <- Some(step.Mode, Array.copy iterate.Previous[step.Mode])

    interface System.IDisposable with
        member _.Dispose() : unit =
            if evaluator.IsValueCreated then
                (evaluator.Value :> System.IDisposable).Dispose()

let run
    (data: DataTensor)
    (rank: int)
    (loss: Loss)
    (options: FitOptions)
    (every: int)
    (show: AlgorithmState -> StepParameters -> unit)
    : FitResult =
    let began = Stopwatch.GetTimestamp()

    if every < 1 then
        Input.refuse $"The steps between iterates are {every}. Use 1 or more."

    use problem = Problem.create data rank loss options
    Certificates.requireSupport problem
    let compacted = EmptySlices.compact problem options
    use observer = new Observer(compacted.Problem, compacted.Expand, every, show)

    let observe (solver: Solver) : StopReason voption =
        observer.Observe solver
        ValueNone

    if options.Method = Method.Certified then
        Certified.observed problem options Region.Default began observer.Observe
    else
        { Run.hooks began with Expand = compacted.Expand; Observe = observe }
        |> Run.execute compacted.Problem (Methods.plan compacted.Problem options) options
