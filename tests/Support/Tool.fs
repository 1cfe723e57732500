/// Runs the built tool. A test project that does so references ITableSmd.Cli, so that it is built first.
module ITableSmd.Tests.Tool

open System
open System.Diagnostics
open System.IO
open System.Reflection

/// The words that start the tool, as built in the tests' own configuration.
let command =
    let configuration =
        Assembly.GetExecutingAssembly().GetCustomAttribute<AssemblyConfigurationAttribute>().Configuration

    let framework = DirectoryInfo(AppContext.BaseDirectory).Name
    let built = $"../../../../../src/ITableSmd.Cli/bin/{configuration}/{framework}/ITableSmd.Cli.dll"
    [ "dotnet"; Path.GetFullPath(built, AppContext.BaseDirectory) ]

let startWith (folder: string) (arguments: seq<string>) =
    Process.Start(
        ProcessStartInfo(
            command.Head,
            Seq.append command.Tail arguments,
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true
        )
    )

/// The exit code, standard output and standard error.
let finish (running: Process) =
    let errors = running.StandardError.ReadToEndAsync()
    let output = running.StandardOutput.ReadToEnd()
    running.WaitForExit()
    running.ExitCode, output, errors.Result

let runWith folder arguments =
    use running = startWith folder arguments
    finish running

let private words (line: string) = line.Split(' ', StringSplitOptions.RemoveEmptyEntries)

let start folder line = startWith folder (words line)

let run folder line = runWith folder (words line)

let inNewFolder body =
    let folder = Directory.CreateTempSubdirectory()

    try
        body folder.FullName
    finally
        folder.Delete true
