module ITableSmd.Tests.Program

[<EntryPoint>]
let main arguments =
    match arguments with
    | [| "worker"; withFits |] ->
        LibraryTests.work (bool.Parse withFits)
        0
    | _ ->
        try
            Runner.run arguments
        finally
            if Launcher.root.IsValueCreated then
                System.IO.Directory.Delete(Launcher.root.Value, true)
