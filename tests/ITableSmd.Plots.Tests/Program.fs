module ITableSmd.Plots.Tests.Program

open Expecto

[<EntryPoint>]
let main arguments = runTestsInAssemblyWithCLIArgs [ No_Spinner; Sequenced ] arguments
