namespace ITableSmd

open System

/// What the default method is doing.
[<RequireQualifiedAccess>]
type internal Phase =
    /// The first sweeps, which read one in so many fibers, or add a ridge that fades once they read all.
    | WarmUp of thinning: int * ridge: float
    | Descent
    /// A trial from a fresh start, while its ridge fades.
    | TrialWarmUp of ridge: float
    /// A descent from another start, which must beat the best model. It knows its objective one sweep ago.
    | Trial of previous: float

/// The default method's state between sweeps.
type internal Course =
    {
        Phase: Phase
        /// The share of the configured step that is taken.
        Backoff: float
        /// The share of the inertia and of the over-relaxation that is taken.
        InertiaShare: float
        Trials: int
        /// The trials that have failed since the last success.
        FailedTrials: int
        /// Whether the descent has converged, so that only trials remain.
        DescentEnded: bool
    }

/// What holds for a whole fit.
type internal Policy =
    {
        Tolerance: float
        MaxPasses: float
        FirstThinning: int
        /// The step grows with the inertia's ramp, towards this multiple of its size.
        Relaxation: float
        /// How many trials in a row may fail.
        Patience: int
        Landscape: Landscape
    }

/// What the first gradient pass of a sweep showed.
type internal Sweep =
    {
        /// The objective where the sweep began.
        Value: float
        /// The sweeps between the last restart and this one.
        Age: int64
        /// The sweeps and the passes of the whole fit.
        Finished: int64
        Passes: float
        /// Whether the value rests on sampled zeros.
        IsSampled: bool
        /// Whether the model lies where its link no longer tells values apart.
        HasRunOff: bool
    }

/// What the driver is to do.
[<RequireQualifiedAccess>]
type internal Command =
    /// Make the sweep's starting point the best model.
    | Accept
    /// Take the sweep's value as the best model's.
    | Revalue
    | BeginDescent
    /// Count a check, and ask afterCheck what follows.
    | Check
    | Refine
    | GoBack
    /// Go on from the current factors, without inertia.
    | Restart
    | BeginTrial of number: int * start: TrialStart
    | Stop of StopReason

/// The default method's decisions. A fit warms up, then descends; where the descent ends, or gains slowly for long, it
/// tries other starts.
module internal Phases =
    /// The warm-up, or the descent if nothing is left of it.
    let warmUp (thinning: int) (ridge: float) : Phase =
        if thinning > 1 || ridge > 0.0 then
            Phase.WarmUp(thinning, ridge)
        else
            Phase.Descent

    let first (policy: Policy) (withRidge: bool) : Course =
        {
            Phase = warmUp policy.FirstThinning (if withRidge then Tuning.FirstRidge else 0.0)
            Backoff = 1.0
            InertiaShare = 1.0
            Trials = 0
            FailedTrials = 0
            DescentEnded = false
        }

    let thinning (phase: Phase) : int =
        match phase with
        | Phase.WarmUp(thinning, _) -> thinning
        | Phase.Descent
        | Phase.TrialWarmUp _
        | Phase.Trial _ -> 1

    let ridge (phase: Phase) : float =
        match phase with
        | Phase.WarmUp(_, ridge)
        | Phase.TrialWarmUp ridge -> ridge
        | Phase.Descent
        | Phase.Trial _ -> 0.0

    /// The schedule of a step in a sweep of the given age. The inertia counts sweeps, not steps.
    let schedule (policy: Policy) (configuration: Configuration) (course: Course) (age: int64) : Schedule =
        let plain = Schedule.configured configuration course.Backoff (age + 1L)
        let ramp = Inertia.Ramp(2.0 * float age + 1.0)

        { Schedule.scaleInertia course.InertiaShare plain with
            Size = plain.Size * (1.0 + (policy.Relaxation - 1.0) * course.InertiaShare * ramp)
            Thinning = thinning course.Phase
        }

    /// Trials are for fits that have gained much, have much left to gain, and have the passes to finish.
    let private mayTry (policy: Policy) (course: Course) (sweep: Sweep) (s: Standing) : bool =
        course.FailedTrials < policy.Patience
        && sweep.Passes < Tuning.LastTrialShare * policy.MaxPasses
        && s.Left.Value > policy.Tolerance * s.Gained
        && s.Gained > Tuning.AlreadyFitted * Math.Min(s.Left.Value, Math.Abs s.Least)

    let private beginTrial (policy: Policy) (course: Course) : Course * Command list =
        let start = Escape.trialStart policy.Landscape course.Trials

        let phase =
            match start with
            | TrialStart.Fresh(_, true) -> Phase.TrialWarmUp Tuning.FirstRidge
            | TrialStart.Fresh(_, false)
            | TrialStart.Split -> Phase.Trial infinity

        { course with
            Phase = phase
            Trials = course.Trials + 1
            Backoff = 1.0
            InertiaShare = 1.0
        },
        [ Command.BeginTrial(course.Trials, start) ]

    let private tryOrStop (policy: Policy) (course: Course) (sweep: Sweep) (s: Standing) : Course * Command list =
        let ended = { course with DescentEnded = true }

        if mayTry policy ended sweep s then
            beginTrial policy ended
        else
            ended, [ Command.Stop StopReason.Converged ]

    /// The ridge's next phase, until it is gone and the phase after it begins.
    let private fade (course: Course) (ridge: float) (fading: float -> Phase) (after: Phase) : Course * Command list =
        if ridge > Tuning.LastRidge then
            { course with Phase = fading (Tuning.RidgeFade * ridge) }, []
        else
            { course with Phase = after }, [ Command.Restart ]

    /// Warm-up values are noisy or belong to another objective, so it runs by the clock, unless it fails outright.
    let private afterWarmUp
        (policy: Policy)
        (course: Course)
        (sweep: Sweep)
        (s: Standing)
        (thinning: int, ridge: float)
        : Course * Command list =
        let isFarAbove = not (sweep.Value <= s.First + Math.Abs s.First + 1.0)
        let due = Tuning.SweepsAtEachShare * (1.0 + Math.Log2(float policy.FirstThinning / float thinning))

        if isFarAbove && (thinning > 1 || not (Double.IsFinite sweep.Value)) then
            { course with Phase = Phase.Descent }, [ Command.GoBack ]
        elif thinning = 1 then
            fade course ridge (warmUp 1) Phase.Descent
        elif float sweep.Finished >= due then
            { course with Phase = warmUp (thinning / 2) ridge }, []
        else
            course, []

    /// A rise with inertia restarts it and trusts it less; a rise without shortens the step.
    let private afterRise (course: Course) (sweep: Sweep) (s: Standing) : Course * Command list =
        let isFinite = Double.IsFinite sweep.Value

        let backoff =
            course.Backoff * (if sweep.Age <= Tuning.SweepsWithoutInertia then Tuning.StepCut else 1.0)

        { course with
            Backoff = backoff
            InertiaShare = Tuning.InertiaCut * course.InertiaShare
        },
        [
            if s.MayRefine && not isFinite && backoff < Tuning.OverflowBackoff then
                Command.Refine
            Command.GoBack
            if backoff <= Tuning.LeastBackoff then
                Command.Stop(if isFinite then StopReason.Converged else StopReason.Diverged)
        ]

    let private afterDescent (policy: Policy) (course: Course) (sweep: Sweep) (s: Standing) : Course * Command list =
        let rise = sweep.Value - s.Least

        if not (Double.IsFinite sweep.Value) then
            afterRise course sweep s
        elif sweep.Age = 0L && sweep.IsSampled && s.Restarts > 0 then
            // This is the best model measured again: a lower earlier value was luck, and would reject every step.
            course, [ Command.Revalue ]
        elif not (rise <= Tuning.Resolutions * s.Resolution || Convergence.isAtRest policy.Tolerance s rise) then
            afterRise course sweep s
        elif sweep.Age = 0L && s.AllChecks > 0 then
            // The first sweep after a restart only measures the best model again.
            course, [ Command.Accept ]
        else
            { course with
                Backoff = Math.Min(1.0, Tuning.StepRecovery * course.Backoff)
                InertiaShare = course.InertiaShare + Tuning.InertiaRecovery * (1.0 - course.InertiaShare)
            },
            [ Command.Accept; Command.Check ]

    /// A trial succeeds once it is clearly below the best model, and fails once its pace would not get it there.
    let private afterTrial
        (policy: Policy)
        (course: Course)
        (sweep: Sweep)
        (s: Standing)
        (previous: float)
        : Course * Command list =
        let goal = s.Least - policy.Tolerance * s.Gained - Tuning.Resolutions * s.Resolution
        let pace, isSound = previous - sweep.Value, Double.IsFinite sweep.Value && not sweep.HasRunOff
        let isOnCourse = sweep.Age < Tuning.MostTrialSweeps && sweep.Value - Tuning.TrialHorizon * pace < goal
        let failed = { course with Phase = Phase.Descent; FailedTrials = course.FailedTrials + 1 }

        if isSound && sweep.Value < goal then
            { course with Phase = Phase.Descent; FailedTrials = 0; DescentEnded = false },
            [ Command.BeginDescent; Command.Accept ]
        elif isSound && (sweep.Age < Tuning.LeastTrialSweeps || isOnCourse) then
            let backoff = course.Backoff * (if pace < 0.0 then Tuning.TrialStepCut else 1.0)
            { course with Phase = Phase.Trial sweep.Value; Backoff = backoff }, []
        elif course.DescentEnded then
            tryOrStop policy failed sweep s
        else
            failed, [ Command.GoBack ]

    let afterSweep (policy: Policy) (course: Course) (sweep: Sweep) (s: Standing) : Course * Command list =
        match course.Phase with
        | Phase.WarmUp(thinning, ridge) -> afterWarmUp policy course sweep s (thinning, ridge)
        | Phase.Descent -> afterDescent policy course sweep s
        | Phase.TrialWarmUp _ when not (sweep.Value < infinity) ->
            { course with Phase = Phase.Trial infinity }, [ Command.GoBack ]
        | Phase.TrialWarmUp ridge -> fade course ridge Phase.TrialWarmUp (Phase.Trial infinity)
        | Phase.Trial previous -> afterTrial policy course sweep s previous

    let afterCheck
        (policy: Policy)
        (course: Course)
        (sweep: Sweep)
        (s: Standing)
        (hasConverged: bool)
        : Course * Command list =
        if sweep.HasRunOff && policy.Tolerance > 0.0 then
            // A poor start can run off where a better one does not. On separable data every trial may seem a success,
            // so all of them count.
            if course.Trials < policy.Patience && mayTry policy course sweep s then
                beginTrial policy course
            else
                course, [ Command.Stop StopReason.Unbounded ]
        elif hasConverged then
            tryOrStop policy course sweep s
        elif
            s.Checks % Tuning.Creeping = 0
            && course.FailedTrials + 1 < policy.Patience
            && mayTry policy course sweep s
        then
            beginTrial policy course
        else
            course, []
