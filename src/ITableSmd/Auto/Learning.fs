namespace ITableSmd

open System

/// What holds for a whole fit that learns a prior.
type internal LearningPolicy =
    {
        Noise: Dispersion.Kind
        /// The least dispersion that passes over the data can resolve.
        LeastDispersion: float
        /// How many times the dispersion the prior assumes.
        Strength: float
        /// The share of that strength at the first sweep.
        FirstShare: float
        Tolerance: float
        /// The data's total weight, and the rows of all factors that have a prior.
        Weight: float
        Rows: float
    }

/// The state of such a fit between sweeps.
[<Struct; NoComparison>]
type internal LearningState =
    {
        Dispersion: float
        /// The share of the configured step that is taken.
        Backoff: float
        /// The sweeps of annealing that the start had no need of.
        Skipped: int64
    }

/// The decisions of a fit that learns a prior. It lowers the free energy: minus a lower bound on the log of the evidence.
module internal Learning =
    /// A random start explains nothing, so the noise seems large, and a prior at full strength would switch off weak
    /// components before they have a shape. It therefore comes in gradually.
    let strength (policy: LearningPolicy) (sweeps: int64) : float =
        policy.Strength
        * Math.Pow(policy.FirstShare, Math.Max(0.0, 1.0 - float sweeps / Tuning.AnnealingSweeps))

    let isAnnealed (sweeps: int64) : bool = float sweeps >= Tuning.AnnealingSweeps

    let learnsSpread (sweeps: int64) : bool = float sweeps >= Tuning.SweepsBeforeSpread

    /// From the expected mean loss beyond that of a model which fits every cell.
    let dispersion (policy: LearningPolicy) (excess: float) : float =
        Math.Max(policy.LeastDispersion, Dispersion.estimate policy.Noise excess)

    /// In nats, up to a constant.
    let freeEnergy (policy: LearningPolicy) (excess: float) (divergence: float) : float =
        let dispersion = dispersion policy excess

        policy.Weight * (excess / dispersion + Dispersion.normaliser policy.Noise dispersion)
        / policy.Strength
        + divergence

    /// Whether a component accounts for so little of the log-likelihood that it will not come back.
    let isSpent (policy: LearningPolicy) (assumed: float) (signal: float) : bool =
        signal * policy.Weight / assumed < Tuning.SpentNats

    /// A prior that comes in raises the loss a little at each sweep. A leap, beside what was left to gain, is a step's fault.
    let hasLeapt (before: float) (left: float) (now: float) : bool = not (now - before <= Tuning.Leap * left)

    /// The multiple of the configured step in a sweep of some age since the last restart. Where a row sees only a few
    /// sampled zeros, steps must instead shrink after the annealing, or their noise would carry it off.
    let pace (isNoisy: bool) (age: int64) (sweeps: int64) : float =
        if isNoisy then
            Math.Pow(Math.Max(1.0, float sweeps / Tuning.AnnealingSweeps), -Tuning.NoisyDecay)
        else
            1.0 + (Tuning.LearningRelaxation - 1.0) * Inertia.Ramp(2.0 * float age + 1.0)

    let recover (backoff: float) : float = Math.Min(1.0, Tuning.LearningRecovery * backoff)

    /// The number of sweeps that count as recent, of so many since the annealing.
    let window (checks: int) : int = Math.Max(Tuning.LeastLearningWindow, checks / Tuning.WindowDivisor)

    /// Estimating a parameter costs predictions half a nat, so a fit has converged when its recent gain for each parameter
    /// is small beside that. As in a plain fit, the tolerance widens if it creeps for long.
    let hasConverged (policy: LearningPolicy) (components: int) (checks: int) (recentGain: float) : bool =
        let slack = Math.Pow(Math.Max(1.0, float checks / Tuning.LongLearning), 2.0)
        let nats = Tuning.LearningNats * policy.Tolerance * slack
        policy.Tolerance > 0.0 && abs recentGain <= nats * policy.Rows * float components
