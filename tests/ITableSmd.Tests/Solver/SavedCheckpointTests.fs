/// Checkpoints that released versions wrote. Every later version must continue them.
module ITableSmd.Tests.SavedCheckpointTests

open System
open System.IO
open Expecto
open ITableSmd

let private sample name = Path.Combine(AppContext.BaseDirectory, "Samples", name)

[<Tests>]
let tests =
    testList
        "saved checkpoints"
        [
            for name, method, loss in
                [
                    "auto", Method.Auto, Loss.Poisson
                    "auto-link", Method.Auto, Loss.PoissonLog
                    "saga", Method.ITableSmd, Loss.Poisson
                    "sarah", Method.ISpalm, Loss.Poisson
                    "adam", Method.GcpAdam, Loss.Poisson
                ] do
                test $"version 1 of {name} continues" {
                    let data, saved = TensorFile.Read(sample "counts.tns"), CheckpointFile.Read(sample $"v1-{name}.npz")
                    let passes = saved.State["passes"][0]

                    let fit =
                        Gcp.Fit(data, 2, loss, FitOptions(Method = method, Resume = saved, MaxPasses = 3.0 * passes))

                    Expect.equal (fit.History[0].Objective) (saved.State["history"][2]) "its history is kept"
                    Expect.isGreaterThan fit.Passes passes "it works on"
                    Expect.isLessThan fit.Objective (Naive.objective loss data saved.Model) "it gains"
                }

            for loss in [ Loss.Poisson; Loss.Gaussian ] do
                test $"version 1 of a fit with a prior continues, under {loss}" {
                    let data = TensorFile.Read(sample "counts.tns")
                    let saved = CheckpointFile.Read(sample $"v1-prior-{loss}.npz")
                    let fit = Gcp.Fit(data, FitOptions(Resume = saved))
                    let fresh = Gcp.Fit(data, 2, loss, FitOptions(Prior = Prior.Auto))
                    Expect.equal (fit.History[0].Objective) (saved.State["history"][2]) "its history is kept"
                    close 0.01 (fit.Objective / fresh.Objective) 1.0 "it ends where a new fit does"
                }

            test "version 1 of a model keeps its prior and its intervals" {
                let saved = ModelFile.Load(sample "v1-model-with-prior.npz")
                let interval = PredictiveInterval(saved.Model, Loss.Poisson, saved.Uncertainty, 0.9)
                Expect.equal (interval.At("2", "2", "2")) (struct (0.0, 2.0)) "the interval"
                close 1e-9 saved.Uncertainty.Dispersion 1.0791204125547806 "the dispersion"
                allClose 1e-7 (Seq.toArray (saved.LearnedPrior.TypicalRow 1)) [| 0.41348482; 0.7410208 |] "the prior"
            }
        ]
