/// The default method's decisions, which are pure, on states made by hand.
module ITableSmd.Tests.DecisionTests

open Expecto
open ITableSmd

let private positive = { Rank = 4; CanRunOff = false; IsCentred = false }
let private signed = { positive with CanRunOff = true }

let private policy =
    {
        Tolerance = 1e-3
        MaxPasses = 1000.0
        FirstThinning = 1
        Relaxation = 1.7
        Patience = 2
        Landscape = positive
    }

/// A descent from 20 to 10, of which 8 came after the first check, with 5 left.
let private standing =
    {
        First = 20.0
        Least = 10.0
        Gained = 8.0
        RecentGain = 1.0
        NatForEach = lazy infinity
        Left = lazy 5.0
        Resolution = 1e-9
        Checks = 30
        AllChecks = 30
        Restarts = 0
        MayRefine = false
    }

let private descent = Phases.first policy false

let private at value age =
    {
        Value = value
        Age = age
        Finished = 50L
        Passes = 150.0
        IsSampled = false
        HasRunOff = false
    }

let private after course sweep = Phases.afterSweep policy course sweep standing

/// The phases of a warm-up whose values never change, up to the descent, and its commands.
let private warmUp policy withRidge =
    (Phases.first policy withRidge, 1L)
    |> List.unfold (fun (course, finished) ->
        if course.Phase = Phase.Descent then
            None
        else
            let next, commands =
                Phases.afterSweep policy course { at 15.0 finished with Finished = finished } standing

            Some((course.Phase, commands), (next, finished + 1L)))
    |> List.unzip

[<Tests>]
let phases =
    testList
        "the default method's phases"
        [
            test "the share of fibers doubles every three sweeps until it is whole" {
                let phases, commands = warmUp { policy with FirstThinning = 8 } false
                Expect.equal (List.map Phases.thinning phases) [ 8; 8; 8; 4; 4; 4; 2; 2; 2 ] "thinning"
                Expect.isEmpty (List.concat commands) "the inertia is kept"
            }

            test "a ridge fades only once all fibers are read, and then the inertia restarts" {
                let phases, commands = warmUp { policy with FirstThinning = 2 } true
                let ridges = List.map Phases.ridge phases
                Expect.equal (List.take 4 ridges) (List.replicate 4 Tuning.FirstRidge) "held"
                Expect.isDescending ridges "fading"
                Expect.isLessThanOrEqual (List.last ridges) 0.1 "nearly gone"
                Expect.equal (List.concat commands) [ Command.Restart ] "one restart"
            }

            test "a warm-up that blows up is abandoned" {
                for phase, value in [ Phase.WarmUp(4, 0.0), 100.0; Phase.WarmUp(1, 5.0), nan ] do
                    let next, commands = after { descent with Phase = phase } (at value 3L)
                    Expect.equal (next.Phase, commands) (Phase.Descent, [ Command.GoBack ]) $"{phase}"
            }

            test "a fall is accepted and checked, and restores the step" {
                let next, commands = after { descent with Backoff = 0.5; InertiaShare = 0.5 } (at 9.0 5L)
                Expect.equal commands [ Command.Accept; Command.Check ] "commands"
                Expect.isTrue (next.Backoff > 0.5 && next.InertiaShare > 0.5) "recovery"
                Expect.equal (fst (after descent (at 9.0 5L))) descent "never beyond the configured step"
            }

            test "the first sweep after a restart is no check" {
                Expect.equal (snd (after descent (at 10.0 0L))) [ Command.Accept ] "commands"
            }

            test "a rise blames the inertia if there was any, and else the step" {
                let late, commands = after descent (at 11.0 9L)
                let early, _ = after descent (at 11.0 1L)
                Expect.equal commands [ Command.GoBack ] "commands"
                Expect.isTrue (late.Backoff = 1.0 && late.InertiaShare < 1.0) "late"
                Expect.equal early.Backoff 0.5 "early"
            }

            test "a slight rise is a check for a start that was already fitted, and a setback for a descent" {
                let commands s = snd (Phases.afterSweep policy descent (at (10.0 + 1e-6) 5L) s)
                Expect.contains (commands { standing with Gained = 0.0 }) Command.Check "at rest"
                Expect.equal (commands standing) [ Command.GoBack ] "descending"

                Expect.equal
                    (commands { standing with Gained = 0.0; Left = lazy 1e-3 })
                    [ Command.GoBack ]
                    "nearly exact"
            }

            test "a rise within the resolution is none" {
                let _, commands = Phases.afterSweep policy descent (at 10.1 5L) { standing with Resolution = 0.1 }
                Expect.contains commands Command.Accept "commands"
            }

            test "overflow at every step size diverges, after double precision was tried" {
                let single = { standing with MayRefine = true }
                let _, commands = Phases.afterSweep policy { descent with Backoff = 1e-9 } (at infinity 1L) single
                Expect.equal commands [ Command.Refine; Command.GoBack; Command.Stop StopReason.Diverged ] "commands"
            }

            test "under sampled zeros the best model is measured anew after a restart" {
                let sweep = { at 10.5 0L with IsSampled = true }
                let _, commands = Phases.afterSweep policy descent sweep { standing with Restarts = 1 }
                Expect.equal commands [ Command.Revalue ] "commands"
            }

            test "convergence begins a trial, unless one cannot help" {
                let decide course sweep standing = snd (Phases.afterCheck policy course sweep standing true)
                let stop = [ Command.Stop StopReason.Converged ]
                let sweep = at 10.0 9L
                Expect.equal (decide descent sweep standing) [ Command.BeginTrial(0, TrialStart.Split) ] "a trial"
                Expect.equal (decide { descent with FailedTrials = 2 } sweep standing) stop "no patience"
                Expect.equal (decide descent { sweep with Passes = 900.0 } standing) stop "no passes"
                Expect.equal (decide descent sweep { standing with Left = lazy 1e-6 }) stop "an exact fit"
                Expect.equal (decide descent sweep { standing with Gained = 1e-6 }) stop "a fitted start"
            }

            test "a long descent is interrupted for a trial, and goes on if that fails" {
                let trial, _ = Phases.afterCheck policy descent (at 10.0 9L) { standing with Checks = 80 } false
                Expect.equal trial.Phase (Phase.Trial infinity) "begun"
                let next, commands = after { trial with Phase = Phase.Trial 12.0 } (at 12.0 10L)
                Expect.equal (next.Phase, next.FailedTrials, commands) (Phase.Descent, 1, [ Command.GoBack ]) "failed"
                let _, later = Phases.afterCheck policy next (at 10.0 9L) { standing with Checks = 160 } false
                Expect.isEmpty later "the last trial is kept for the end"
            }

            test "a trial goes on while its pace would get it there, and wins only clearly" {
                let trial previous =
                    { descent with
                        Phase = Phase.Trial previous
                        FailedTrials = 1
                        DescentEnded = true
                    }

                let stop = [ Command.Stop StopReason.Converged ]
                Expect.equal (fst (after (trial 11.2) (at 11.0 10L))).Phase (Phase.Trial 11.0) "on course"
                Expect.equal (snd (after (trial 11.01) (at 11.0 10L))) stop "too slow"
                Expect.equal (snd (after (trial 9.9991) (at 9.999 10L))) stop "a gain within the tolerance"
                Expect.equal (after (trial 11.0) (at 9.0 10L)) (descent, [ Command.BeginDescent; Command.Accept ]) "won"
            }
        ]

[<Tests>]
let convergence =
    let judge = Convergence.judge 1e-3

    testList
        "convergence"
        [
            test "recent gain must be small beside both the whole gain and what is left" {
                Expect.equal (judge standing) Judgement.GoOn "gaining"
                Expect.equal (judge { standing with RecentGain = 1e-3 }) Judgement.Converged "at rest"
                Expect.equal (judge { standing with RecentGain = 1e-3; Left = lazy 0.01 }) Judgement.GoOn "nearly exact"

                Expect.equal
                    (judge { standing with RecentGain = 1e-3; NatForEach = lazy 0.01 })
                    Judgement.GoOn
                    "a tenth of a nat"

                Expect.equal (judge { standing with RecentGain = infinity }) Judgement.GoOn "too few checks"
            }

            test "the tolerance widens in a long fit" {
                let creeping = { standing with RecentGain = 0.02 }
                Expect.equal (judge creeping) Judgement.GoOn "early"
                Expect.equal (judge { creeping with AllChecks = 600 }) Judgement.Converged "late"
            }

            test "a cheap fit looks back over its whole window, and an expensive one at its latest pace" {
                // The last ten of 90 checks gained 1 each, and the earlier ones 10.
                let before ago = float (min ago 10 + 10 * max 0 (ago - 10))
                let gain work checks = Convergence.recentGain (Convergence.sight work) checks before 0.0
                Expect.equal (gain 1e5 90) 210.0 "cheap"
                Expect.equal (gain 1e12 90) 30.0 "expensive"
                Expect.equal (gain 1e12 5) infinity "too few checks"
            }

            test "a tolerance of 0 never converges" {
                Expect.equal (Convergence.judge 0.0 { standing with RecentGain = 0.0 }) Judgement.GoOn "judgement"
            }

            test "single precision gives way when it hides what is left" {
                let rounded = { standing with RecentGain = 1e-7; Resolution = 1e-7; Left = lazy 1e-5 }
                Expect.equal (judge { rounded with MayRefine = true }) Judgement.Refine "single"
                Expect.equal (judge rounded) Judgement.Converged "double"
                let overshot = { rounded with RecentGain = 1e-5; Left = lazy 0.0; MayRefine = true }
                Expect.equal (judge overshot) Judgement.Refine "seemingly exact while it still gains"
            }

            test "an epoch's rise is a setback only where the safeguard says so" {
                let judge safeguard failures value = Epochs.judge safeguard failures 20.0 10.0 value
                let diverged = ValueSome StopReason.Diverged
                Expect.equal (judge OnlyNonFinite 0 9.0) EpochOutcome.Improved "a fall"
                Expect.equal (judge OnlyNonFinite 0 10.5) EpochOutcome.Level "noise"
                Expect.equal (judge OnlyNonFinite 0 15.0) EpochOutcome.Wandering "far from the best"
                Expect.equal (judge OnlyNonFinite 0 nan) (EpochOutcome.Failed(0.5, ValueNone)) "overflow"
                Expect.equal (judge OnlyNonFinite 29 nan) (EpochOutcome.Failed(0.5, diverged)) "overflow to the end"
                Expect.equal (judge (Rollback(0.1, 2)) 0 10.5) (EpochOutcome.Failed(0.1, ValueNone)) "a rollback"
            }
        ]

[<Tests>]
let escapes =
    testList
        "escapes"
        [
            test "signed models alternate fresh starts of all four kinds with splits" {
                let starts = List.init 12 (Escape.trialStart signed)
                let fresh = List.allPairs [ false; true ] [ false; true ] |> List.map TrialStart.Fresh
                Expect.equal (starts |> List.filter _.IsSplit |> List.length) 6 "splits"
                Expect.containsAll starts fresh "kinds"
                Expect.all (List.init 12 (Escape.trialStart positive)) _.IsSplit "non-negative models only split"
            }

            test "patience falls with a sweep's cost, and is nil where the problem has one minimum" {
                Expect.isGreaterThan (Escape.patience signed 1e3) (Escape.patience positive 1e3) "signed"
                Expect.equal (Escape.patience signed 1e12) 1 "costly"
                Expect.equal (Escape.patience { positive with Rank = 1 } 1e3) 0 "rank 1"
            }

            test "a split keeps the heavy component's mass, in the place of the light one" {
                let shape = [| 40; 50; 60 |]
                let columns = [| 1.0; 0.01; 2.0 |]
                let blocks = shape |> Array.map (fun size -> Array.collect (Array.create size) columns)
                use problem = Problem.create (Naive.dense shape (fun _ -> 1.0)) 3 Loss.Poisson (FitOptions(Threads = 1))
                Escape.split problem 0 blocks

                let mass r =
                    Array.map2
                        (fun size (block: float[]) -> Array.average block[r * size .. (r + 1) * size - 1])
                        shape
                        blocks
                    |> Array.reduce (*)

                Expect.equal (mass 0) 1.0 "the middle one stays"
                close 0.02 (mass 1 + mass 2) 8.0 "the two halves"
                Expect.isGreaterThan (mass 1) 3.0 "the light one is replaced"
            }
        ]
