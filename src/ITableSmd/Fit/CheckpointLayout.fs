/// The names and meanings of a checkpoint's arrays. They are part of the file format, so none may change, and a name
/// that is added after a release needs a default for the files that lack it.
module internal ITableSmd.CheckpointLayout

open System
open System.Collections.Generic

type Saved = IReadOnlyDictionary<string, float[]>

/// Some of a run's state: its arrays as they are now, and how to put saved ones back.
[<NoComparison; NoEquality>]
type private Section = { Arrays: (string * float[]) list; Restore: Saved -> unit }

let private read (saved: Saved) (name: string) (length: int) : float[] =
    match saved.TryGetValue name with
    | true, values when values.Length = length -> values
    | _ -> Input.refuse $"The checkpoint lacks the array '{name}' in the size that this fit needs. Start the fit anew."

let private flag (isSet: bool) : float = if isSet then 1.0 else 0.0

let private array (name: string) (values: float[]) : Section =
    {
        Arrays = [ name, values ]
        Restore = fun saved -> (read saved name values.Length).CopyTo(values, 0)
    }

let private eachMode (name: string) (blocks: float[][]) : Section list =
    blocks |> Array.mapi (fun n -> array $"{name}.{n}") |> List.ofArray

let private converted (name: string) (write: 'T -> float) (parse: float -> 'T) (values: 'T[]) : Section =
    {
        Arrays = [ name, Array.map write values ]
        Restore = fun saved -> (Array.map parse (read saved name values.Length)).CopyTo(values, 0)
    }

/// A section that release 0.1.0 did not write keeps what a new run begins with.
let private optional (section: Section) : Section =
    { section with
        Restore =
            fun saved ->
                if section.Arrays |> List.forall (fst >> saved.ContainsKey) then
                    section.Restore saved
    }

let private flags (name: string) (values: bool[]) : Section = converted name flag ((=) 1.0) values

/// Single numbers, which are put back together. One that an older file lacks keeps the value that a new run begins with.
let private numbers (values: (string * float) list) (restore: (string -> float) -> unit) : Section =
    let number (saved: Saved) (name: string) : float =
        if saved.ContainsKey name then
            (read saved name 1)[0]
        else
            values |> List.find (fst >> (=) name) |> snd

    {
        Arrays = [ for name, value in values -> name, [| value |] ]
        Restore = number >> restore
    }

let private ofEstimator (memory: EstimatorMemory) : Section list =
    match memory with
    | Memoryless -> []
    | Table table ->
        [
            yield! eachMode "saga-slopes" (table.Fibers |> Array.map _.Slopes)
            yield! eachMode "saga-rows" (table.Fibers |> Array.map _.Rows)
            yield! eachMode "saga-mean" table.Means
            flags "saga-filled" table.IsFilled
        ]
    | Anchors anchors ->
        [
            yield! eachMode "sarah-estimate" anchors.Estimates
            for n, point in Array.indexed anchors.Points do
                yield! eachMode $"sarah-point.{n}" point
            flags "sarah-started" anchors.IsStarted
        ]

let private ofMirrorStep (step: IMirrorStep) : Section list =
    match step with
    | :? GramStep as gram ->
        let write (sweep: int64 voption) : float = float (defaultValueArg sweep -1L)
        let parse (sweep: float) : int64 voption = if sweep < 0.0 then ValueNone else ValueSome(int64 sweep)

        converted "curvature-sweep" write parse gram.Memory.MeasuredAt
        :: eachMode "curvature" gram.Memory.Ratios
        @ eachMode "gram" gram.Memory.Grams
        @ List.map
            optional
            [
                converted "hessian-sweep" write parse gram.Memory.HessiansAt
                yield! eachMode "hessian" gram.Memory.Hessians
                yield! eachMode "brake" (gram.Brakes |> Array.map _.Excess)
                yield! eachMode "brake-slope" (gram.Brakes |> Array.map _.Slopes)
            ]
    | :? EntrywiseStep as entrywise ->
        array "block-steps" entrywise.Moments.Steps :: eachMode "squares" entrywise.Moments.Second
        @ eachMode "moments" entrywise.Moments.First
    | _ -> invalidArg (nameof step) "This mirror step has no place in a checkpoint."

/// The age counts steps since the last restart, or whole sweeps.
let private ofSolver (solver: Solver) (ageInSweeps: bool) : Section list =
    let iterate, clock = solver.Iterate, solver.Clock
    let blocks = int64 (Math.Max(1, solver.Parts.FreeModes.Length))

    let restore (get: string -> float) : unit =
        let age, position = int64 (get "age"), int (get "position")
        iterate.Passes <- get "passes"

        solver.Clock <-
            {
                Steps = int64 (get "steps")
                Sweeps = int64 (get "sweeps")
                Position = position
                SinceRestart = if ageInSweeps then age * blocks + int64 position else age
                LastMode = if get "last-mode" < 0.0 then ValueNone else ValueSome(int (get "last-mode"))
            }

        solver.Reload(if get "single" = 1.0 then PassPrecision.Single else PassPrecision.Double)

    [
        yield! ofEstimator solver.Parts.Estimator.Memory
        yield! ofMirrorStep solver.Parts.MirrorStep
        yield! eachMode "current" iterate.Current
        yield! eachMode "previous" iterate.Previous
        numbers
            [
                "steps", float clock.Steps
                "sweeps", float clock.Sweeps
                "position", float clock.Position
                "age", float (if ageInSweeps then clock.SinceRestart / blocks else clock.SinceRestart)
                "last-mode", float (defaultValueArg clock.LastMode -1)
                "passes", iterate.Passes
                "single", flag (iterate.Objective.Precision = PassPrecision.Single)
            ]
            restore
    ]

let private ofIncumbent (incumbent: Incumbent) : Section list =
    let tally = incumbent.Tally

    let restore (get: string -> float) : unit =
        incumbent.Tally <-
            {
                First = get "first"
                Least = get "least"
                Saturated = get "saturated"
                Restarts = int (get "restarts")
                Origin = int (get "origin")
            }

    [
        yield! eachMode "best" incumbent.Best
        numbers
            [
                "first", tally.First
                "least", tally.Least
                "saturated", tally.Saturated
                "restarts", float tally.Restarts
                "origin", float tally.Origin
            ]
            restore
        {
            Arrays = [ "trail", incumbent.Trail.ToArray() ]
            Restore = fun saved -> incumbent.Trail.AddRange(saved.GetValueOrDefault("trail", [||]))
        }
    ]

/// A phase is saved as its thinning, its ridge, and its trial's last value, which is NaN outside a trial.
let private ofCourse (driver: SweepDriver) : Section =
    let course = driver.Course

    let trialValue =
        match course.Phase with
        | Phase.WarmUp _
        | Phase.Descent -> nan
        | Phase.TrialWarmUp _ -> infinity
        | Phase.Trial previous -> previous

    let restore (get: string -> float) : unit =
        let thinning, ridge, trialValue = int (get "thinning"), get "shrinkage", get "trial-value"

        driver.Course <-
            {
                Phase =
                    if Double.IsNaN trialValue then Phases.warmUp thinning ridge
                    elif ridge > 0.0 then Phase.TrialWarmUp ridge
                    else Phase.Trial trialValue
                Backoff = get "backoff"
                InertiaShare = get "zeal"
                Trials = int (get "trials")
                FailedTrials = int (get "failed-trials")
                DescentEnded = get "descent-ended" = 1.0
            }

    numbers
        [
            "thinning", float (Phases.thinning course.Phase)
            "shrinkage", Phases.ridge course.Phase
            "trial-value", trialValue
            "backoff", course.Backoff
            "zeal", course.InertiaShare
            "trials", float course.Trials
            "failed-trials", float course.FailedTrials
            "descent-ended", flag course.DescentEnded
        ]
        restore

let private ofSetbacks (driver: EpochDriver) : Section =
    numbers [ "failures", float driver.Setbacks.Failures; "backoff", driver.Setbacks.Backoff ] (fun get ->
        driver.Setbacks <- { Failures = int (get "failures"); Backoff = get "backoff" })

let private ofLearning (driver: LearningDriver) : Section list =
    let evidence = driver.Posterior.Evidence

    let ofPriors (name: string) (pick: Kernels.PriorBlock -> float[]) : Section list =
        eachMode name (driver.Posterior.Priors |> Array.map (Option.fold (fun _ prior -> pick prior) [||]))

    [
        numbers
            [
                "dispersion", driver.State.Dispersion
                "backoff", driver.State.Backoff
                "annealing-skipped", float driver.State.Skipped
            ]
            (fun get ->
                driver.State <-
                    {
                        Dispersion = get "dispersion"
                        Backoff = get "backoff"
                        Skipped = int64 (get "annealing-skipped")
                    })
        flags "component-on" evidence.IsOn
        array "component-signal" evidence.Signals
        array "divergence" evidence.Divergences
        yield! eachMode "component-blur" evidence.Blurs
        yield! ofPriors "prior-mean" _.Means
        yield! ofPriors "prior-spread" _.Spreads
        yield! ofPriors "prior-activity" _.ActivityShape
        yield! ofPriors "posterior-variance" _.Variances
        yield! ofPriors "posterior-gap" _.Gaps
    ]

let private ofMachine (machine: Machine) : Section list =
    match machine.Driver with
    | Driver.BySweep driver -> ofCourse driver :: ofSolver machine.Solver true @ ofIncumbent machine.Incumbent
    | Driver.ByEvidence driver -> ofLearning driver @ ofSolver machine.Solver true @ ofIncumbent machine.Incumbent
    | Driver.ByEpoch driver -> ofSetbacks driver :: ofSolver machine.Solver false @ ofIncumbent machine.Incumbent

let private copy (sections: Section list) : Dictionary<string, float[]> =
    Dictionary [ for name, values in List.collect _.Arrays sections -> KeyValuePair(name, Array.copy values) ]

/// A copy of a solver's state, for taking a step again.
let snapshot (solver: Solver) : Saved = copy (ofSolver solver false)

let rewind (solver: Solver) (saved: Saved) : unit =
    ofSolver solver false |> List.iter (fun section -> section.Restore saved)

/// The steps that a saved run had taken, as an array.
let stepsOf (saved: Saved) : float[] = saved.GetValueOrDefault("steps", [||])

let save (machine: Machine) (history: seq<HistoryPoint>) (seconds: float) : Dictionary<string, float[]> =
    let points =
        [|
            for point in history do
                yield! [| point.Seconds; point.Passes; point.Objective |]
        |]

    copy (ofMachine machine @ [ array "seconds" [| seconds |]; array "history" points ])

/// Puts a new run where the saved one was, and returns that one's history and seconds.
let restore (machine: Machine) (saved: Saved) : HistoryPoint[] * float =
    match saved.TryGetValue "history", saved.TryGetValue "seconds" with
    | (true, points), (true, [| seconds |]) when points.Length % 3 = 0 && saved.ContainsKey "trail" ->
        ofMachine machine |> List.iter (fun section -> section.Restore saved)
        points |> Array.chunkBySize 3 |> Array.map (fun point -> HistoryPoint(point[0], point[1], point[2])), seconds
    | _ -> Input.refuse "The checkpoint's history is damaged. Start the fit anew."
