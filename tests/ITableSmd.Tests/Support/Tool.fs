/// Runs the built tool.
module ITableSmd.Tests.Tool

open System
open System.Diagnostics
open System.IO

let private tool =
    let output = DirectoryInfo AppContext.BaseDirectory

    Path.Combine(
        output.FullName,
        "../../../../../src/ITableSmd.Cli/bin",
        output.Parent.Name,
        output.Name,
        "ITableSmd.Cli.dll"
    )

let start folder (arguments: string) =
    Process.Start(
        ProcessStartInfo(
            "dotnet",
            $"\"{tool}\" {arguments}",
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true
        )
    )

let finish (running: Process) =
    let errors = running.StandardError.ReadToEndAsync()
    let output = running.StandardOutput.ReadToEnd()
    running.WaitForExit()
    running.ExitCode, output, errors.Result

let run folder arguments = finish (start folder arguments)

let inNewFolder body =
    let folder = Directory.CreateTempSubdirectory()

    try
        body folder.FullName
    finally
        folder.Delete true
