module ITableSmd.Tests.VerbTests

open System
open System.IO
open Expecto
open ITableSmd

/// Hands the body a fresh folder's paths, and the tool running in that folder.
let private withTool body =
    Tool.inNewFolder (fun folder ->
        let run (expected: int) (arguments: string) =
            let code, output, errors = Tool.run folder arguments
            Expect.equal code expected errors
            output + errors

        body (fun (name: string) -> Path.Combine(folder, name)) run)

let private rows path =
    let lines = File.ReadAllLines path |> Array.map _.Split(',')
    lines[1..] |> Array.map (fun cells -> Map(Seq.zip lines[0] cells))

[<Tests>]
let tests =
    testList
        "generate and experiments"
        [
            test "generate writes the library's data and truth, streamed or whole" {
                withTool (fun path run ->
                    let words = "generate --loss poisson --shape 15,7,9 --rank 3 --seed 4 --factor-max 2"
                    run 0 $"{words} --out a.npy --type uint8 --truth t.ktensor" |> ignore
                    run 0 $"{words} --out b.npz" |> ignore

                    let expected =
                        Synthetic([| 15; 7; 9 |], 3, Loss.Poisson, SyntheticOptions(Seed = 4, FactorMax = 2.0))

                    let cells (data: DataTensor) = (data :?> DenseTensor).ToArray()

                    for name in [ "a.npy"; "b.npz" ] do
                        Expect.equal (cells (TensorFile.Read(path name))) (cells (expected.ToTensor())) name

                    Expect.isLessThan (FileInfo(path "a.npy").Length) 1200L "a byte for each cell"
                    Expect.equal (ModelFile.Read(path "t.ktensor").Factor 1) (expected.Truth.Factor 1) "the truth")
            }

            test "bad usage is refused before anything is written" {
                withTool (fun path run ->
                    for arguments, words in
                        [
                            "generate --loss gamma --shape 4,5 --rank 1 --out x.npy --type uint8", "cannot hold"
                            "generate --loss gamma --shape 4,5 --rank 1 --out x.npz --truth x.npz", "same file"
                            "experiments --out x --panels gamma-z", "no panel"
                            "experiments --out x --panels uber", "--uber"
                            "experiments --out x --max-seconds 0", "above 0"
                        ] do
                        Expect.stringContains (run 2 arguments) words arguments

                    Expect.isEmpty (Directory.GetFileSystemEntries(path "")) "no files")
            }

            test "a printed run is the paper's configuration, from the trial's start" {
                withTool (fun path run ->
                    run
                        0
                        "experiments --out . --panels bernoulli-a --methods smartcpd --steps printed --trials 1 --max-passes 1"
                    |> ignore

                    let planted seed = Synthetic([| 100; 80; 100 |], 5, Loss.Bernoulli, SyntheticOptions(Seed = seed))

                    let options =
                        FitOptions(
                            Method = Method.ITableSmdSgd,
                            Inertia = Inertia.None,
                            Start = (planted 2).Truth,
                            Seed = 2,
                            MaxPasses = 1.0,
                            Threads = 1
                        )

                    let fit = Gcp.Fit((planted 0).ToTensor(), 5, Loss.Bernoulli, options)
                    let row = Array.exactlyOne (rows (path "runs.csv"))
                    Expect.floatClose Accuracy.high (float row["objective"]) fit.Objective "objective"
                    let mse = Comparison.Of((planted 0).Truth, fit.Model).MeanSquaredError
                    Expect.floatClose Accuracy.high (float row["mse"]) mse "MSE"
                    Expect.stringContains (File.ReadAllText(path "bernoulli.svg")) "printed steps: MSE" "the figure")
            }

            test "verify leads with at most 15 lines, and keeps the rest behind a flag" {
                withTool (fun _ run ->
                    run 0 "generate --loss poisson --shape 5,4,3 --rank 2 --factor-max 2 --out x.npy" |> ignore
                    let words = "verify x.npy --rank 2 --loss poisson --method itablesmd --steps 10 --step-size 9"
                    let brief, whole = run 0 words, run 0 $"{words} --details"
                    Expect.isLessThanOrEqual (brief.TrimEnd().Split '\n').Length 15 brief
                    Expect.stringContains brief "Covered instead: --method certified" "the flags"
                    Expect.stringContains whole "theorem-2 (uninformative)" "the details")
            }

            test "every method gets the same search, and its trials use the best step of it" {
                withTool (fun path run ->
                    run 0 "generate --loss bernoulli --shape 40,30,50 --rank 2 --nonzeros 2000 --out f.tns" |> ignore

                    let printed =
                        run
                            0
                            "experiments --out . --panels flickr-a --flickr f.tns --flickr-size 12 --trials 2 --max-passes 20"

                    Expect.stringContains printed "12 x 12 x 12" "the corner"
                    Expect.stringContains printed "inertia helps" "the claims"
                    let figure = File.ReadAllText(path "flickr.svg")

                    for words in [ "printed steps: objective"; "tuned steps: objective"; "smartcpd-saga"; "auto" ] do
                        Expect.stringContains figure words "the figure"

                    let tuned = rows (path "runs.csv") |> Array.filter (fun row -> row["steps"] = "tuned")
                    let byMethod = tuned |> Array.groupBy (fun row -> row["method"])
                    Expect.hasLength byMethod 5 "methods"

                    for method, runs in byMethod do
                        let search, trials = runs |> Array.partition (fun row -> row["trial"] = "0")
                        let best = search |> Array.minBy (fun row -> float row["objective"])
                        Expect.hasLength search 7 method

                        Expect.equal
                            [ for row in trials -> row["stepSize"] ]
                            [ best["stepSize"]; best["stepSize"] ]
                            method

                    let starts =
                        rows (path "curves.csv")
                        |> Array.filter (fun row -> row["passes"] = "0" && row["steps"] <> "own")
                        |> Array.countBy (fun row -> row["trial"], Math.Round(float row["objective"], 9))

                    Expect.equal (Array.map snd starts) [| 10; 10 |] "one start for each trial")
            }

            test "a refused SAGA table is recorded, and the other methods run" {
                withTool (fun path run ->
                    run 0 "generate --loss poisson --shape 3000,3000,3000 --rank 2 --nonzeros 500 --out u.tns"
                    |> ignore

                    run
                        0
                        "experiments --out . --panels uber-a --uber u.tns --methods itablesmd,auto --trials 1 --max-passes 3"
                    |> ignore

                    let refused, ran =
                        rows (path "runs.csv") |> Array.partition (fun row -> row["method"] = "itablesmd")

                    Expect.isNonEmpty refused "rows for SAGA"
                    Expect.all refused (fun row -> row["outcome"].Contains "refused: SAGA") "refusals"
                    Expect.isTrue (Double.IsFinite(float ((Array.exactlyOne ran)["objective"]))) "the default ran")
            }
        ]
