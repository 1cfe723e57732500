module ITableSmd.TheoryTests.Program

open Expecto

[<EntryPoint>]
let main arguments = runTestsInAssemblyWithCLIArgs [ No_Spinner; Sequenced ] arguments
