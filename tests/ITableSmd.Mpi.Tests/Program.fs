module ITableSmd.Tests.Program

open Expecto

[<EntryPoint>]
let main arguments =
    match arguments with
    | [| "worker"; withFits |] ->
        LibraryTests.work (bool.Parse withFits)
        0
    | _ ->
        try
            runTestsInAssemblyWithCLIArgs [] arguments
        finally
            if Launcher.root.IsValueCreated then
                System.IO.Directory.Delete(Launcher.root.Value, true)
