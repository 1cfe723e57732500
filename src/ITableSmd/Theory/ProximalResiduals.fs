/// How far a point is from stationary.
module internal ITableSmd.ProximalResiduals

open System
open ITableSmd.Evaluation

/// The part of a mode's regulariser that belongs to Φ, beyond its bounds.
let private penaltyOf (h: Regularizer) : IPenalty option = if Certificates.changesEachStep h then None else h.Penalty

/// A Euclidean proximal step, with a size for each entry.
let private proximal
    (problem: Problem)
    (configuration: Configuration)
    (mode: int)
    (block: float[])
    (gradient: float[])
    (steps: float[])
    : float[] =
    let lower, h = Configuration.lowerBound problem configuration mode, problem.Regularizers[mode]

    match penaltyOf h with
    | None -> (block, gradient, steps) |||> Array.map3 (fun a g step -> Math.Clamp(a - step * g, lower, h.Upper))
    | Some penalty ->
        let next: float[] = Array.zeroCreate block.Length
        penalty.Step(ProxProblem.euclidean problem.Sizes[mode] (lower, h.Upper) block gradient steps, next)
        next

/// dist(0, gradient + ∂h) at a block. Under a penalty it is the limit of a Euclidean proximal step's length over its
/// size, taken at a step that moves the block by a millionth; NaN if the penalty has no such step.
let subgradient
    (problem: Problem)
    (configuration: Configuration)
    (mode: int)
    (block: float[])
    (gradient: float[])
    : float =
    let lower, h = Configuration.lowerBound problem configuration mode, problem.Regularizers[mode]

    match penaltyOf h with
    | None ->
        // The steps hold entries just above 0: the gram mirror's at a tiny share of their column, the others' at 1e-40.
        let edge = lower + (if not configuration.Mirror.IsEntrywise then 1e-9 * norm block else 1e-30)
        let pushesOut (a: float) (g: float) : bool = (a <= edge && g > 0.0) || (a >= h.Upper && g < 0.0)
        norm (Array.map2 (fun a g -> if pushesOut a g then 0.0 else g) block gradient)
    | Some penalty when penalty.Refusal(Mirror.Euclidean, true).IsSome -> nan
    | Some penalty ->
        let size = norm block
        let pull = norm gradient + Rules.times (abs (penalty.Value(block, problem.Sizes[mode]))) (1.0 / size)
        let step = if size > 0.0 && pull > 0.0 then 1e-6 * size / pull else 1e-6

        distance block (proximal problem configuration mode block gradient (Array.create block.Length step))
        / step

/// The length of a proximal step over its size, both in the metric ψ″ of the bounds' mirror at the block. Away from
/// bounds and penalties its square is Σ g²/ψ″(a): Σ g² under the Euclidean map, and Σ a g² under entropy. The size is
/// the practical step, so an entry within one such step of its bound counts only for the way that it has left.
let inMetric
    (problem: Problem)
    (configuration: Configuration)
    (bounds: Certificates.RegionBounds)
    (mode: int)
    (block: float[])
    (gradient: float[])
    : float =
    let size =
        if bounds.LocalStep > 0.0 && bounds.LocalStep < infinity then
            bounds.LocalStep
        else
            1.0

    let steps = block |> Array.map (fun a -> size / bounds.Mirror.SecondDerivative a)

    let refuses (isUniform: bool) : bool =
        penaltyOf problem.Regularizers[mode] |> Option.exists _.Refusal(Mirror.Euclidean, isUniform).IsSome

    if refuses true then
        nan
    else
        let steps = if refuses false then Array.create steps.Length (Array.average steps) else steps

        (block, proximal problem configuration mode block gradient steps, steps)
        |||> Array.map3 (fun a next step -> if step > 0.0 then (next - a) * (next - a) / step / size else 0.0)
        |> Array.sum
        |> sqrt

/// The gradient of each block; empty for a fixed one.
let gradients (evaluator: Evaluator) (point: float[][]) : float[][] =
    evaluator.Problem.Regularizers
    |> Array.mapi (fun n h -> if h.IsFixed then [||] else evaluator.Gradient(point, n))

/// One of the two measures for each block; 0 for a fixed one.
let byBlock (measure: int -> float[] -> float[] -> float) (point: float[][]) (gradients: float[][]) : float[] =
    (point, gradients)
    ||> Array.mapi2 (fun n block gradient -> if gradient.Length = 0 then 0.0 else measure n block gradient)
