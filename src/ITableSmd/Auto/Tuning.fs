/// Every tuning constant of the default method. They were chosen on planted and real tensors; none is a theorem.
module internal ITableSmd.Tuning

// ---- The first schedule

/// Gains below this share of the whole gain rarely change a model's predictions.
[<Literal>]
let Tolerance: float = 3e-4

/// The default ends by itself, so its limit in sweeps only stops a fit that creeps for ever.
[<Literal>]
let MostSweeps: float = 5000.0

/// A Newton-like block step is too short along the valleys between blocks; it stays stable up to a multiple of 2.
[<Literal>]
let Relaxation: float = 1.7

/// Over-relaxation does most of inertia's work under the Gram metric, and none under an entrywise mirror.
[<Literal>]
let GramInertia: float = 0.1

[<Literal>]
let EntrywiseInertia: float = 0.8

/// Steps on noisy gradients must be shorter than the curvature alone allows, and Adam's are in the factors' own units.
[<Literal>]
let NoisyStep: float = 0.25

[<Literal>]
let AdamStep: float = 0.01

/// A batch of fibers must determine a row's R entries several times over, and fill a few of the kernels' panels.
[<Literal>]
let FibersForEachComponent: int = 16

[<Literal>]
let LeastBatch: int = 128

/// With noisy gradients, a rise halves the step; after this many it is too short to gain anything.
[<Literal>]
let MostRollbacks: int = 12

/// Squares and inverse squares of the data, and the count of cells, must stay well inside a 32-bit float's range.
[<Literal>]
let LeastSingle: float = 1e-4

[<Literal>]
let GreatestSingle: float = 1e8

[<Literal>]
let MostSingleCells: float = 1e18

// ---- Warm-up

/// Early sweeps need only so many cells for each parameter, and so many fibers in every row, to find the right direction.
[<Literal>]
let CellsForEachParameter: float = 400.0

[<Literal>]
let FibersForEachRow: float = 16.0

/// Beyond this, a thinned pass costs no less than the step that follows it.
[<Literal>]
let MostThinning: float = 256.0

/// Sweeps at each share of the fibers: enough to use up what that share can tell.
[<Literal>]
let SweepsAtEachShare: float = 3.0

/// Below this share of observed cells, unshrunk steps from a random start often do not recover.
[<Literal>]
let ThinlyObserved: float = 0.1

/// The ridge, in multiples of a column's mean curvature, begins by dominating, fades slowly enough for the factors to
/// follow it, and is dropped once it hardly matters.
[<Literal>]
let FirstRidge: float = 2.0

[<Literal>]
let RidgeFade: float = 0.93

[<Literal>]
let LastRidge: float = 0.03

// ---- Descent and back-off

/// A value within this many resolutions of another is not told from it.
[<Literal>]
let Resolutions: float = 2.0

/// A rise this soon after a restart cannot be inertia's fault, so the step is cut.
[<Literal>]
let SweepsWithoutInertia: int64 = 2L

/// The step recovers more slowly than it is cut, so that it settles below the size that fails. So does the inertia.
[<Literal>]
let StepCut: float = 0.5

[<Literal>]
let StepRecovery: float = 1.25

[<Literal>]
let InertiaCut: float = 0.8

[<Literal>]
let InertiaRecovery: float = 0.05

/// An overflow that a step this short does not cure is single precision's fault.
[<Literal>]
let OverflowBackoff: float = 0.1

/// A step this short that still rises shows that there is no way down.
[<Literal>]
let LeastBackoff: float = 1e-9

// ---- Convergence

/// The relative rounding error of a mean loss, whose partial sums are kept in double precision either way.
[<Literal>]
let SingleRounding: float = 2e-8

[<Literal>]
let DoubleRounding: float = 1e-15

/// Recent gain is that of the last third of the descent, which sees through a plateau; and of at least four checks.
[<Literal>]
let WindowDivisor: int = 3

[<Literal>]
let LeastWindow: int = 4

/// Waiting to see a plateau end is worth about this many multiply-adds: a tenth of a second. Where that buys fewer checks
/// than the window has, the pace of those stands for it; but never of so few that one restart would decide.
[<Literal>]
let PlateauWork: float = 3e9

[<Literal>]
let LeastSight: float = 8.0

/// A fit that still creeps after this many checks follows a valley with no near end. Its tolerance then doubles with
/// every so many more.
[<Literal>]
let LongDescent: int = 70

[<Literal>]
let ChecksToDouble: float = 50.0

/// Nats for each parameter, for each unit of tolerance: the default then stops at 0.003, where estimating one costs 0.5.
[<Literal>]
let NatsForTolerance: float = 10.0

/// With this share of the gain left, the fit is exact.
[<Literal>]
let Exact: float = 1e-12

/// A start that gains less than this share of its objective was already fitted.
[<Literal>]
let AlreadyFitted: float = 1e-3

/// A link that changes by less than this share of the data's mean is flat: no amount of data could tell such odds from
/// certainty. Under the logit, that is from about 23 on.
[<Literal>]
let FlatLink: float = 1e-10

/// A fit that gained nothing has stalled if one more step would change its factors by this share.
[<Literal>]
let Stalled: float = 0.1

// ---- Trials, which look for a better minimum

/// A descent is interrupted for a trial after every so many checks, which a healthy one seldom reaches. The last
/// trial that may fail is kept for the end.
[<Literal>]
let Creeping: int = 80

/// No trial begins beyond this share of the passes, since it could not finish.
[<Literal>]
let LastTrialShare: float = 0.7

/// Trials in a row may fail until their sweeps have cost about this many multiply-adds each round: some milliseconds.
[<Literal>]
let TrialWork: float = 1e8

/// Signed models have many more poor minima than non-negative ones.
[<Literal>]
let MostSignedFailures: float = 12.0

[<Literal>]
let MostFailures: float = 4.0

/// A trial needs a few sweeps before its pace means anything. It then goes on, up to a limit, while so many more sweeps
/// at that pace would reach the best model.
[<Literal>]
let LeastTrialSweeps: int64 = 6L

[<Literal>]
let MostTrialSweeps: int64 = 40L

[<Literal>]
let TrialHorizon: float = 10.0

/// With no best model of its own to return to, a trial that rises just takes shorter steps.
[<Literal>]
let TrialStepCut: float = 0.6

/// The first start has a constant component, which at a low rank leaves little to chance. Of the fresh starts, every
/// third has one and every second a ridge, so that all four kinds are tried.
[<Literal>]
let LevelPeriod: int = 3

[<Literal>]
let RidgePeriod: int = 2

// ---- The Gram metric

/// In the first sweeps no entry may drop to its bound at once, which could end a component before it has a shape.
[<Literal>]
let EarlySweeps: int64 = 8L

/// The share of an entry that one step must leave, where the loss rises steeply towards m = 0.
[<Literal>]
let Keep: float = 0.3

/// Entries stay at this share of their column's mean, from where an additive step can bring them back.
[<Literal>]
let EntryFloor: float = 1e-10

/// The share of a negative gradient that counts as curvature, since it shows more of that than was expected.
[<Literal>]
let Caution: float = 0.25

/// Coordinate sweeps on a bounded row. More gain little, unless the rank is higher still.
[<Literal>]
let CoordinateSweeps: int = 8

/// A long mode gets fewer: what costs this share of a pass, plus so many cells that no one would notice; but at least these.
[<Literal>]
let RowStepShare: float = 0.1

[<Literal>]
let FreeRowStep: float = 3e5

[<Literal>]
let LeastCoordinateSweeps: float = 3.0

/// An entry is braked once this share of its gradient comes back with the other sign, after all modes have moved.
[<Literal>]
let Overshoot: float = 0.4

/// Brakes tighten faster than they release, so that they settle above what fails. The limit keeps an entry moving.
[<Literal>]
let BrakeTightening: float = 3.0

[<Literal>]
let BrakeRelease: float = 1.3

[<Literal>]
let MostBraking: float = 50.0

/// The weight's power law is read at this share of the data's mean, where small cells lie, but well above ε.
[<Literal>]
let SmallCell: float = 1e-2

[<Literal>]
let AboveEpsilon: float = 1e3

/// A slope of the weight on a log-log scale is rounded up to the power 1 or 2 from these on.
[<Literal>]
let FirstPower: float = 0.4

[<Literal>]
let SecondPower: float = 1.6

/// Added to a row's relative marginal, so that an empty row's weight is finite.
[<Literal>]
let MarginalGuard: float = 1e-6

/// The curvature drifts ever more slowly, so it is measured at doubling intervals of at most this many sweeps.
[<Literal>]
let CurvatureInterval: int64 = 12L

/// Below this share of observed cells, the rows' Hessians differ too much to share a metric.
[<Literal>]
let MostlyObserved: float = 0.5

/// Measuring the rows' Hessians costs a pass for every four components, so it is repeated after a sweep for every so many.
[<Literal>]
let RankForEachSweep: float = 8.0

/// What a mode's Hessians may hold: 32 MB.
[<Literal>]
let MostHessianEntries: float = 4e6

/// A sampled remainder can cancel the zeros' leading term by chance; this share of that term stays.
[<Literal>]
let LeastSampledCurvature: float = 0.02

/// Damping guards the directions that the Gram matrix calls flat: against rounding where it is the true Hessian (in
/// single precision, that of a gradient whose terms cancel), and
/// against its error elsewhere. It grows by the third constant as the step backs off, as in Levenberg-Marquardt.
[<Literal>]
let ExactDamping: float = 1e-9

[<Literal>]
let SingleDamping: float = 1e-5

[<Literal>]
let Damping: float = 1e-3

[<Literal>]
let BackoffDamping: float = 0.1

/// A row's secant step may be over-relaxed by at most this, which leaves room for the secant's own error.
[<Literal>]
let MostRowRelaxation: float = 1.5

/// Under an exponential link a far overshoot makes the secant much too short, and one that overflows gives none.
[<Literal>]
let LeastRowShare: float = 0.02

[<Literal>]
let OverflowRowShare: float = 0.01

/// Under a link the curvature at a cell changes by a factor e with each unit of m, so a quadratic holds for about one.
[<Literal>]
let LinkReach: float = 1.0

/// Columns of one component whose sizes differ by this much endanger single precision.
[<Literal>]
let Imbalance: float = 1e8

// ---- Penalties under the Gram metric

/// An entry that the data says nothing about gets this share of the least scale, so that the penalty can act on it.
[<Literal>]
let UnseenScale: float = 1e-3

/// A quadratic does not see that a loss such as Poisson's is infinite at 0, so only an entry below this share of its
/// column's mean may become exactly 0.
[<Literal>]
let NegligibleEntry: float = 1e-4

/// Proximal gradient steps on all columns converge more slowly than coordinate sweeps, and get this many times as many.
[<Literal>]
let JointSweepFactor: int = 4

/// The inner sweeps end once a squared move is this share of the largest.
[<Literal>]
let InnerTolerance: float = 1e-4

/// A column of zeros ends its component for good, so while the other factors are rough, one that would fall below this
/// share of its size takes only half its move.
[<Literal>]
let SparedColumn: float = 0.25

// ---- Learning a prior

/// The prior comes to its full strength over this many sweeps, in which a plain fit does most of its descent.
[<Literal>]
let AnnealingSweeps: float = 30.0

/// It begins at this share of its strength, as if the fit had already cut the error tenfold.
[<Literal>]
let FirstPriorShare: float = 0.01

/// Columns of a random start are all alike, and a prior that learned from them would keep them so.
[<Literal>]
let SweepsBeforeSpread: float = 10.0

/// The gamma prior's shape until it is learned.
[<Literal>]
let FirstShape: float = 0.5

/// That of the rows' activities: the exponential distribution, which counts as one event.
[<Literal>]
let FirstActivityShape: float = 1.0

/// With no fixed objective to check it against, the step is over-relaxed less than in a plain fit.
[<Literal>]
let LearningRelaxation: float = 1.4

/// The power of the sweeps with which noisy steps fall: what they add up to afterwards is half the annealing's length.
[<Literal>]
let NoisyDecay: float = 3.0

/// Keeps the uncertainty of a vanishing component finite until it is switched off.
[<Literal>]
let MostBlur: float = 1e6

/// A component that accounts for less of the log-likelihood than this only shrinks further.
[<Literal>]
let SpentNats: float = 0.01

/// A component takes several sweeps to switch off, and the free energy may pause before it does.
[<Literal>]
let LeastLearningWindow: int = 10

/// The noise that rounding leaves, as a share of the constant model's, in single precision.
[<Literal>]
let LeastNoise: float = 1e-11

/// A sweep that raises the loss by this share of what was left to gain is taken back.
[<Literal>]
let Leap: float = 0.5

/// Taking a sweep back loses what was learned, so the step recovers far more slowly than in a plain fit.
[<Literal>]
let LearningRecovery: float = 1.03

/// After this many sweeps the tolerance widens, with their square: what is still gained then rarely helps predictions.
[<Literal>]
let LongLearning: float = 60.0

/// As NatsForTolerance, for the free energy.
[<Literal>]
let LearningNats: float = 30.0
