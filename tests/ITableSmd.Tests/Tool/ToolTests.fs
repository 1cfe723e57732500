module ITableSmd.Tests.ToolTests

open System
open System.Diagnostics
open System.IO
open System.Text.Json
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Tests.Tool

let private json (code, output: string, errors) =
    Expect.equal code 0 errors
    JsonDocument.Parse(output).RootElement

let private counts = fst (Naive.planted 1 Loss.Poisson [| 12; 10; 14 |] 2)

let private inFolder body =
    inNewFolder (fun folder ->
        TensorFile.Write(Path.Combine(folder, "counts.npy"), counts) |> ignore
        body folder)

let private waitFor folder name =
    Expect.isTrue
        (SpinWait.SpinUntil(
            (fun () ->
                Thread.Sleep 5
                File.Exists(Path.Combine(folder, name))),
            60_000
        ))
        $"{name} appears"

let private endless =
    "fit counts.npy --rank 2 --loss poisson --method smartcpd --tolerance 0 --threads 1 --json"

[<Tests>]
let tests =
    testList
        "the tool"
        [
            test "fit writes the model, the history and JSON that agree" {
                inFolder (fun folder ->
                    let _, _, errors as outcome =
                        run folder "fit counts.npy --rank 2 --out m.ktensor --history h.csv --json"

                    let result = json outcome
                    let objective = result.GetProperty("objective").GetDouble()

                    close
                        1e-12
                        objective
                        (Naive.objective Loss.Poisson counts (ModelFile.Read(Path.Combine(folder, "m.ktensor"))))
                        "objective"

                    Expect.equal (result.GetProperty("stopReason").GetString()) "converged" "stop reason"
                    Expect.stringContains errors "--loss poisson, because" "the chosen loss is explained"
                    let history = File.ReadAllLines(Path.Combine(folder, "h.csv"))

                    Expect.equal
                        (history[0], float ((Array.last history).Split(',').[2]))
                        ("seconds,passes,objective", objective)
                        "history")
            }

            test "fit keeps the best of several starts, and writes a report" {
                inFolder (fun folder ->
                    let result = json (run folder "fit counts.npy --rank 3 --starts 3 --report fit.html --json")

                    let objectives =
                        [
                            for start in result.GetProperty("starts").EnumerateArray() ->
                                start.GetProperty("objective").GetDouble()
                        ]

                    Expect.equal
                        (objectives.Length, List.min objectives)
                        (3, result.GetProperty("objective").GetDouble())
                        "the best"

                    Expect.stringContains (File.ReadAllText(Path.Combine(folder, "fit.html"))) "<svg" "pictures")
            }

            test "bad input and usage exit with 2 and a message" {
                inFolder (fun folder ->
                    for arguments, words in
                        [
                            "--rank 2 --loss bernoulli", "Cell ("
                            "--rank 2 --method newton", "smartcpd-saga"
                            "--loss poisson --starts 2", "--rank"
                            "--rank 2 --out none/m.npz", "none"
                            "--rank 2 --history counts.npy", "overwrite"
                        ] do
                        let code, output, errors = run folder $"fit counts.npy {arguments}"
                        Expect.equal (code, output) (2, "") errors
                        Expect.stringContains errors words "message"
                        Expect.isFalse (errors.Contains "   at ") "no stack trace")
            }

            test "a fit killed while it saves checkpoints resumes to the same result" {
                inFolder (fun folder ->
                    let fit = $"{endless} --max-passes 300"
                    let whole = json (run folder $"{fit} --out whole.ktensor")
                    use running = start folder $"{fit} --checkpoint state.npz --checkpoint-seconds 0"
                    waitFor folder "state.npz"
                    Thread.Sleep 100
                    running.Kill()
                    Expect.notEqual (let code, _, _ = finish running in code) 0 "it was killed"
                    let resumed = json (run folder $"{fit} --resume state.npz --out resumed.ktensor")

                    Expect.equal
                        (resumed.GetProperty("passes").GetDouble())
                        (whole.GetProperty("passes").GetDouble())
                        "passes"

                    Expect.equal
                        (File.ReadAllText(Path.Combine(folder, "resumed.ktensor")))
                        (File.ReadAllText(Path.Combine(folder, "whole.ktensor")))
                        "model")
            }

            test "Ctrl-C keeps the best model so far" {
                if OperatingSystem.IsWindows() then
                    skiptest "Signals are sent with kill."

                inFolder (fun folder ->
                    // A shell's background jobs inherit an ignored SIGINT; the tool treats SIGTERM the same way.
                    use running =
                        start
                            folder
                            $"{endless} --max-seconds 100 --checkpoint state.npz --checkpoint-seconds 0.05 --out m.npz"

                    waitFor folder "state.npz"
                    Process.Start("sh", $"-c \"kill -INT {running.Id}\"").WaitForExit()

                    if not (running.WaitForExit 5000) then
                        Process.Start("sh", $"-c \"kill -TERM {running.Id}\"").WaitForExit()

                    let result = json (finish running)
                    Expect.equal (result.GetProperty("stopReason").GetString()) "cancelled" "stop reason"

                    close
                        1e-12
                        (result.GetProperty("objective").GetDouble())
                        (Naive.objective Loss.Poisson counts (ModelFile.Read(Path.Combine(folder, "m.npz"))))
                        "model")
            }
        ]
