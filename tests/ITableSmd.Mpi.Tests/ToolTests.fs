module ITableSmd.Tests.ToolTests

open System
open System.Diagnostics
open System.IO
open System.Text.Json
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Tests.Launcher

let private fit (flags: string) =
    Tool.command @ List.ofArray ($"fit --rank 2 --loss poisson --json {flags}".Split ' ')

let private data = lazy (Shares.counts [| 7; 6; 20 |])

let private folderWith (name: string) =
    let folder = newFolder ()
    TensorFile.Write(Path.Join(folder, name), data.Value) |> ignore
    folder

/// Parsing fails if more than one process has printed.
let private resultOf outcome =
    Expect.equal outcome.Code 0 outcome.Errors
    JsonDocument.Parse(outcome.Output).RootElement

let private fitsAndSaves mpi name =
    let folder = folderWith name
    let result = resultOf (run folder (launch mpi 2 @ fit $"{name} --mpi --out model.npz"))
    let objective = result.GetProperty("objective").GetDouble()
    Expect.equal (result.GetProperty("settings").GetProperty("processes").GetString()) "2" "the processes"
    let threads = int (result.GetProperty("settings").GetProperty("threads").GetString())
    Expect.equal threads (max 1 (Environment.ProcessorCount / 2)) "the processors are divided"
    let saved = ModelFile.Read(Path.Join(folder, "model.npz"))
    close 1e-6 objective (Naive.objective Loss.Poisson data.Value saved) "the saved model's objective on all the data"

let private failsOnce mpi =
    let outcome = run (folderWith "x.npy") (launch mpi 2 @ fit "x.npy --mpi --out no/such/model.npz")
    Expect.equal (outcome.Code, outcome.Output) (2, "") outcome.Errors
    Expect.equal (outcome.Errors.Split("error: ").Length - 1) 1 outcome.Errors

/// Each process leaves its id in a file; one of them is killed once there is a checkpoint.
let private survivesKill mpi =
    let folder = folderWith "x.npy"
    let checkpoint = Path.Join(folder, "state.npz")
    let noteId = [ "sh"; "-c"; "echo $$ >> ids; exec \"$@\""; "sh" ]
    let flags = "x.npy --mpi --tolerance 0 --checkpoint state.npz"

    let killOne (job: Process) =
        Expect.isTrue (SpinWait.SpinUntil((fun () -> File.Exists checkpoint || job.HasExited), 120_000)) "a checkpoint"
        use victim = Process.GetProcessById(int (Array.last (File.ReadAllLines(Path.Join(folder, "ids")))))
        victim.Kill()

    let killed =
        runWhile killOne folder [] (launch mpi 2 @ noteId @ fit $"{flags} --max-seconds 600 --checkpoint-seconds 0.05")

    Expect.notEqual killed.Code 0 "the job fails"
    let passes = int (CheckpointFile.Read(checkpoint).State["passes"][0]) + 30
    let resumed = resultOf (run folder (launch mpi 2 @ fit $"{flags} --resume --max-passes {passes}"))
    Expect.isGreaterThanOrEqual (resumed.GetProperty("passes").GetDouble()) (float passes) "the passes"

    close
        1e-4
        (resumed.GetProperty("objective").GetDouble())
        (Gcp.Fit(data.Value, 2, Loss.Poisson).Objective)
        "the objective"

[<Tests>]
let tests =
    testList
        "tool"
        [
            for mpi, name in [ mpich, "x.tns"; openMpi, "x.npy" ] do
                test $"{mpi.Name}: the first process prints and saves the fit of {name}" { fitsAndSaves mpi name }
                test $"{mpi.Name}: an error in one process is said once" { failsOnce mpi }
                test $"{mpi.Name}: a killed process ends the job, whose checkpoint resumes" { survivesKill mpi }

            test "without MPI only --mpi fails, and says what to install" {
                let without = runWhile ignore (folderWith "x.npy") [ "ITABLESMD_MPI_LIBRARY", "absent.so" ]
                resultOf (without (fit "x.npy")) |> ignore
                let outcome = without (fit "x.npy --mpi")
                Expect.equal outcome.Code 2 "the exit code"
                Expect.stringContains outcome.Errors "openmpi-bin" "the message"
            }
        ]
