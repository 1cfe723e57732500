/// A certified fit, from stage to stage.
module internal ITableSmd.Certified

open System
open ITableSmd.Evaluation
open ITableSmd.Certificates
open ITableSmd.Stages
open ITableSmd.Descents

/// Steps are short, so a slow stretch takes long to tell from the end, and the tolerance is tighter than the others'.
[<Literal>]
let private Tolerance: float = 1e-5

/// A fit's usual work, in dense cells, which takes some seconds.
[<Literal>]
let private UsualWork: float = 5e9

/// The passes that the usual work pays for, or on large data as many as the paper's method gets.
let private usualPasses (problem: Problem) (options: FitOptions) (passWork: float) : float =
    let unlimited = options.Clone()
    unlimited.MaxPasses <- Nullable()
    unlimited.MaxSeconds <- Nullable()
    Math.Max(UsualWork / passWork, (configure problem unlimited).MaxPasses)

/// What follows a stage.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type private Sequel =
    | Next of Stage * Certificate * Past
    | Stop of StopReason * warnings: string list

/// The plan's limit and tolerance are those of the whole fit.
[<Sealed>]
type private StagedFit
    (problem: Problem, options: FitOptions, plan: Plan, region: Region, evaluator: Evaluator, runner: StageRun.Runner) =
    let mirror: Mirror = plan.Configuration.Mirror
    let cells: LossRanges.CellBounds = LossRanges.cellBounds problem

    let stepsFor (certificate: Certificate) : float =
        targetSteps problem (Batches.stepWork problem evaluator.Cost certificate.Run)

    let stageAt (number: int) (region: Region) (start: float[][]) : Stage =
        {
            Number = number
            Region = region
            Origin = start
            Box = boxAround problem mirror region start
        }

    /// The first stage refuses a caller's step that is too long. A later one shortens it.
    let certifyStage (stage: Stage) : Result<Certificate, string> =
        let bounds = boundsOnBox problem cells mirror stage.Region stage.Origin stage.Box

        let batched =
            if options.BatchSize.HasValue then
                plan
            else
                Batches.choose problem evaluator.Cost bounds.Constants plan

        match certify problem bounds batched (Option.ofNullable options.StepSize) with
        | Error _ when stage.Number > 0 && options.StepSize.HasValue -> certify problem bounds batched None
        | result -> result

    /// The stage, or else the first of ever narrower plain ones that can be certified.
    let rec firstCertified (stage: Stage) (narrower: float) : Result<Stage * Certificate, string> =
        match certifyStage stage with
        | Error _ when narrower >= Narrowest ->
            firstCertified (stageAt stage.Number (Region.Around narrower) stage.Origin) (sqrt narrower)
        | outcome -> outcome |> Result.map (fun certificate -> stage, certificate)

    let following
        (stage: Stage)
        (certificate: Certificate)
        (result: FitResult)
        (ending: StageRun.Ending)
        : Result<Stage * Certificate, string> =
        // A stochastic path may rise. Then the next stage begins at this one's best model.
        let isBest = evaluator.Objective ending.Inside <= result.Objective + evaluator.Rounding result.Objective
        let reached = if isBest then ending.Inside else Start.given problem result.Model
        let factor = nextFactor stage.Region.Factor (stepsFor certificate) ending.Kept ending.Dropped.IsSome

        let plain =
            origin problem plan.Configuration (Problem.modelOf problem (balanced problem mirror reached))
            |> stageAt (stage.Number + 1) (Region.Around factor)

        // An additive step can land on 0, which no ratio allows, so the step that was dropped shows the way.
        let heading =
            match ending.Dropped with
            | Some(outside, _) when not mirror.IsPositive && Double.IsFinite(norm (Array.map norm outside)) -> outside
            | Some _
            | None -> ending.Inside

        let motion =
            {
                Before = stage.Origin
                After = heading
                Left = ending.Dropped |> Option.map (fun _ -> stage.Box)
            }

        let wanted = if isBest then stretched problem mirror motion plain else plain

        match firstCertified wanted factor, ending.Dropped with
        | Ok(next, _), Some(_, where) when ending.Kept = 0L && next.Region.Factor <= stage.Region.Factor ->
            Error $"{where} No wider one can be certified."
        | outcome, _ -> outcome

    /// Little was gained of late, and a step of the practical size would gain little too. Short steps alone are no sign.
    let isStationary (past: Past) (bounds: RegionBounds) : bool =
        let negligible = plan.Tolerance * gain past + evaluator.Rounding(latest past)

        let practicalGain () : float =
            let residual =
                ProximalResiduals.gradients evaluator bounds.Origin
                |> ProximalResiduals.byBlock
                    (ProximalResiduals.inMetric problem plan.Configuration bounds)
                    bounds.Origin
                |> norm

            0.5 * Rules.times bounds.LocalStep (residual * residual)

        plan.Tolerance > 0.0 && recentGain past <= negligible && not (practicalGain () > negligible)

    /// No descent begins once the steps and the proofs have done the usual work, whatever the limits.
    let afterDescent (number: int) (past: Past) : Sequel =
        let passWork = Batches.passWork problem evaluator.Cost options.BatchSize.HasValue plan.Configuration

        if past.StartsLeft > 0 && past.Passes * passWork + float number * proofWork problem < UsualWork then
            let start =
                origin { problem with Seed = StageCheckpoints.seedOf problem number } plan.Configuration null

            match firstCertified (stageAt number region start) (sqrt region.Factor) with
            | Ok(stage, certificate) -> Sequel.Next(stage, certificate, past)
            | Error _ -> Sequel.Stop(StopReason.Converged, [])
        else
            Sequel.Stop(StopReason.Converged, [])

    let sequel
        (stage: Stage)
        (certificate: Certificate)
        (past: Past)
        (result: FitResult)
        (ending: StageRun.Ending option)
        : Sequel =
        match ending |> Option.map (following stage certificate result) with
        | None -> Sequel.Stop(result.StopReason, [])
        | Some(Error why) -> Sequel.Stop(StopReason.LeftRegion, [ $"No further stage can be certified. {why}" ])
        | Some(Ok(next, certified)) when isHopeless past || isStationary past certified.Bounds ->
            afterDescent next.Number (close (Start.given problem result.Model) past)
        | Some(Ok(next, certified)) -> Sequel.Next(next, certified, past)

    /// The settings are those of the last stage.
    let conclude
        (stage: Stage)
        (certificate: Certificate)
        (past: Past)
        (last: FitResult)
        (stop: StopReason)
        (warnings: string list)
        : FitResult =
        let bounds = certificate.Bounds

        let result, history =
            match past.Below last.Objective with
            | Some blocks ->
                let earlier = runner.ResultAt(certificate.Plan, blocks)
                earlier, (extend [ Seq.last earlier.History ] past).History
            | None -> last, past.History

        FitResult(
            result.Model,
            result.Loss,
            result.ObjectiveIsEstimate,
            stop,
            history,
            result.Settings,
            Seq.toArray result.Warnings,
            Diagnosis = result.Diagnosis,
            Stationarity = result.Stationarity,
            Uncertainty = result.Uncertainty
        )
            .With(
                [
                    "seed", Input.show (float problem.Seed)
                    "tolerance", Input.show plan.Tolerance
                    "stages", Input.show (float (stage.Number + 1))
                    "region", stage.Region.ToString()
                    "constants", (if bounds.IsProved then "proved" else "sampled")
                    "bindingTerm", Words.ofEnum certificate.Limit.Binding
                    "practicalStepSize", Input.show bounds.LocalStep
                    "practicalStepRatio", Input.show (bounds.LocalStep / certificate.Run.StepSize)
                ],
                [
                    if stop <> StopReason.Converged then
                        comparison certificate
                    if not bounds.IsProved then
                        "The constants of this loss, mirror or regulariser could only be sampled, so the step is not proved to be safe."
                    yield! warnings
                ]
            )

    let required (stage: Stage) : Certificate =
        certifyStage stage
        |> Result.defaultWith (fun why ->
            Input.refuse $"This run cannot be certified. {why} Change that, or use another method.")

    /// The first stage, or the one that a checkpoint was made in.
    let opening () : Stage * Certificate * Past * (Checkpoint | null) =
        let saved = Option.ofObj options.Resume

        match saved |> Option.bind (StageCheckpoints.unwrap problem) with
        | Some(stage, past, ofRun) -> stage, required stage, past, ofRun
        | None ->
            let stage = stageAt 0 region (origin problem plan.Configuration options.Start)
            stage, required stage, initial (isNull options.Start), options.Resume

    member _.Execute() : FitResult =
        let mutable stage, certificate, past, resumed = opening ()
        let mutable final = None

        match resumed with
        | NonNull saved when stage.Number = 0 ->
            certificate <-
                { certificate with
                    Plan = StageCheckpoints.asSaved options saved certificate.Plan
                }
        | _ -> ()

        while final.IsNone do
            let result, ending = runner.Run(stage, certificate, mostSteps (stepsFor certificate), past, resumed)
            let longer = extend result.History past
            resumed <- null

            match sequel stage certificate longer result ending with
            | Sequel.Stop(reason, warnings) -> final <- Some(conclude stage certificate longer result reason warnings)
            | Sequel.Next(next, certified, before) ->
                stage <- next
                certificate <- certified
                past <- before

        final.Value

/// A fit that shows each of its steps to an observer. The region, around the start, is that of its first stage.
let observed
    (problem: Problem)
    (options: FitOptions)
    (region: Region)
    (began: int64)
    (observe: Solver -> unit)
    : FitResult =
    requireSupport problem
    let plan = configure problem options
    requireNone (departures problem plan)
    use evaluator = new Evaluator(problem)

    let usual =
        Batches.passWork problem evaluator.Cost options.BatchSize.HasValue plan.Configuration
        |> usualPasses problem options

    let passes =
        options.MaxPasses.GetValueOrDefault(if options.MaxSeconds.HasValue then infinity else usual)

    let whole =
        { plan with
            Tolerance = options.Tolerance.GetValueOrDefault Tolerance
            MaxPasses = passes
        }

    StagedFit(problem, options, whole, region, evaluator, StageRun.Runner(problem, options, passes, began, observe))
        .Execute()

let fit (problem: Problem) (options: FitOptions) (region: Region) (began: int64) : FitResult =
    observed problem options region began ignore
