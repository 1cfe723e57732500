/// The result of a fit that learned a prior: the posterior means of the components that are still on.
module internal ITableSmd.Pruning

open System

/// The components that the model keeps. A fixed factor keeps all its columns, and a model needs at least one.
let kept (problem: Problem) (posterior: Posterior) : int[] =
    match posterior.Live with
    | _ when (Problem.freeModes problem).Length < problem.Order -> [| 0 .. problem.Rank - 1 |]
    | [||] -> [| 0 |]
    | live -> live

let columns (problem: Problem) (components: int[]) (blocks: float[][]) : float[][] =
    Array.map2
        (fun rows (block: float[]) -> components |> Array.collect (fun r -> Array.sub block (r * rows) rows))
        problem.Sizes
        blocks

/// With every component off, the first is the constant that suits the data.
let means (problem: Problem) (posterior: Posterior) (blocks: float[][]) : float[][] =
    let means = posterior.Means blocks

    if posterior.Live.Length = 0 && Problem.isScaleFree problem then
        let level = Start.level problem

        for n, rows in Array.indexed problem.Sizes do
            Array.fill means[n] 0 rows (if n = 0 then Math.Max(level, problem.Regularizers[0].Lower) else 1.0)

    means

let variances (problem: Problem) (posterior: Posterior) : float[][] =
    posterior.Priors
    |> Array.mapi (fun n prior ->
        match prior with
        | Some block -> Array.copy block.Variances
        | None -> Array.zeroCreate (problem.BlockLength n))

/// A component's prior mean and standard deviation in each mode, over the lengths that its columns were divided by.
let priorOf (posterior: Posterior) (r: int) (divisors: float[]) : (float * float)[] =
    let moments (prior: Kernels.PriorBlock option) (divisor: float) : float * float =
        match prior with
        | Some prior when posterior.Evidence.IsOn[r] ->
            let mean, spread = prior.Means[r], prior.Spreads[r]
            // A gamma entry is the product of its row's activity and its own draw.
            let squaredVariation = (1.0 + 1.0 / spread) * (1.0 + 1.0 / prior.ActivityShape[0]) - 1.0
            mean / divisor, (if posterior.IsGamma then mean * sqrt squaredVariation else sqrt spread) / divisor
        | Some _
        | None -> nan, nan

    Array.map2 moments posterior.Priors divisors
