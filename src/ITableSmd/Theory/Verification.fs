/// Runs every check for a problem and a configuration.
module internal ITableSmd.Verification

open System
open ITableSmd.Evaluation
open ITableSmd.Certificates

let private validate (options: FitOptions) (verify: VerifyOptions) : unit =
    let require (name: string) (value: int) (least: int) : unit =
        if value < least || value > 10_000_000 then
            Input.refuse $"The number of {name} is {value}. Use {least} to 10 million."

    require "steps" verify.Steps 2
    require "replays" (verify.Replays.GetValueOrDefault 1) 1
    require "samples" (verify.Samples.GetValueOrDefault 2) 2
    Assumptions.requireKnown verify.Claims

    if not (isNull options.Resume && isNull options.OnCheckpoint) then
        Input.refuse "A verification neither writes nor resumes checkpoints. Drop them, and give a model as the start."

/// Algorithm 1 with the configuration's mirror and estimator where the theory has them, and with its own step and
/// inertia still to be tried; and a note if the estimator had to change.
let private counterpart (problem: Problem) (configured: Configuration) : Plan * string =
    let keepsEstimator =
        configured.Estimator = Estimator.Full
        || (isVarianceReduced configured.Estimator && canVisitFibers problem)

    let withMirror (mirror: Mirror option) : Plan =
        let options = FitOptions(Estimator = if keepsEstimator then configured.Estimator else Estimator.Full)
        mirror |> Option.iter (fun chosen -> options.Mirror <- chosen)
        let plan = configure problem options

        let batched =
            { plan.Configuration with
                BatchSize = configured.BatchSize
                SarahPeriod = configured.SarahPeriod
            }

        { plan with Configuration = batched }

    let plan =
        if configured.Mirror.IsEntrywise then
            withMirror (Some configured.Mirror)
        else
            // Some regularisers have an exact step under the Euclidean map only.
            try
                withMirror None
            with :? TensorInputException ->
                withMirror (Some Mirror.Euclidean)

    plan,
    if keepsEstimator || not (isVarianceReduced configured.Estimator) then
        ""
    else
        $" The full gradient stands in for {Words.ofEnum configured.Estimator}, whose Γ is a sum over all "
        + $"{Verdict.brief problem.Survey.Cells} cells: too many to measure."

/// A random start that a box does not hold is moved into its middle, and every run then starts there.
let private withStartInside
    (problem: Problem)
    (configuration: Configuration)
    (region: Region)
    (options: FitOptions)
    : FitOptions =
    let own = options.Clone()

    if not region.IsRelative && isNull options.Start then
        let range = Intervals.between region.Lower region.Upper
        let inside (a: float) : float = Math.Clamp(a, Intervals.at range 0.25, Intervals.at range 0.75)
        own.Start <- origin problem configuration null |> Array.map (Array.map inside) |> Problem.modelOf problem

    own

let run (problem: Problem) (given: FitOptions) (verify: VerifyOptions) : TheoryReport =
    validate given verify
    requireSupport problem
    let isCertified = given.Method = Method.Certified
    let planned = if isCertified then configure problem given else Methods.plan problem given
    let steady = withSteadyRegularizers problem
    let unbatched, note = counterpart steady planned.Configuration
    let options = withStartInside problem unbatched.Configuration verify.Region given

    let bounds =
        boundsOn
            steady
            unbatched.Configuration.Mirror
            verify.Region
            (origin steady unbatched.Configuration options.Start)

    use evaluator = new Evaluator(steady)

    let withBatch (plan: Plan) : Plan =
        if isCertified && not given.BatchSize.HasValue then
            Batches.choose problem evaluator.Cost bounds.Constants plan
        else
            plan

    let asked, nearest = withBatch planned, withBatch unbatched

    let ownStep =
        if isCertified then
            Option.ofNullable options.StepSize
        else
            Some asked.Configuration.StepSize

    let plan =
        match if isCertified then certify problem bounds asked ownStep else Error "" with
        | Ok certificate -> certificate.Plan
        | Error _ -> asked

    let configured = plan.Configuration

    // The caller's own step and inertia are kept if the theory allows them.
    let certificate =
        let inertia, backtrack = asked.Configuration.Inertia, asked.Configuration.Backtrack

        let own =
            { nearest with
                Configuration = { nearest.Configuration with Inertia = inertia; Backtrack = backtrack }
            }

        match
            if (departures steady asked).IsEmpty then
                certify problem bounds own ownStep
            else
                Error ""
        with
        | Ok certificate -> Ok certificate
        | Error _ -> certify problem bounds nearest None

    let budgetFor (estimator: Estimator) : Audit.Budget = Audit.budget evaluator estimator verify options.Cancellation
    let constants, claims = Assumptions.check evaluator nearest.Configuration bounds verify.Claims
    let floor, bounded = Assumptions.floor evaluator bounds
    let assumptions = constants @ [ bounded ]
    let own, points = Hypotheses.check problem evaluator plan options bounds (budgetFor Estimator.Full)

    let paths, lemmas =
        match certificate with
        | Ok certified ->
            let paths = Audit.run evaluator certified (budgetFor certified.Run.Estimator) floor id
            paths, Lemmas.check problem certified paths[0].Replays @ Theorems.check certified floor paths
        | Error why ->
            let skipped (subject: ConditionSubject) : string list -> Condition list =
                List.map (fun name -> Verdict.inapplicable subject name $"No run can be certified. {why}")

            [||],
            skipped ConditionSubject.CertifiedRun (fst Lemmas.names @ fst Theorems.names)
            @ skipped ConditionSubject.PrintedStatement (snd Lemmas.names @ snd Theorems.names)

    let conditions = assumptions @ claims @ own @ lemmas |> List.sortBy _.Subject

    let isCovered =
        certificate.IsOk
        && assumptions @ own
           |> List.forall (fun condition -> Summary.holds condition || condition.Name = "observed-progress")

    // The certified run is covered if the problem meets the assumptions and the run takes a step within the region.
    let alternative =
        match certificate with
        | Ok certified when not isCovered && List.forall Summary.holds assumptions && paths[0].Taken > 0 ->
            Some certified
        | Ok _
        | Error _ -> None

    let report =
        TheoryReport(
            List.toArray conditions,
            verify.Region,
            certificate |> Result.map _.Theory |> Result.defaultValue bounds.Constants,
            Summary.paragraph assumptions own isCovered certificate note,
            IsCovered = isCovered,
            Overview = Array.AsReadOnly(Summary.overview problem conditions isCovered certificate alternative),
            CoveredFlags = (alternative |> Option.map Summary.flags |> Option.defaultValue ""),
            Settings = Plan.describe problem plan,
            StepSize =
                (if not configured.Mirror.IsEntrywise || configured.StepRule <> StepRule.Constant then
                     nan
                 else
                     configured.StepSize),
            Inertia = configured.Inertia,
            ConfiguredRun = Array.AsReadOnly points,
            PracticalStepSize = bounds.LocalStep,
            Warnings = Array.AsReadOnly(List.toArray problem.Warnings)
        )

    for certified in Result.toList certificate do
        report.CertifiedSettings <- Plan.describe steady certified.Plan
        report.CertifiedStepSize <- certified.Run.StepSize
        report.CertifiedInertia <- certified.Run.Inertia
        report.CertifiedRun <- Array.AsReadOnly paths[0].Points
        report.Descent <- Array.AsReadOnly(paths[0].Replays |> Array.map (Lemmas.descent certified))

    report
