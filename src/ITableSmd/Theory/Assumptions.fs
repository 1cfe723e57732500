/// Assumptions 1 and 2: the conditions on the problem itself.
module internal ITableSmd.Assumptions

open System
open System.Collections.Generic
open ITableSmd.Kernels
open ITableSmd.Intervals
open ITableSmd.Boxes
open ITableSmd.Evaluation
open ITableSmd.Certificates

let private origin (isProved: bool) : string =
    if isProved then
        "interval bounds on the Hessian over the region"
    else
        "sampling the curvature"

let smoothness
    (problem: Problem)
    (isProved: bool)
    (upper: float)
    (lower: float)
    (pairs: PairSearch.Pairs)
    : BlockSmoothness =
    let bounds (name: string) (symbol: string) (bound: float) (tried: PairSearch.Pair[]) : ConstantBounds =
        ConstantBounds(name, symbol, false, bound, isProved, origin isProved, PairSearch.searchResult problem tried)

    BlockSmoothness(
        bounds "upper-smoothness" "L̄" upper pairs.ForUpper,
        bounds "lower-smoothness" "L̲" lower pairs.ForLower
    )

/// σ and M₂, beside the slopes of ψ′ between neighbouring points.
let ofMirror (mirror: Mirror) (constants: TheoryConstants) (entries: Interval) : ConstantBounds list =
    let slope (piece: Interval) : float =
        (mirror.Derivative piece.High - mirror.Derivative piece.Low) / (piece.High - piece.Low)

    let pieces = split 1000 entries |> Array.filter (fun piece -> piece.High > piece.Low)
    let isProved = mirror.Kind.IsFused
    let how = if isProved then "the monotony of ψ″" else "sampling ψ″"

    let seen (piece: Interval) : SearchResult =
        {
            Demand = slope piece
            Searched =
                $"{pieces.Length} pairs of entries from {Verdict.brief entries.Low} to {Verdict.brief entries.High}"
            Place = [ "a", piece.Low; "b", piece.High ]
            Pair = [||]
        }

    [
        ConstantBounds(
            "strong-convexity",
            "σ",
            true,
            constants.StrongConvexity,
            isProved,
            how,
            seen (Array.minBy slope pieces)
        )
        ConstantBounds(
            "mirror-lipschitz",
            "M₂",
            false,
            constants.MirrorLipschitz,
            isProved,
            how,
            seen (Array.maxBy slope pieces)
        )
    ]

/// What the midpoint of two feasible blocks demands of ρ: infinite if it is not feasible itself.
let private midpointDemand
    (penalty: IPenalty)
    (feasible: float[] -> float[])
    (rows: int)
    (a: float[])
    (b: float[])
    : float =
    let middle, gap = Array.map2 (fun p q -> 0.5 * (p + q)) a b, distance a b
    let first, second = penalty.Value(a, rows), penalty.Value(b, rows)
    let bulge = penalty.Value(middle, rows) - 0.5 * (first + second) - 1e-12 * (abs first + abs second)

    if not (gap > 1e-9 * norm middle) then
        0.0
    elif distance (feasible middle) middle > 1e-2 * gap + 1e-6 * norm middle then
        infinity
    elif bulge > 0.0 then
        8.0 * bulge / gap / gap
    else
        0.0

/// ρ as the regularisers declare it, beside midpoints of blocks at many scales that differ in one entry or in all.
let ofRegularizers (problem: Problem) (configuration: Configuration) (start: float[][]) : ConstantBounds =
    let random = PairSearch.draws problem

    let trials (n: int) (penalty: IPenalty) : seq<float * int * float[] * float[]> =
        let rows, lower, upper =
            problem.Sizes[n], Configuration.lowerBound problem configuration n, problem.Regularizers[n].Upper

        let clamp: float[] -> float[] = Array.map (fun a -> Math.Clamp(a, lower, upper))

        // A caller's constraint is known only by its proximal map, which a vanishing step turns into a projection.
        let feasible (block: float[]) : float[] = penalty.Feasible(clamp block, rows, lower, upper)
        let size = max 1e-100 (norm start[n] / sqrt (float start[n].Length))

        Seq.init (Math.Clamp(2_000_000 / start[n].Length, 20, 600)) (fun k ->
            let scale = size * Math.Pow(10.0, 7.0 * random.NextDouble() - 5.0)

            let draw () : float =
                scale * (if lower >= 0.0 then random.NextDouble() else 2.0 * random.NextDouble() - 1.0)

            let a = start[n] |> Array.map (fun _ -> draw ())

            let b =
                if k % 2 = 0 then
                    Array.updateAt (int (random.NextBelow(int64 a.Length))) (draw ()) a
                else
                    Array.map (fun _ -> draw ()) a

            let a, b = feasible a, feasible b
            midpointDemand penalty feasible rows a b, n, a, b)

    let mutable count = 0
    let mutable worst = 0.0, -1, Array.empty<float>, Array.empty<float>

    for n in 0 .. problem.Order - 1 do
        for penalty in Option.toList problem.Regularizers[n].Penalty do
            for demand, _, _, _ as each in trials n penalty do
                let most, mode, _, _ = worst
                count <- count + 1
                worst <- if mode < 0 || demand > most then each else worst

    let seen =
        match worst with
        | _, -1, _, _ ->
            {
                Demand = nan
                Searched = "there is no penalty, only bounds"
                Place = []
                Pair = [||]
            }
        | demand, n, a, b ->
            {
                Demand = demand
                Searched = $"{count} midpoints of feasible factors"
                Place = [ "mode", float n ]
                Pair = [| a; b |] |> Array.map (fun block -> Problem.modelOf problem (withBlock n block start))
            }

    let isProved = hasOwnRegularizers problem
    let how = if isProved then "the regularisers' formulas" else "the caller's declaration"
    ConstantBounds("weak-convexity", "ρ", false, weakConvexity problem, isProved, how, seen)

/// A lower bound on Φ over the region, which serves for the optimum in Ψ, and the verdict on Assumption 1 (vi).
let floor (evaluator: Evaluator) (bounds: RegionBounds) : float * Condition =
    let problem, totals = evaluator.Problem, evaluator.Problem.Survey.Totals

    let value, how =
        match evaluator.Saturated bounds.Origin with
        | Some value -> value, "the loss of a model that fits every cell"
        | None ->
            LossRanges.least
                problem.Formulas
                (between totals.Least totals.Greatest)
                (wholeRange problem.Rank bounds.Box),
            "the least value of the loss over the region"

    let isProved = LossRanges.isProvable problem.Formulas && hasOwnRegularizers problem
    let above = evaluator.Objective bounds.Origin - value

    let status, detail =
        if not (Double.IsFinite value) then
            ConditionStatus.NotApplicable, "No finite lower bound of the loss is known on this region."
        elif above < -evaluator.Rounding value && evaluator.IsExact then
            ConditionStatus.Violated, $"The objective at the start is below {Verdict.brief value}, {how}."
        elif isProved then
            ConditionStatus.Proved, $"Φ ≥ {Verdict.brief value}, {how}; no regulariser is negative."
        else
            ConditionStatus.Held,
            $"Φ ≥ {Verdict.brief value}, {how}, at the start. The caller's functions could only be sampled."

    value,
    Condition("bounded-below", ConditionSubject.Problem, status, detail)
    |> Verdict.measured above [ "value", value ]

let private claimable: string list =
    [
        "upper-smoothness"
        "lower-smoothness"
        "gradient-lipschitz"
        "fiber-lipschitz"
        "strong-convexity"
        "mirror-lipschitz"
        "weak-convexity"
    ]

let requireKnown (claims: IDictionary<string, float>) : unit =
    for name in claims.Keys do
        if not (List.contains name claimable) then
            Input.refuse ($"There is no constant '{name}' to claim. Use one of: " + String.Join(", ", claimable) + ".")

/// The verdicts on the problem's own constants, and after them those on the claims.
let check
    (evaluator: Evaluator)
    (configuration: Configuration)
    (bounds: RegionBounds)
    (claims: IDictionary<string, float>)
    : Condition list * Condition list =
    let problem, mirror, constants = evaluator.Problem, configuration.Mirror, bounds.Constants
    let free = Problem.freeModes problem
    let pairs = PairSearch.run evaluator mirror bounds.Box free
    let entries = free |> Array.collect (Array.get bounds.Box) |> hull
    let isProvable = LossRanges.isProvable problem.Formulas

    let relative =
        smoothness problem (isProvable && mirror.Kind.IsFused) constants.UpperSmoothness constants.LowerSmoothness pairs

    let lipschitz (name: string) (symbol: string) (bound: float) (tried: PairSearch.Pair[]) : ConstantBounds =
        ConstantBounds(name, symbol, false, bound, isProvable, origin isProvable, PairSearch.searchResult problem tried)

    let all =
        [
            ofRegularizers problem configuration bounds.Origin
            yield! ofMirror mirror constants entries
            relative.Upper
            relative.Lower
            lipschitz "gradient-lipschitz" "M₁" constants.GradientLipschitz pairs.ForLipschitz
            lipschitz
                "fiber-lipschitz"
                "M"
                constants.FiberLipschitz
                (PairSearch.acrossFibers evaluator free pairs.ForLipschitz)
        ]

    [
        Derivatives.ofLoss problem (wholeRange problem.Rank bounds.Box)
        Derivatives.ofMirror mirror entries
        yield! all |> List.map _.Condition
    ],
    [
        for bounds in all do
            match claims.TryGetValue bounds.Name with
            | true, value -> bounds.Check value
            | _ -> ()
    ]
