module ITableSmd.IO.Tests.Program

open System
open ITableSmd.Tests

[<EntryPoint>]
let main arguments =
    try
        Runner.run arguments
    finally
        // Mapped files stay open until they are collected.
        GC.Collect()
        GC.WaitForPendingFinalizers()
        IO.Directory.Delete(Support.root, true)
