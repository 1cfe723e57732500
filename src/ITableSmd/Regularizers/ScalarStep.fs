/// Bregman steps on one entry, from which the penalties' steps are built.
module internal ITableSmd.ScalarStep

open System
open ITableSmd.Kernels

let isEuclidean (mirror: Mirror) : bool =
    match mirror.Kind with
    | Fused kind -> kind = FusedMirror.Euclidean
    | _ -> false

/// Halfway in the order of the floats, so that 64 halvings close a bracket of any width.
let private between (low: float) (high: float) : float =
    let place (x: float) : int64 = int64 (Math.Sign x) * BitConverter.DoubleToInt64Bits(Math.Abs x)
    let middle = place low / 2L + place high / 2L
    float (Math.Sign middle) * BitConverter.Int64BitsToDouble(Math.Abs middle)

/// Where a function that gives its value and slope rises through 0 in a bracket: Newton's method, guarded by bisection.
let root (f: float -> struct (float * float)) (low: float) (high: float) (start: float) : float =
    let rec search (low: float) (high: float) (x: float) (round: int) : float =
        let struct (value, slope) = f x
        let low, high = (if value < 0.0 then x else low), (if value < 0.0 then high else x)
        let newton = x - value / slope

        if value = 0.0 || (Double.IsFinite slope && Math.Abs(newton - x) <= 1e-15 * Math.Abs x) then
            x
        elif newton > low && newton < high && (round < 8 || round % 2 = 0) then
            search low high newton (round + 1)
        else
            let middle = between low high
            if middle > low && middle < high then search low high middle (round + 1) else x

    if low <= high && not (Double.IsNaN start) then
        search low high (Math.Clamp(start, low, high)) 0
    else
        nan

/// The minimiser of linear × a + quadratic × a²/2 + D(a, centre)/size.
[<Struct; NoComparison; NoEquality>]
type Entry = { Mirror: Mirror; Centre: float; Size: float; Linear: float; Quadratic: float }

let entryOf (problem: ProxProblem) (at: int) (linear: float) (quadratic: float) : Entry =
    {
        Mirror = problem.Mirror
        Centre = problem.Centre[at]
        Size = problem.Steps[at]
        Linear = problem.Gradient[at] + linear
        Quadratic = quadratic
    }

/// The derivative of size times the entry's objective, and its own derivative.
let private slopes (entry: Entry) (a: float) : struct (float * float) =
    let distance = entry.Mirror.Derivative a - entry.Mirror.Derivative entry.Centre

    struct (distance + entry.Size * (entry.Linear + entry.Quadratic * a),
            entry.Mirror.SecondDerivative a + entry.Size * entry.Quadratic)

/// The minimiser within bounds, for a quadratic term of 0 or more.
let convex (entry: Entry) (lower: float) (upper: float) : float =
    let centre, size = entry.Centre, entry.Size
    let pull = entry.Linear + entry.Quadratic * centre

    if size = 0.0 || pull = 0.0 then
        Math.Clamp(centre, lower, upper)
    elif isEuclidean entry.Mirror then
        Math.Clamp((centre - size * entry.Linear) / (1.0 + size * entry.Quadratic), lower, upper)
    else
        // The step with the quadratic's slope held at the centre overshoots, so it brackets the answer.
        let reached = entry.Mirror.Step(centre, pull, size)

        let far =
            if (reached - centre) * pull <= 0.0 || Double.IsNaN pull then reached
            // A pull too small to register leaves only the rounding of ψ′ and its inverse, on either side.
            elif Math.Abs(reached - centre) <= 1e-12 * Math.Abs centre then centre
            else -pull * infinity

        if entry.Quadratic = 0.0 || Double.IsNaN far then
            Math.Clamp(far, lower, upper)
        else
            Math.Clamp(root (slopes entry) (Math.Min(centre, far)) (Math.Max(centre, far)) centre, lower, upper)

/// Offers every local minimiser within finite bounds, for a negative quadratic term. The built-in mirrors leave the
/// objective convex up to one point and concave beyond; a custom one is searched in 32 parts.
let concave (entry: Entry) (lower: float) (upper: float) (offer: float -> unit) : unit =
    let bend = -entry.Size * entry.Quadratic

    let searchPart (low: float) (high: float) : unit =
        let struct (first, _), struct (last, _) = slopes entry low, slopes entry high

        if low < high && not (first >= 0.0) && not (last < 0.0) then
            offer (root (slopes entry) low high entry.Centre)

    offer lower
    offer upper

    match entry.Mirror.Kind with
    | Fused FusedMirror.Euclidean ->
        if bend < 1.0 then
            offer (Math.Clamp((entry.Centre - entry.Size * entry.Linear) / (1.0 - bend), lower, upper))
    | Fused FusedMirror.Entropy -> searchPart lower (Math.Min(upper, 1.0 / bend))
    | Fused FusedMirror.Burg -> searchPart lower (Math.Min(upper, 1.0 / sqrt bend))
    | _ ->
        for part in 0..31 do
            searchPart
                (Double.Lerp(lower, upper, float part / 32.0))
                (Double.Lerp(lower, upper, float (part + 1) / 32.0))
