/// Minimises the loss of new slices plus the anchors' pulls, a mode at a time. Inertia grows while the sum falls; when it
/// rises, first the inertia is dropped and then the step is cut.
module internal ITableSmd.AnchoredDescent

open System
open System.Threading
open ITableSmd.Kernels

/// The descent ends when so many sweeps running change the sum by less than this share of all that it has gained.
[<Literal>]
let private Tolerance: float = 1e-6

[<Literal>]
let private CalmSweeps: int = 3

/// A change below this share of the sum is rounding.
[<Literal>]
let private Rounding: float = 1e-14

/// Bounds the time of an update. Sweeps beyond it gain far less than the anchors get wrong.
[<Literal>]
let private MostSweeps: int = 200

/// A step that failed is cut faster than it grows back, so that most sweeps succeed.
[<Literal>]
let private Cut: float = 0.25

[<Literal>]
let private Growth: float = 1.5

type private Pace = { Streak: int; Step: float; Calm: int }

let private after (pace: Pace) (gain: float) (isSlight: bool) : Pace =
    let calm = if isSlight then pace.Calm + 1 else 0

    if gain > 0.0 then
        {
            Streak = pace.Streak + 1
            Step = Math.Min(1.0, Growth * pace.Step)
            Calm = calm
        }
    elif pace.Streak > 0 then
        { pace with Streak = 0; Calm = calm }
    else
        { Streak = 0; Step = Cut * pace.Step; Calm = calm }

/// The factors at the end, which are left loaded.
let run (loss: SliceLoss) (anchors: Anchor[]) (start: float[][]) (cancellation: CancellationToken) : float[][] =
    let free = [| 0 .. start.Length - 1 |] |> Array.filter (fun n -> anchors[n].FirstFree < anchors[n].Rows)

    let copies (blocks: float[][]) : float[][] =
        blocks |> Array.mapi (fun n block -> if Array.contains n free then Array.copy block else block)

    let gradients, curvatures = copies start, copies start
    let gram: float[] = Array.zeroCreate (anchors[0].Rank * anchors[0].Rank)
    let value (blocks: float[][]) : float = loss.Value() + Array.sumBy (fun n -> anchors[n].Value blocks[n]) free

    let sweep (pace: Pace) (current: float[][]) (previous: float[][]) (next: float[][]) : unit =
        for n in free do
            cancellation.ThrowIfCancellationRequested()
            anchors[n].Extrapolate(current[n], previous[n], float pace.Streak / float (pace.Streak + 3), next[n])
            loss.Load(n, next[n])
            loss.Gradient(n, gradients[n])
            loss.Curvature(n, curvatures[n])
            loss.Gram(n, gram)
            anchors[n].Step(next[n], gradients[n], curvatures[n], gram, pace.Step)
            loss.Load(n, next[n])

    let mutable current = copies start

    for n in free do
        anchors[n].Prepare current[n]

    loss.LoadAll current
    let first = value current

    if not (Double.IsFinite first) then
        Input.refuse
            "The loss of the new slices is not finite under this model. Check that they have the units of the fit's data."

    let mutable previous, spare = copies current, copies current
    let mutable pace, least, sweeps = { Streak = 0; Step = 1.0; Calm = 0 }, first, 0

    while pace.Calm < CalmSweeps && sweeps < MostSweeps do
        sweep pace current previous spare
        let reached = value spare
        let gain = least - reached

        if gain > 0.0 then
            let unused = previous
            previous <- current
            current <- spare
            spare <- unused
            least <- reached
        else
            loss.LoadAll current

        pace <- after pace gain (abs gain <= Tolerance * (first - least) + Rounding * abs least)
        sweeps <- sweeps + 1

    current
