/// Certified fits, which run in stages.
module ITableSmd.TheoryTests.StageTests

open System
open System.Collections.Generic
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Tests

let private shape = [| 6; 5; 4 |]

let private planted loss =
    Synthetic(shape, 2, loss, SyntheticOptions(Seed = 3, FactorMax = 2.0)).ToTensor()

let private counts = planted Loss.Poisson
let private start = modelFor (Random 8) (List.ofArray shape) 2
let private fit (options: FitOptions) = Gcp.Fit(counts, 2, Loss.Poisson, options)
let private stages (result: FitResult) = int result.Settings["stages"]

let private limited passes (options: FitOptions) =
    let own = options.Clone()
    own.MaxPasses <- Nullable passes
    own

/// The checkpoint of a fit that is stopped at a pass limit.
let private savedAt passes (options: FitOptions) =
    let saved, own = ResizeArray(), limited passes options
    own.OnCheckpoint <- Action<_> saved.Add
    Expect.equal (fit own).StopReason StopReason.PassLimit "It is stopped."
    Seq.exactlyOne saved

let private expectSameEnd (resumed: FitResult) (whole: FitResult) =
    Expect.equal (factorsOf resumed.Model) (factorsOf whole.Model) "The same bits."

    Expect.equal
        (resumed.Passes, stages resumed, resumed.StopReason)
        (whole.Passes, stages whole, whole.StopReason)
        "The same work."

    Expect.equal
        [ for p in resumed.History -> p.Passes, p.Objective ]
        [ for p in whole.History -> p.Passes, p.Objective ]
        "The same history."

    Expect.isAscending (resumed.History |> Seq.map _.Seconds) "Time goes on."

[<Tests>]
let tests =
    testList
        "stages"
        [
            for loss, mirror in
                [
                    Loss.Gaussian, Mirror.Euclidean
                    Loss.Poisson, Mirror.Entropy
                    Loss.Poisson, Mirror.Euclidean
                    Loss.Gamma, Mirror.Entropy
                    Loss.Bernoulli, Mirror.Entropy
                ] do
                test $"a certified {loss} fit under the {mirror} map ends where the default cannot gain" {
                    let data, options = planted loss, certified Estimator.Full mirror start
                    let result = Gcp.Fit(data, 2, loss, options)

                    let polished =
                        Gcp.Fit(data, 2, loss, FitOptions(Start = result.Model, MaxPasses = 30.0, Threads = 1))

                    Expect.equal result.StopReason StopReason.Converged "Why it stopped."
                    Expect.isGreaterThan (stages result) 1 "It left its first region."

                    Expect.isLessThan
                        (result.Objective - polished.Objective)
                        (0.01 * (result.History[0].Objective - result.Objective))
                        "What is left."

                    close 1e-9 result.Objective (Naive.objective loss data result.Model) "The objective"
                }

            test "every step that is kept meets Lemma 2's smoothness and descent, in every stage" {
                let problem, steps = Theory.problem Loss.Poisson Mirror.Entropy counts, HashSet()
                let options = certified Estimator.Full Mirror.Entropy start |> limited 1500.0
                options.Inertia <- Inertia.None

                let check (state: AlgorithmState) (step: StepParameters) =
                    steps.Add step.Eta |> ignore
                    let pair = Theory.smoothnessAt problem state.Point state.PreviousPoint
                    Expect.isLessThanOrEqual pair.Gap (pair.Divergence / step.Eta + 1e-13) "η ≤ 1/L̄."

                    Expect.isLessThanOrEqual
                        (Theory.objective problem state.Point)
                        (Theory.objective problem state.PreviousPoint + 1e-13)
                        "Φ falls."

                Theory.observe 1 check options Loss.Poisson 2 counts |> ignore
                Expect.isGreaterThan steps.Count 3 "Several stages."
            }

            test "a first step that overshoots is dropped, and a wider region holds the next" {
                let data = DenseTensor([| 2; 1 |], ReadOnlySpan [| 400.0; 300.0 |])

                let result =
                    Gcp.Fit(
                        data,
                        1,
                        Loss.Gaussian,
                        certified Estimator.Full Mirror.Entropy (rankOne [ [ 0.8; 0.9 ]; [ 0.7 ] ])
                    )

                close 1e-3 result.Model[0, 0] 400.0 "The cell"

                Expect.all
                    (Seq.pairwise result.History)
                    (fun (a, b) -> b.Objective <= a.Objective + 1e-9)
                    "It never rises."
            }

            for estimator in [ Estimator.Full; Estimator.Saga; Estimator.Sarah ] do
                test $"a {estimator} fit resumes exactly, in its first stage or a later one" {
                    let options = certified estimator Mirror.Entropy start
                    let whole = fit (limited 1500.0 options)
                    Expect.isGreaterThan (stages whole) 2 "Several stages."

                    for passes in [ 5.0; 1100.0 ] do
                        let resuming = limited 1500.0 options
                        resuming.Resume <- savedAt passes options
                        expectSameEnd (fit resuming) whole
                }

            test "a fit from a random start tries others, keeps the best, and resumes among them" {
                let options = FitOptions(Method = Method.Certified, Tolerance = 1e-2, Threads = 1)
                let whole = fit options
                let _, restart = Seq.pairwise whole.History |> Seq.find (fun (a, b) -> b.Objective > a.Objective + 1e-3)
                close 1e-12 whole.Objective (whole.History |> Seq.map _.Objective |> Seq.min) "The best"
                let saved = savedAt (restart.Passes + 2.0) options

                Expect.isLessThan
                    (Naive.objective Loss.Poisson counts saved.Model)
                    (restart.Objective - 1e-3)
                    "The checkpoint shows the best."

                options.Resume <- saved
                expectSameEnd (fit options) whole
                options.Seed <- 9
                refuses [ "seed = 0" ] (fun () -> fit options)
            }

            test "a checkpoint without stages, as release 0.1.0 wrote, goes on with its own step" {
                let options = certified Estimator.Saga Mirror.Entropy start
                options.StepSize <- 1e-9
                let saved = savedAt 5.0 options
                let state = Dictionary(saved.State |> Seq.filter (fun pair -> not (pair.Key.StartsWith "stage")))
                options.StepSize <- Nullable()
                options.BatchSize <- Nullable()
                options.Resume <- Checkpoint(saved.Model, saved.DataFingerprint, saved.Settings, state)
                let result = fit (limited 9.0 options)

                Expect.equal
                    (result.Settings["stepSize"], result.Settings["batchSize"])
                    ("1E-09", "2")
                    "Its step and batch."
            }

            test "progress, periodic checkpoints, limits and cancelling span the stages" {
                use source = new CancellationTokenSource()
                let options, passes, saved = certified Estimator.Full Mirror.Entropy start, ResizeArray(), ResizeArray()
                options.Cancellation <- source.Token
                options.OnCheckpoint <- Action<_> saved.Add

                options.Progress <-
                    Action<_>(fun (now: FitProgress) ->
                        passes.Add now.Passes

                        if now.Passes >= 600.0 then
                            source.Cancel())

                let result = fit options
                Expect.equal (result.StopReason, saved.Count) (StopReason.Cancelled, 1) "One checkpoint, at the end."
                Expect.isGreaterThan (stages result) 1 "In a later stage."
                Expect.isAscending passes "The passes count on."
                Expect.equal result.Passes (Seq.last passes) "It stops at once."
                options.Cancellation <- CancellationToken.None
                options.CheckpointSeconds <- 0.0
                saved.Clear()
                let whole = fit (limited 300.0 options)
                Expect.equal whole.Passes 300.0 "The pass limit is the whole fit's."
                options.Resume <- saved[200]
                expectSameEnd (fit (limited 300.0 options)) whole

                Expect.equal
                    (fit (FitOptions(Method = Method.Certified, MaxSeconds = 0.0))).StopReason
                    StopReason.TimeLimit
                    "No time."
            }

            for estimator in [ Estimator.Saga; Estimator.Sarah ] do
                test $"{estimator} chooses a batch that gains more for its work than a small one" {
                    let options = certified estimator Mirror.Entropy start |> limited 200.0
                    let small = fit options
                    options.BatchSize <- Nullable()
                    let chosen = fit options
                    let gain (result: FitResult) = result.History[0].Objective - result.Objective
                    Expect.isGreaterThan (gain chosen) (5.0 * gain small) "The gain."
                    Expect.equal small.StopReason StopReason.PassLimit "Short steps are not taken for convergence."
                }
        ]
