/// Conditional expectations of one step, by taking it again and again from the same state of the solver.
module internal ITableSmd.Replay

open System
open MathNet.Numerics.Distributions
open ITableSmd.Kernels
open ITableSmd.Evaluation
open ITableSmd.Tracking

/// What one choice of block and batch leads to.
[<NoComparison>]
type Outcome =
    {
        NextObjective: float
        NextGamma: float
        NextPrintedGamma: float
        Moved: Move
        /// ‖estimate − gradient‖ at the probe, and the size of that gradient.
        Error: float
        GradientSize: float
        /// ‖P_n‖ of Lemma 3 for the block that moved, and what rounding may add to it.
        Subgradient: float
        SubgradientRounding: float
        /// dist(0, ∂Φ) over all blocks.
        Distance: float
        Stays: bool
    }

/// Equally likely outcomes: all those of one block and one kind of step, or a random sample of them.
[<NoComparison>]
type Stratum = { Probability: float; IsWhole: bool; Outcomes: Outcome[] }

/// A mean, and half the width of its 99.9% confidence interval.
[<Struct; NoComparison>]
type Estimate = { Centre: float; HalfWidth: float }

/// The estimate of a mean from independent draws in each of several parts, given as weights and values.
let combine (parts: (float * bool * float[])[]) : Estimate =
    let sampled = parts |> Array.filter (fun (_, isWhole, _) -> not isWhole)

    let variance (weight: float, _: bool, values: float[]) : float =
        let mean, count = Array.average values, float values.Length
        weight * weight * (values |> Array.sumBy (fun v -> (v - mean) * (v - mean))) / (count - 1.0) / count

    let halfWidth =
        if sampled.Length = 0 then
            0.0
        else
            let freedom = sampled |> Array.map (fun (_, _, values) -> values.Length - 1) |> Array.min
            StudentT.InvCDF(0.0, 1.0, float freedom, 0.9995) * sqrt (Array.sumBy variance sampled)

    {
        Centre = parts |> Array.sumBy (fun (weight, _, values) -> weight * Array.average values)
        HalfWidth = halfWidth
    }

let expect (strata: Stratum[]) (f: Outcome -> float) : Estimate =
    strata |> Array.map (fun s -> s.Probability, s.IsWhole, Array.map f s.Outcomes) |> combine

/// Every set of so many numbers from first up to, but without, count.
let rec private subsets (size: int) (first: int64) (count: int64) : seq<int64 list> =
    if size = 0 then
        Seq.singleton []
    else
        seq {
            for head in first .. count - int64 size do
                for rest in subsets (size - 1) (head + 1L) count -> head :: rest
        }

let private subsetCount (sampling: FiberSampling) : float =
    MathNet.Numerics.SpecialFunctions.BinomialLn(int sampling.Fibers, int sampling.Batch)
    |> exp
    |> round

/// How much work a replay may do for each block.
[<NoComparison>]
type Effort = { MostEnumerated: float; Draws: int }

/// Takes a step, and returns its probe, its error and the size of the exact gradient.
let advance (evaluator: Evaluator) (solver: Solver) (draw: Draw) : float[][] * float * float =
    solver.Advance draw
    let step = solver.Step
    let probe = withBlock step.Mode step.Probe solver.Iterate.Current |> Array.map Array.copy
    let exact = evaluator.Gradient(probe, step.Mode)
    probe, distance step.Gradient exact, norm exact

/// The outcomes of the solver's next step. The solver ends in the state that it began in.
let outcomes
    (evaluator: Evaluator)
    (variance: Variance)
    (box: Boxes.Box)
    (effort: Effort)
    (solver: Solver)
    : Stratum[] =
    let iterate, configuration, free = solver.Iterate, solver.Configuration, solver.Parts.FreeModes
    let saved = CheckpointLayout.snapshot solver
    let here = Array.map Array.copy iterate.Current
    let shares = free |> Array.map (fun n -> variance.Share(n, here))
    let random = Rng(evaluator.Problem.Seed, 102L + solver.Clock.Steps)
    let isSaga = configuration.Estimator = Estimator.Saga

    let take (slot: int) (refresh: bool) (setBatch: unit -> unit) (printed: float[][] -> float -> float) : Outcome =
        let n = free[slot]
        setBatch ()
        let probe, error, size = advance evaluator solver { Mode = n; Refresh = refresh }
        let step = solver.Step
        let slopes: float[] -> float[] = Array.map configuration.Mirror.Derivative
        let centre, next = slopes step.Centre, slopes iterate.Current[n]

        let subgradient =
            evaluator.Gradient(iterate.Current, n)
            |> Array.mapi (fun at g -> g - step.Gradient[at] + (centre[at] - next[at]) / step.Schedule.Size)

        let outcome =
            {
                NextObjective = evaluator.Objective iterate.Current
                NextGamma = Array.average (Array.updateAt slot (variance.Share(n, here)) shares)
                NextPrintedGamma = nan
                Moved = latestMove solver
                Error = error
                GradientSize = size
                Subgradient = norm subgradient
                SubgradientRounding = 1e-15 * (norm centre + sqrt (float centre.Length)) / step.Schedule.Size
                Distance = norm (stationarities evaluator solver)
                Stays = (Certificates.exitFrom box solver).IsNone
            }

        CheckpointLayout.rewind solver saved
        { outcome with NextPrintedGamma = printed probe error }

    let ofBlock (slot: int) (sampling: FiberSampling) : Stratum[] =
        let n, size, share = free[slot], int sampling.Batch, 1.0 / float free.Length
        let cache = ref nan

        // SAGA's printed Γ does not depend on the batch.
        let printed (probe: float[][]) (error: float) : float =
            if not isSaga || Double.IsNaN cache.Value then
                cache.Value <- variance.Printed(n, probe, error)

            cache.Value

        let whole (probability: float) : Stratum =
            {
                Probability = probability
                IsWhole = true
                Outcomes = [| take slot true ignore printed |]
            }

        let batches (probability: float) : Stratum =
            let isWhole = subsetCount sampling <= effort.MostEnumerated

            let choices: (unit -> unit)[] =
                if sampling.Batch = sampling.Fibers then
                    [| fun () -> iterate.Batch.SetRange(n, 0L, size) |]
                elif isWhole then
                    [|
                        for batch in subsets size 0L (int64 sampling.Fibers) ->
                            fun () -> iterate.Batch.Set(n, List.toArray batch)
                    |]
                else
                    Array.create effort.Draws (fun () -> iterate.Batch.Draw(n, size, random))

            {
                Probability = probability
                IsWhole = isWhole
                Outcomes = choices |> Array.map (fun set -> take slot false set printed)
            }

        match configuration.Estimator with
        | Estimator.Full -> [| whole share |]
        | Estimator.Sarah when sampling.Period > 1.0 ->
            [| whole (share / sampling.Period); batches (share - share / sampling.Period) |]
        | Estimator.Sarah -> [| whole share |]
        | Estimator.Saga
        | Estimator.Sgd
        | Estimator.UniformEntries
        | Estimator.StratifiedEntries -> [| batches share |]

    Certificates.samplings evaluator.Problem configuration |> Array.mapi ofBlock |> Array.concat
