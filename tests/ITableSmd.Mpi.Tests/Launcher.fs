/// Starts jobs on this machine, under each MPI that is installed.
module ITableSmd.Tests.Launcher

open System
open System.Diagnostics
open System.IO
open Expecto

type Mpi = { Name: string; Commands: string list; Version: string; Flags: string list }

let mpich =
    {
        Name = "MPICH"
        Commands = [ "mpiexec.mpich"; "mpiexec" ]
        Version = "HYDRA"
        Flags = []
    }

let openMpi =
    {
        Name = "Open MPI"
        Commands = [ "mpiexec.openmpi"; "mpiexec" ]
        Version = "open-mpi"
        Flags =
            "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader".Split ' '
            |> List.ofArray
    }

let root = lazy Directory.CreateTempSubdirectory("itablesmd-mpi-").FullName

let newFolder () =
    Directory.CreateDirectory(Path.Join(root.Value, Path.GetRandomFileName())).FullName

type Outcome = { Code: int; Output: string; Errors: string }

/// Runs a command in a folder, and does something meanwhile. One that hangs is ended, and fails the test.
let runWhile (meanwhile: Process -> unit) folder variables (command: string list) =
    let info = ProcessStartInfo(command.Head, command.Tail, WorkingDirectory = folder)
    info.RedirectStandardInput <- true
    info.RedirectStandardOutput <- true
    info.RedirectStandardError <- true

    for name, value in variables do
        info.Environment[name] <- value

    use job = Process.Start info

    try
        let output, errors = job.StandardOutput.ReadToEndAsync(), job.StandardError.ReadToEndAsync()
        meanwhile job
        Expect.isTrue (job.WaitForExit(TimeSpan.FromMinutes 3.0)) $"%A{command} ends"
        { Code = job.ExitCode; Output = output.Result; Errors = errors.Result }
    finally
        job.Kill true

let run folder command = runWhile ignore folder [] command

let private isLauncherOf mpi command =
    try
        (run root.Value [ command; "--version" ]).Output.Contains mpi.Version
    with :? ComponentModel.Win32Exception ->
        false

/// The words before the command of a job. Without this MPI the test is skipped, unless CI is set.
let launch mpi (processes: int) =
    match List.tryFind (isLauncherOf mpi) mpi.Commands with
    | Some command -> [ command; yield! mpi.Flags; "-n"; string processes ]
    | None when String.IsNullOrEmpty(Environment.GetEnvironmentVariable "CI") ->
        skiptest $"{mpi.Name} is not installed."
    | None -> failtest $"{mpi.Name} is not installed, and CI must test it."
