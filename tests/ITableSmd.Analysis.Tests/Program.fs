module ITableSmd.Analysis.Tests.Program

open Expecto

[<EntryPoint>]
let main arguments = runTestsInAssemblyWithCLIArgs [ No_Spinner; Sequenced ] arguments
