namespace ITableSmd

open System

/// How a run stands: what its best model has gained, and what there is still to gain.
[<NoComparison; NoEquality>]
type internal Standing =
    {
        /// The objective at the start, and the least so far.
        First: float
        Least: float
        /// What was gained after the first check, which mends only the start's scale.
        Gained: float
        /// What was gained in the window of recent checks; infinite until the descent has filled it.
        RecentGain: float
        /// The distance to a model that fits every cell; infinite if that is not known. It may cost a pass.
        Left: Lazy<float>
        /// What a gain of one nat for each parameter is in the objective; infinite unless the loss fixes the noise.
        NatForEach: Lazy<float>
        /// Differences below this are rounding or sampling error.
        Resolution: float
        /// The checks of the present descent, and of the whole run.
        Checks: int
        AllChecks: int
        /// How often the run went back to its best model.
        Restarts: int
        /// Whether passes are in single precision, and may move to double.
        MayRefine: bool
    }

[<RequireQualifiedAccess>]
type internal Judgement =
    | GoOn
    /// Rounding hides the progress.
    | Refine
    | Converged

/// When a descent has ended.
module internal Convergence =
    /// The number of checks that count as recent.
    let window (checks: int) : int = Math.Max(Tuning.LeastWindow, checks / Tuning.WindowDivisor)

    /// How many checks back a fit looks, if each costs so many multiply-adds.
    let sight (checkWork: float) : float = Math.Max(Tuning.LeastSight, Tuning.PlateauWork / checkWork)

    /// What a window of checks gains at the pace of those within sight. `before k` is the least objective k checks ago.
    let recentGain (sight: float) (checks: int) (before: int -> float) (least: float) : float =
        let window = window checks
        let seen = int (Math.Min(sight, float window))

        if checks > window + 1 then
            (before seen - least) * float window / float seen
        else
            infinity

    let resolution (precision: PassPrecision) (least: float) (gained: float) (noise: float) : float =
        let rounding =
            match precision with
            | PassPrecision.Single -> Tuning.SingleRounding
            | PassPrecision.Double -> Tuning.DoubleRounding

        rounding * (Math.Abs least + gained) + noise

    /// How many times the tolerance a fit is allowed after so many checks.
    let slack (checks: int) : float =
        Math.Pow(2.0, float (Math.Max(0, checks - Tuning.LongDescent)) / Tuning.ChecksToDouble)

    /// Whether the start was already fitted, and a change of this size is nothing beside its objective. Such a fit has
    /// only rounding errors to show, which are larger than the resolution where a loss's terms cancel.
    let isAtRest (tolerance: float) (s: Standing) (change: float) : bool =
        let share = Tuning.AlreadyFitted * tolerance

        s.Gained < Tuning.AlreadyFitted * Math.Abs s.Least
        && change <= share * Math.Abs s.Least
        && change <= share * s.Left.Value

    /// Recent gain is judged against all that was gained; against what is left, which keeps a fit of exact data going
    /// until rounding stops it; and in nats, since a poor start makes the whole gain look large. The slack counts twice
    /// for the first, which says least about a fit that creeps.
    let private isNegligible (tolerance: float) (s: Standing) : bool =
        let slack = slack s.AllChecks
        let tolerance = tolerance * slack

        if s.RecentGain <= slack * tolerance * s.Gained then
            s.RecentGain <= tolerance * Math.Min(s.Left.Value, Tuning.NatsForTolerance * s.NatForEach.Value)
            || s.Left.Value <= Tuning.Exact * s.Gained
        else
            isAtRest tolerance s s.RecentGain

    /// A tolerance of 0 never converges. Nor does single precision end a fit whose distance from an exact one it cannot
    /// measure: its error can make that distance look like 0.
    let judge (tolerance: float) (s: Standing) : Judgement =
        let mayStop = tolerance > 0.0 && s.RecentGain < infinity

        if mayStop && isNegligible tolerance s then
            if s.MayRefine && s.Resolution > tolerance * s.Left.Value then
                Judgement.Refine
            else
                Judgement.Converged
        elif s.MayRefine && s.RecentGain <= float (window s.Checks) * s.Resolution then
            Judgement.Refine
        elif mayStop && s.RecentGain <= s.Resolution then
            Judgement.Converged
        else
            Judgement.GoOn
