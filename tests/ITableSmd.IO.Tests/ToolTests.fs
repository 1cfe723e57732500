module ITableSmd.IO.Tests.ToolTests

open System
open System.Globalization
open System.IO
open System.Text.Json
open Expecto
open ITableSmd
open ITableSmd.Tests
open ITableSmd.IO.Tests.Support

let private start (arguments: string list) = Tool.startWith root arguments

let private run (arguments: string list) = Tool.runWith root arguments

let private info arguments =
    let code, output, errors = run ([ "info"; "--json" ] @ arguments)
    Expect.equal code 0 errors
    JsonDocument.Parse(output).RootElement, errors

[<Tests>]
let tests =
    testList
        "tool"
        [
            test "info gives exact counts, null for infinity, and warnings apart" {
                let path = textFile "x.tns" "1 1 1 1 2\n1 1 1 1 2\n50000000 50000000 100 50000 inf"
                let json, errors = info [ path; "--absent"; "unobserved" ]
                Expect.equal (json.GetProperty("missing").GetRawText()) "12499999999999999999998" "missing"
                Expect.equal (json.GetProperty("nonzeros").GetInt32()) 2 "nonzeros"
                Expect.equal (json.GetProperty "sum").ValueKind JsonValueKind.Null "sum"
                Expect.stringStarts errors "warning: 1 entry repeats" "standard error"
            }
            test "bad input and usage exit with 2 and a message" {
                let good = textFile "x.tns" "1 1 1"

                for arguments in
                    [
                        [ "info" ]
                        [ "info"; fresh "none" ]
                        [ "info"; good; "--absent"; "x" ]
                        [ "info"; good; "--wdie" ]
                        [ "convert"; good; good ]
                    ] do
                    let code, output, errors = run arguments
                    Expect.equal (code, output) (2, "") errors
                    Expect.stringStarts errors "error: " "message"
                    Expect.isFalse (errors.Contains "   at ") "no stack trace"
            }
            test "several files, a pattern and a folder are stacked, in any format" {
                let first = fresh "s9.xls"
                let folder, second = Path.GetDirectoryName first, first.Replace("s9.xls", "s10.xls")
                File.Copy(sample "book.xls", first)
                File.Copy(sample "book.xls", second)

                for data in [ [ first; second; "--wide" ]; [ Path.Join(folder, "*.xls") ]; [ folder ] ] do
                    let json = fst (info data)
                    let files = json.GetProperty("modes").[0].GetProperty("labels").EnumerateArray()

                    Expect.equal
                        ([ for file in files -> file.GetString() ], json.GetProperty("sum").GetDouble())
                        ([ "s9"; "s10" ], 36.0)
                        "the stack"
            }
            test "a .npy that does not fit the heap is mapped, whatever its type" {
                for descriptor in [ "<f8"; ">i8" ] do
                    let path = fresh "x.npy"

                    using (File.Create path) (fun file ->
                        NpyHeader(descriptor, false, [| 3000L; 2000L |]).Write file
                        file.Seek(48_000_000L - 8L, SeekOrigin.Current) |> ignore

                        file.Write(
                            (if descriptor = "<f8" then
                                 BitConverter.GetBytes 7.0
                             else
                                 Array.rev (BitConverter.GetBytes 7L)),
                            0,
                            8
                        ))

                    let start =
                        Diagnostics.ProcessStartInfo(
                            Tool.command.Head,
                            Tool.command.Tail @ [ "info"; path; "--json" ],
                            RedirectStandardOutput = true,
                            RedirectStandardError = true
                        )

                    start.Environment["DOTNET_GCHeapHardLimit"] <- "0x2000000"
                    let code, output, errors = Tool.finish (Diagnostics.Process.Start start)
                    Expect.equal code 0 errors
                    Expect.equal (JsonDocument.Parse(output).RootElement.GetProperty("sum").GetDouble()) 7.0 "sum"
            }
            test "convert" {
                let array, model = fresh "x.npy", fresh "m.csv"

                run [ "convert"; textFile "x.csv" "a,b\np,x\np,x\nq,y"; array; "--modes"; "b,a"; "--type"; "uint8" ]
                |> ignore

                let tensor = TensorFile.Read array :?> DenseTensor
                expectCells [ 2; 2 ] [ 2; 0; 0; 1 ] tensor

                Expect.equal
                    (tensor.Cells.Type, labels tensor.Modes)
                    (CellType.UInt8, [ [ "x"; "y" ]; [ "p"; "q" ] ])
                    "kept"

                run [ "convert"; sample "model-v1.npz"; model; "--model" ] |> ignore
                Expect.equal (ModelFile.Read model).[1, 1] 46.0 "model"
            }
            test "a kill during a save leaves the old file whole" {
                let source, target = fresh "x.npy", textFile "x.tns" "1 1 5"
                let values = Array.init 4_000_000 (fun i -> sqrt (float i))
                TensorFile.Write(source, DenseTensor([| 2000; 2000 |], ReadOnlySpan values)) |> ignore
                use child = start [ "convert"; source; target ]
                let folder = DirectoryInfo(Path.GetDirectoryName target)

                let saving () =
                    folder.GetFiles "*-partial" |> Array.exists (fun file -> file.Exists && file.Length > 1000L)

                while not (saving () || child.HasExited) do
                    Threading.Thread.Sleep 2

                child.Kill()
                child.WaitForExit()
                Expect.isTrue (saving ()) "it was killed while saving"
                Expect.equal (File.ReadAllText target) "1 1 5" "the old file"
            }
            test "other tools' files" {
                let folder = Path.Join(dataFolder (), "formats")

                for row in File.ReadLines(Path.Join(folder, "expected.tsv")) |> Seq.skip 1 |> Seq.map _.Split('\t') do
                    let arguments =
                        Path.Join(folder, row[0])
                        :: List.ofArray (row[1].Split(' ', StringSplitOptions.RemoveEmptyEntries))

                    if row[2] = "refused" then
                        let code, _, errors = run ("info" :: arguments)
                        Expect.equal code 2 errors
                    else
                        let json, _ = info arguments
                        let sum = Double.Parse(row[3], CultureInfo.InvariantCulture)

                        Expect.equal
                            (String.Join(',', json.GetProperty("shape").EnumerateArray() |> Seq.map string))
                            row[2]
                            row[0]

                        Expect.floatClose Accuracy.high (json.GetProperty("sum").GetDouble() / sum) 1.0 row[0]
            }
            test "weather is labelled, and has gaps and no zeros" {
                let options = ReadOptions(Modes = [| "origin"; "month"; "day"; "hour" |], Value = "humid")
                let tensor = TensorFile.Read(Path.Join(dataFolder (), "data/weather.csv"), options)
                Expect.equal (tensor[0, 0, 0, 1], tensor.Modes[0].LabelOf 0) (59.37, "EWR") "the first row"
                Expect.isGreaterThan (tensor.Summarize().Minimum) 0.0 "no zeros"
                Expect.isTrue (Double.IsNaN tensor[0, 1, 30, 0]) "31 February"
            }
        ]
