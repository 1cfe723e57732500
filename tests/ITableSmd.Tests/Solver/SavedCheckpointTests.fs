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
        ]
