/// Theorems 1 to 3, whose expectations are over whole runs.
module internal ITableSmd.Theorems

open System
open ITableSmd.Audit
open ITableSmd.Certificates

let private brief: float -> string = Verdict.brief

/// The names of this module's conditions on the certified run, and of those on printed statements.
let names: string list * string list =
    [ "certified-region"; "theorem-1"; "theorem-2"; "theorem-3" ], [ "theorem-2-as-printed" ]

/// The verdict on whether a run stayed where the constants hold. A certified run drops the step that leaves, and ends
/// its stage there.
let region
    (name: string)
    (subject: ConditionSubject)
    (isStaged: bool)
    (steps: int)
    (exit: (string * float) option)
    : Condition =
    let held (more: string) : Condition =
        Condition(
            name,
            subject,
            ConditionStatus.Held,
            $"The iterates and extrapolated points of {steps} steps stayed in the region.{more}"
        )

    match exit with
    | None -> held ""
    | Some(message, _) when isStaged && steps > 0 ->
        held $" {message} A certified fit drops that step, and begins a stage in a new region."
        |> Verdict.measured nan [ "step", float steps ]
    | Some(message, by) ->
        Condition(name, subject, ConditionStatus.Violated, message)
        |> Verdict.measured -by [ "step", float steps ]

/// K times the bounds of Theorem 1 and Theorem 2.
let private constants (certificate: Certificate) (first: float) (asPrinted: bool) : float * float =
    let run, epsilon = certificate.Run, certificate.Extrapolation.Epsilon

    let factor =
        Rules.squaredFactor certificate.Theory run.StepSize run.Inertia.AlphaLimit run.Inertia.BetaLimit asPrinted

    3.0 * first / epsilon, Rules.rateConstant certificate.Theory factor epsilon first

/// EΨ₁. The first step has no inertia and an exact gradient, so the paths differ only in their first block.
let private firstLyapunov (certificate: Certificate) (floor: float) (paths: Path[]) : float =
    paths
    |> Array.averageBy (fun path ->
        let point = path.Points[0]

        Array.sum (
            terms
                certificate
                1L
                (point.Objective - floor)
                { Bregman = point.Divergence; Length = point.PathLength }
                Tracking.still
                0.0
        ))

/// Writes the theorems' bounds into the first path's points, and returns the verdicts.
let check (certificate: Certificate) (floor: float) (paths: Path[]) : Condition list =
    let main, subject = paths[0], ConditionSubject.CertifiedRun
    let stays = region "certified-region" subject true main.Taken main.Exit

    if not (Double.IsFinite floor) || paths |> Array.exists (fun path -> path.Points.Length < 2) then
        let why =
            if Double.IsFinite floor then
                "The run was too short, or left the region at once."
            else
                "Ψ needs a lower bound of Φ."

        stays :: [ for name in List.tail (fst names) -> Verdict.inapplicable subject name why ]
        @ [ for name in snd names -> Verdict.inapplicable ConditionSubject.PrintedStatement name why ]
    else
        let first = firstLyapunov certificate floor paths
        let divergences, rate = constants certificate first false

        for point in main.Points do
            point.DivergenceBound <- divergences / float point.Step
            point.SquaredStationarityBound <- rate / float point.Step

        /// A path that leaves the region stops there, and adds nothing further to a sum.
        let judge
            (about: ConditionSubject)
            (name: string)
            (what: string)
            (bound: float)
            (sum: Path -> float)
            (more: string)
            (figures: (string * float) list)
            : Condition =
            let steps = float (paths |> Array.map _.Taken |> Array.max)
            let mean = Replay.combine [| 1.0, false, paths |> Array.map (fun path -> sum path / steps) |]
            let allowed = bound / steps

            if Double.IsNaN mean.Centre then
                Verdict.inapplicable about name "The regulariser has no Euclidean step to measure dist(0, ∂Φ) with."
            else
                let detail =
                    $"Over K = {steps} steps of {paths.Length} runs, the mean {what} is {brief mean.Centre} ± {brief mean.HalfWidth}, "
                    + $"against the bound {brief allowed}.{more}"

                Condition(name, about, Verdict.heldIf (mean.Centre - mean.HalfWidth <= allowed), detail)
                |> Verdict.measured
                    (allowed - mean.Centre)
                    ([ "step", steps; "expected", mean.Centre; "allowed", allowed; "halfWidth", mean.HalfWidth ]
                     @ figures)
                |> Verdict.comparing [ mean.Centre, allowed ]

        let squares (size: RunPoint -> float) (path: Path) : float =
            float (path.Taken - 1)
            * (path.Points[1..] |> Array.averageBy (fun point -> size point * size point))

        let observed = Tracking.exponent main.Points (fun point -> point.Stationarity * point.Stationarity)

        let length, half =
            (Array.last main.Points).PathLength, main.Points[(main.Points.Length - 1) / 2].PathLength

        [
            stays
            judge subject "theorem-1" "divergence of a move" divergences _.DivergenceSum "" [ "firstLyapunov", first ]
            judge
                subject
                "theorem-2"
                "of dist(0, ∂Φ)² in the moved block"
                rate
                (squares _.BlockStationarity)
                $" dist(0, ∂Φ)² went as k^{brief observed}, where the bound goes as k^-1."
                [ "exponent", observed ]
            Verdict.inapplicable
                subject
                "theorem-3"
                ("No finite run can decide whether a path has finite length. "
                 + $"This one has length {brief length}, {brief (length - half)} of it in its second half.")
            |> Verdict.measured nan [ "pathLength", length; "secondHalf", length - half ]
            judge
                ConditionSubject.PrintedStatement
                "theorem-2-as-printed"
                "of dist(0, ∂Φ)²"
                (snd (constants certificate first true))
                (squares _.Stationarity)
                " The bound has the constant from Lemma 4's proof. The theorem itself claims only that some constant exists, which no run can refute."
                []
        ]
