module ITableSmd.TheoryTests.Program

open ITableSmd.Tests

[<EntryPoint>]
let main arguments = Runner.runInSequence arguments
