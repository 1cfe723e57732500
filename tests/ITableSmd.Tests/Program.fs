module ITableSmd.Tests.Program

[<EntryPoint>]
let main arguments = Runner.run arguments
