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

    let resolution (precision: PassPrecision) (least: float) (gained: float) (noise: float) : float =
        let rounding =
            match precision with
            | PassPrecision.Single -> Tuning.SingleRounding
            | PassPrecision.Double -> Tuning.DoubleRounding

        rounding * (Math.Abs least + gained) + noise

    /// How many times the tolerance a fit is allowed after so many checks, where the first ones have no slack.
    let slack (first: float) (checks: int) : float = Math.Pow(Math.Max(1.0, float checks / first), 2.0)

    /// Recent gain is judged against all that was gained; against what is left, which keeps a fit of exact data going
    /// until rounding stops it; and in nats, since a poor start makes the whole gain look large. The slack counts twice
    /// for the last two, or such a fit could creep for ever.
    let private isNegligible (tolerance: float) (s: Standing) : bool =
        let slack = slack Tuning.LongDescent s.AllChecks
        let tolerance = tolerance * slack

        if s.RecentGain <= tolerance * s.Gained then
            s.RecentGain
            <= slack * tolerance * Math.Min(s.Left.Value, Tuning.NatsForTolerance * s.NatForEach.Value)
            || s.Left.Value <= Tuning.Exact * s.Gained
        else
            s.Gained < Tuning.AlreadyFitted * Math.Abs s.Least
            && s.RecentGain <= Tuning.AlreadyFitted * tolerance * Math.Min(s.Left.Value, Math.Abs s.Least)

    /// A tolerance of 0 never converges.
    let judge (tolerance: float) (s: Standing) : Judgement =
        let mayStop = tolerance > 0.0 && s.RecentGain < infinity
        let isRounded = s.MayRefine && s.RecentGain <= float (window s.Checks) * s.Resolution

        if mayStop && isNegligible tolerance s && (not isRounded || s.Resolution <= tolerance * s.Left.Value) then
            Judgement.Converged
        elif isRounded then
            Judgement.Refine
        elif mayStop && s.RecentGain <= s.Resolution then
            Judgement.Converged
        else
            Judgement.GoOn
