module ITableSmd.Plots.Tests.Program

open ITableSmd.Tests

[<EntryPoint>]
let main arguments = Runner.runInSequence arguments
