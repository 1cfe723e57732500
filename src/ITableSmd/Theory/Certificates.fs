/// The steps and inertia that the theory allows within a region.
module internal ITableSmd.Certificates

open System
open ITableSmd.Boxes

/// A start, the region around it, and the constants there that do not depend on the estimator.
[<NoComparison; NoEquality>]
type RegionBounds =
    {
        Origin: float[][]
        Region: Region
        Mirror: Mirror
        Box: Box
        Constants: TheoryConstants
        IsProved: bool
        /// L̄ and M₁ at the start alone, which cost as much again.
        Local: Lazy<float * float>
    }

    member this.LocalStep: float = 1.0 / fst this.Local.Value
    member this.LocalLipschitz: float = snd this.Local.Value

/// A configuration that meets the hypotheses of Lemma 2 while its iterates stay in the region.
[<NoComparison; NoEquality>]
type Certificate =
    {
        Bounds: RegionBounds
        Plan: Plan
        Theory: TheoryConstants
        Extrapolation: ExtrapolationBound
        Limit: StepLimit
    }

    member this.Run: Configuration = this.Plan.Configuration

let private brief: float -> string = Verdict.brief

let isVarianceReduced (estimator: Estimator) : bool =
    match estimator with
    | Estimator.Full
    | Estimator.Saga
    | Estimator.Sarah -> true
    | Estimator.Sgd
    | Estimator.UniformEntries
    | Estimator.StratifiedEntries -> false

/// Whether a regulariser penalises the move from the iterate, and so is another function at each step and no part of Φ.
let changesEachStep (h: Regularizer) : bool =
    match h.Penalty with
    | Some(:? EntrywisePenalty as penalty) -> penalty.IsAnchored
    | Some _
    | None -> false

/// The problem with the same Φ, and with regularisers that stay the same from step to step.
let withSteadyRegularizers (problem: Problem) : Problem =
    let steady (h: Regularizer) : Regularizer =
        if not (changesEachStep h) then h
        elif h.Lower = -infinity && h.Upper = infinity then Regularizer.None
        else Regularizer.Box(h.Lower, h.Upper)

    { problem with Regularizers = Array.map steady problem.Regularizers }

/// The ways in which a configuration is not the paper's Algorithm 1.
let private departuresOf (plan: Plan) : string list =
    let configuration = plan.Configuration
    let hasInertia = configuration.Inertia.AlphaLimit > 0.0 || configuration.Inertia.BetaLimit > 0.0

    [
        if not configuration.Mirror.IsEntrywise then
            "the gram mirror changes at every step"
        if configuration.Order <> BlockOrder.Random then
            "the blocks are not drawn at random"
        if configuration.StepRule <> StepRule.Constant then
            $"the {Words.ofEnum configuration.StepRule} rule lets the step vary and grow"
        if plan.Relaxation <> 1.0 then
            "the step is over-relaxed"
        if not (isVarianceReduced configuration.Estimator) then
            $"the {Words.ofEnum configuration.Estimator} estimator is not variance-reduced"
        if hasInertia && configuration.Memory <> InertiaMemory.Literal then
            "inertia follows the block's own last move, where the proofs use the literal memory"
        if configuration.Precision <> PassPrecision.Double then
            "gradients are rounded to single precision"
    ]

/// The ways in which a run is not the paper's Algorithm 1.
let departures (problem: Problem) (plan: Plan) : string list =
    departuresOf plan
    @ [
        for h in problem.Regularizers |> Array.tryFind changesEachStep |> Option.toList ->
            $"the regulariser {h.Name} changes at every step"
    ]

let requireNone (departures: string list) : unit =
    if not departures.IsEmpty then
        Input.refuse ("This run cannot be certified: " + String.Join("; ", departures) + ". Drop those options.")

let samplings (problem: Problem) (configuration: Configuration) : FiberSampling[] =
    Problem.freeModes problem
    |> Array.map (FiberSampling.Of(problem.Sizes, configuration.BatchSize, configuration.SarahPeriod))

/// Refuses problems on which no constants can be found.
let requireSupport (problem: Problem) : unit =
    if problem.Group.Count > 1 then
        Input.refuse "The theory's constants need all the data in one process. Run this without other processes."

    if (Problem.freeModes problem).Length = 0 then
        Input.refuse "Every mode is fixed, so there is no step to check. Free at least one."

    Problem.requireMemory problem

/// The point that a run with this configuration takes its first step from.
let origin (problem: Problem) (configuration: Configuration) (start: CpModel | null) : float[][] =
    (Opening.create problem configuration start).Origin

/// The regularisers' modulus, as each declares it.
let weakConvexity (problem: Problem) : float =
    problem.Regularizers
    |> Array.choose _.Penalty
    |> Array.fold (fun most h -> Math.Max(most, h.WeakConvexity)) 0.0

/// Whether every regulariser is a built-in one, whose modulus is known and whose value is never negative.
let hasOwnRegularizers (problem: Problem) : bool =
    problem.Regularizers |> Array.forall (fun h -> not (h.Name.Contains "custom:"))

/// The constants on a box, of which the region is a description.
let boundsOnBox
    (problem: Problem)
    (cells: LossRanges.CellBounds)
    (mirror: Mirror)
    (region: Region)
    (start: float[][])
    (box: Box)
    : RegionBounds =
    let free = Problem.freeModes problem
    let whole = Curvature.bounds problem cells mirror box
    let entries = free |> Array.collect (Array.get box) |> hull

    let most (bounds: Curvature.BlockBounds[]) (pick: Curvature.BlockBounds -> float) : float =
        free |> Array.map (fun n -> pick bounds[n]) |> Array.max

    let overEntries (f: float -> float) : float =
        Intervals.split 64 entries
        |> Array.map (CellSums.greatest mirror (fun _ second -> f second))
        |> Array.max

    {
        Origin = start
        Region = region
        Mirror = mirror
        Box = box
        Constants =
            TheoryConstants(
                UpperSmoothness = most whole _.Above,
                LowerSmoothness = most whole _.Below,
                StrongConvexity = max 0.0 -(overEntries (~-)),
                MirrorLipschitz = overEntries id,
                WeakConvexity = weakConvexity problem,
                GradientLipschitz = most whole _.OwnLipschitz,
                FiberLipschitz = most whole _.FibersLipschitz
            )
        IsProved = LossRanges.isProvable problem.Formulas && mirror.Kind.IsFused && hasOwnRegularizers problem
        Local =
            lazy
                (let local = Curvature.bounds problem cells mirror (ofPoint start)
                 most local _.Above, most local _.OwnLipschitz)
    }

/// The region around a start, in the blocks that are free.
let boxAround (problem: Problem) (mirror: Mirror) (region: Region) (start: float[][]) : Box =
    let box = create problem mirror region (fun n -> not problem.Regularizers[n].IsFixed) start

    for n in Problem.freeModes problem do
        match firstOutside box[n] start[n] with
        | -1 -> ()
        | at ->
            Input.refuse
                $"Factor {n + 1} of the start holds {brief (start[n][at])}, outside the region {region}. Widen the region."

    box

let boundsOn (problem: Problem) (mirror: Mirror) (region: Region) (start: float[][]) : RegionBounds =
    boxAround problem mirror region start
    |> boundsOnBox problem (LossRanges.cellBounds problem) mirror region start

/// The caller's options as Algorithm 1, whose step is still to be chosen. With α = β, M₂ drops out of the step rule.
let configure (problem: Problem) (options: FitOptions) : Plan =
    let own = options.Clone()
    own.Method <- Method.Certified

    own.Estimator <-
        options.Estimator.GetValueOrDefault(if options.BatchSize.HasValue then Estimator.Saga else Estimator.Full)

    own.Inertia <- defaultIfNull (Inertia.Constant(0.5, 0.5)) options.Inertia
    own.InertiaMemory <- options.InertiaMemory.GetValueOrDefault InertiaMemory.Literal
    // A run within one region never ends by itself: short steps gain little, which is no sign of convergence.
    own.Tolerance <- options.Tolerance.GetValueOrDefault 0.0
    let plan = Methods.plan problem own
    requireNone (departuresOf plan)
    plan

/// δ and ε that give the extrapolation inequality a third of the room that the inertia leaves, or what the step spares.
let private divide (constants: TheoryConstants) (inertia: Inertia) (step: float) : Result<ExtrapolationBound, string> =
    let alpha, beta = inertia.AlphaLimit, inertia.BetaLimit
    let room = Rules.inertiaMargin constants alpha beta 0.0
    let spare = room - Rules.times step (Rules.stepCost constants)
    let share = if spare > 0.0 then min (room / 3.0) (0.999 * spare) else 1e-6 * room

    if room > 0.0 then
        Ok(ExtrapolationBound(beta * beta + share, share / 2.0, constants.LowerSmoothness))
    else
        Error
            $"The inertia {inertia} leaves no δ: β² + 2|α − β|M₂/σ reaches {brief (1.0 - room)}, and must stay below 1."

/// The configuration with the given step, or the longest that is allowed; or why the theory allows none.
let certify (problem: Problem) (bounds: RegionBounds) (plan: Plan) (step: float option) : Result<Certificate, string> =
    let configuration = plan.Configuration

    let constants =
        Rules.withEstimator configuration.Estimator (samplings problem configuration) bounds.Constants

    let inertia = configuration.Inertia
    use objective = new Objective(problem, PassPrecision.Double, false)

    let bound =
        match configuration.Backtrack with
        | _ when objective.SamplesZeros ->
            Error
                "This tensor has too many zeros to sum under this loss, and a gradient that samples them is not variance-reduced."
        | _ when Double.IsNaN constants.WeakConvexity ->
            Error "The regulariser does not state its weak-convexity modulus."
        | _ when not (constants.StrongConvexity > 0.0) -> Error "The mirror is not strongly convex on the region."
        | Some given ->
            Ok(ExtrapolationBound(given.Delta, given.Epsilon, max given.LowerSmoothness constants.LowerSmoothness))
        | None -> divide constants inertia (defaultArg step 0.0)

    bound
    |> Result.bind (fun bound ->
        let limit = Rules.stepLimit constants inertia.AlphaLimit inertia.BetaLimit bound.Delta infinity
        let size = defaultArg step (if limit.Value < infinity then limit.Value else configuration.StepSize)

        if limit.Value = 0.0 then
            Error limit.Reason
        elif size > limit.Value then
            Error $"The step {brief size} is too long. {limit.Reason}"
        else
            Ok
                {
                    Bounds = bounds
                    Plan =
                        { plan with
                            Configuration = { configuration with StepSize = size; Backtrack = Some bound }
                        }
                    Theory = constants
                    Extrapolation = bound
                    Limit = limit
                })

/// Where the latest step, or a point that it extrapolated to, lies outside the box: its position, and how far out.
let exitFrom (box: Box) (solver: Solver) : (int * float) option =
    let step = solver.Step
    let ranges = box[step.Mode]

    let outside (block: float[]) : (int * float) option =
        match firstOutside ranges block with
        | -1 -> None
        | at -> Some(at, max (ranges[at].Low - block[at]) (block[at] - ranges[at].High))

    outside solver.Iterate.Current[step.Mode]
    |> Option.orElseWith (fun () -> outside step.Probe)
    |> Option.orElseWith (fun () -> outside step.Centre)

let describeExit (problem: Problem) (region: Region) (step: Step) (at: int) : string =
    let rows = problem.Sizes[step.Mode]

    $"In step {step.Clock.Steps + 1L}, row {at % rows + 1}, column {at / rows + 1} of factor {step.Mode + 1} left the "
    + $"region {region}, where the constants hold."

/// The certified step beside the one that the curvature at the start would allow.
let comparison (certificate: Certificate) : string =
    let step, local = certificate.Run.StepSize, certificate.Bounds.LocalStep

    if Double.IsFinite local then
        $"The certified step, {brief step}, is {brief (local / step)} times smaller than the practical one, {brief local}, "
        + "which the curvature at the region's centre allows."
    else
        $"The certified step is {brief step}. The loss has no curvature at the region's centre to compare it with."
