/// Findings and other messages as the tool gives them, and what it does when it cannot.
module ITableSmd.Plots.Tests.FindingTests

open System
open System.Diagnostics
open System.IO
open System.Reflection
open System.Text.Json.Nodes
open Expecto
open ITableSmd
open ITableSmd.Plots.Tests.Support
open ITableSmd.Tests

/// Has no best model of rank 2.
let writeData folder =
    let cells = [| 0.0; 1.0; 1.0; 0.0; 1.0; 0.0; 0.0; 0.0 |]

    TensorFile.Write(Path.Join(folder, "w.npy"), DenseTensor([| 2; 2; 2 |], ReadOnlySpan cells))
    |> ignore

let withData name check =
    test name {
        Tool.inNewFolder (fun folder ->
            writeData folder
            check folder)
    }

let inFlags (message: string) =
    let names = Assembly.LoadFrom(Tool.command[1]).GetType("ITableSmd.Cli.FlagNames", true)
    names.GetMethod("In").Invoke(null, [| message |]) :?> string

let needsLinux () =
    if not (OperatingSystem.IsLinux()) then
        skiptest "/dev/full is Linux's"

[<Tests>]
let tests =
    testList
        "findings in the tool"
        [
            withData "the JSON, the terminal and the page give a finding, with its flags" (fun folder ->
                let _, output, errors = Tool.run folder "fit w.npy --rank 2 --loss gaussian --json --report w.html"
                let finding = JsonNode.Parse(output).["diagnosis"].[0]
                let message = finding["message"].GetValue<string>()

                Expect.equal
                    (string finding["code"], finding["components"].ToJsonString())
                    ("degenerate", "[1,2]")
                    "the finding"

                Expect.stringContains message "with --prior auto; or lower the rank, or use --nonnegative." "the flags"
                Expect.stringContains errors $"warning: degenerate: {message}" "standard error"
                let paragraphs = File.ReadAllText(Path.Join(folder, "w.html")) |> page |> all "p" |> List.map _.Value
                Expect.contains paragraphs $"degenerate {message}" "the page")

            for redirection in [ "2>&-"; "2>/dev/full" ] do
                withData $"a fit is saved with {redirection}" (fun folder ->
                    needsLinux ()
                    let line = $"\"$@\" fit w.npy --rank 2 --loss gaussian --out m.npz >out.txt {redirection}"

                    use shell =
                        Process.Start(
                            ProcessStartInfo("sh", [ "-c"; line; "sh" ] @ Tool.command, WorkingDirectory = folder)
                        )

                    shell.WaitForExit()
                    Expect.equal (shell.ExitCode, ModelFile.Read(Path.Join(folder, "m.npz")).Rank) (0, 2) "the model"

                    Expect.stringContains
                        (File.ReadAllText(Path.Join(folder, "out.txt")))
                        "diagnosis  degenerate"
                        "the summary")

            withData "a checkpoint that cannot be written warns once" (fun folder ->
                needsLinux ()

                let line =
                    "fit w.npy --rank 1 --max-passes 9 --tolerance 0 --checkpoint /dev/full --checkpoint-seconds 0 --json"

                let code, output, errors = Tool.run folder line
                Expect.equal (code, string (JsonNode.Parse(output).["stopReason"])) (0, "pass-limit") errors
                Expect.equal (errors.Split("The checkpoint was not saved").Length - 1) 1 errors)

            test "every option has a flag of its verb" {
                let noFlags = [ "Progress"; "Cancellation"; "Fit"; "Formats" ]

                for verb, kinds in
                    [
                        "fit", [ typeof<FitOptions>; typeof<ReadOptions> ]
                        "rank", [ typeof<RankOptions> ]
                        "diagnose", [ typeof<InspectionOptions> ]
                        "verify", [ typeof<VerifyOptions> ]
                        "generate", [ typeof<SyntheticOptions> ]
                        "report", [ typeof<Plots.FactorOptions> ]
                    ] do
                    let _, help, _ = Tool.run "." $"{verb} --help"

                    for kind in kinds do
                        for property in kind.GetProperties() |> Seq.map _.Name |> Seq.except noFlags do
                            Expect.stringContains
                                help
                                (inFlags $"{kind.Name}.{property}" + " ")
                                $"{kind.Name}.{property}"
            }

            test "values are spelled as their flags take them" {
                for library, tool in
                    [
                        "Use FitOptions.Prior = Prior.Auto.", "Use --prior auto."
                        "FitOptions.Method = Method.SmartCpd, or FitOptions.Start.", "--method smartcpd, or --init."
                        "FitOptions.Regularizer = Regularizer.Box(0, 1)", "--regularize box:0,1"
                        "FitOptions.Seed = 12. Then RankOptions.Fit.MaxSeconds = 0.5.",
                        "--seed 12. Then --max-seconds 0.5."
                        "ReadOptions.Header = false and ReadOptions.Value = \"n\"", "--header no and --value n"
                        "MyFitOptions.Seed and Fit.Seed stay", "MyFitOptions.Seed and Fit.Seed stay"
                    ] do
                    Expect.equal (inFlags library) tool library
            }
        ]
