module ITableSmd.IO.Tests.Program

open System
open Expecto

[<EntryPoint>]
let main arguments =
    try
        runTestsInAssemblyWithCLIArgs [] arguments
    finally
        // Mapped files stay open until they are collected.
        GC.Collect()
        GC.WaitForPendingFinalizers()
        IO.Directory.Delete(Support.root, true)
