module ITableSmd.IO.Tests.RoundTripTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private bits (values: float seq) = values |> Seq.map BitConverter.DoubleToInt64Bits |> List.ofSeq
let private numbers (model: CpModel) = bits model.Weights :: [ for block in model.Blocks -> bits block ]

let private randomTensor (random: Random) : DataTensor =
    let shape = randomShape random
    let all = allIndices shape

    let value _ =
        [| randomValue random; randomValue random; 0.0; nan; -infinity |][random.Next 5]

    match random.Next 3 with
    | 0 ->
        let listed = all |> List.filter (fun _ -> random.Next 2 = 0) |> Array.ofList
        SparseTensor(shape, listed, Array.map value listed)
    | order -> DenseTensor(Shapes.ModesOf shape, CellStore(Array.init all.Length value), (order = 1))

let private expectRecord (saved: SavedModel) =
    Expect.equal (saved.Loss, saved.StopReason, saved.Objective.Value) ("gamma", "tolerance", 0.1) "record"
    Expect.equal saved.Options["seed"] "1" "options"
    Expect.sequenceEqual saved.History [ HistoryPoint(0.5, 1, 3); HistoryPoint(1.5, 2, 0.1) ] "history"

[<Tests>]
let tests =
    testList
        "round trips"
        [
            for extension in [ "npy"; "npz"; "tns"; "tns.gz"; "txt"; "tensor"; "sptensor"; "mat"; "mat.gz" ] do
                seeded $"""a tensor as {extension.Replace('.', ' ')}""" 40 (fun random ->
                    let tensor, path = randomTensor random, fresh $"x.{extension}"
                    Expect.isEmpty (TensorFile.Write(path, tensor)) "nothing is lost"
                    expectSame tensor (TensorFile.Read path))
            seeded "a tensor as a table" 40 (fun random ->
                let tensor, path =
                    Layout.AsDense(randomTensor random), fresh (if random.Next 2 = 0 then "x.csv" else "x.tsv")

                TensorFile.Write(path, tensor) |> ignore
                expectSame tensor (TensorFile.Read path))
            test "labels and unobserved cells" {
                let table = TensorFile.Read(textFile "x.csv" "a,b,value\n=p,x,0.5\nq,y,2\nr,z,0\n")

                for extension in [ "npy"; "npz"; "tns"; "mat"; "csv" ] do
                    let path = fresh $"x.{extension}"
                    TensorFile.Write(path, table) |> ignore
                    let back = TensorFile.Read path
                    expectSame table back
                    Expect.equal (labels back.Modes) (labels table.Modes) extension

                Expect.stringContains
                    (TensorFile.Write(fresh "x.sptensor", table)).[0]
                    "--absent unobserved"
                    "what is lost"
            }
            test "a sparse tensor too large to be dense is refused" {
                let tensor = SparseTensor([| 100000; 100000; 100000 |], [| [| 0; 0; 0 |] |], [| 1.0 |])
                expectRefusal [ "GB" ] (fun () -> TensorFile.Write(fresh "x.npy", tensor))
            }
            for extension in [ "npz"; "ktensor"; "mat"; "csv"; "tsv" ] do
                seeded $"a model as {extension}" 40 (fun random ->
                    let model, path = randomModel random, fresh $"m.{extension}"
                    ModelFile.Write(path, model)
                    let back = ModelFile.Read path
                    Expect.equal (numbers back) (numbers model) "bits"

                    if extension <> "ktensor" then
                        Expect.equal (labels back.Modes) (labels model.Modes) "labels"

                        Expect.equal
                            [ for mode in back.Modes -> mode.Name ]
                            [ for mode in model.Modes -> mode.Name ]
                            "names")
            test "a model table may be rearranged and annotated" {
                let text = "component_1;label;score;index;name;mode\n0,5;b;9;1;;2\n3;a;9;1;;1\n4;;9;;;weight\n"
                let model = ModelFile.Read(textFile "m.csv" text)
                Expect.equal (model.Rank, model[0, 0], labels model.Modes) (1, 6.0, [ [ "a" ]; [ "b" ] ]) "model"
            }
            test "ktensor text has the layout of Tensor Toolbox" {
                let path = fresh "m.ktensor"

                ModelFile.Write(
                    path,
                    CpModel([ array2D [ [ 1.0; 2.0 ]; [ 3.0; 0.1 ] ]; array2D [ [ 5.0; 6.0 ] ] ], [ 7.0; 8.0 ])
                )

                let expected = "ktensor\n2\n2 1\n2\n7 8\nmatrix\n2\n2 2\n1 2\n3 0.1\nmatrix\n2\n1 2\n5 6\n"
                Expect.equal (File.ReadAllText path) expected "text"
            }
            test "version 1 of each of our formats is read" {
                let saved = ModelFile.Load(sample "model-v1.npz")
                expectRecord saved
                Expect.equal (saved.Model[1, 1], labels saved.Model.Modes) (46.0, [ [ "Zoë"; "Al" ]; [] ]) "model"
                let path = fresh "m.npz"
                ModelFile.Write(path, saved)
                expectRecord (ModelFile.Load path)
                Expect.equal (CheckpointFile.Read(sample "checkpoint-v1.npz")).State["step"] [| 3.0 |] "checkpoint"
                TensorFile.Read(sample "tensor-v1.npz") |> expectCells [ 2; 2 ] [ nan; 5; nan; nan ]
                expectRefusal [ "newer" ] (fun () -> ModelFile.Read(sample "model-v2.npz"))
            }
            test "a checkpoint keeps every bit, and a changed bit is noticed" {
                let state =
                    [| 0x7ff0000000000001L; -1L; Int64.MinValue; 0x1122334455667788L |]
                    |> Array.map BitConverter.Int64BitsToDouble

                let model, path = randomModel (Random 1), fresh "fit.checkpoint"

                CheckpointFile.Write(
                    path,
                    Checkpoint(model, "abc", readOnlyDict [ "k", "" ], readOnlyDict [ "a.b-1", state; "none", [||] ])
                )

                let back = CheckpointFile.Read path
                Expect.equal (bits back.State["a.b-1"], back.State["none"]) (bits state, [||]) "state"

                Expect.equal
                    (back.DataFingerprint, back.Settings["k"], numbers back.Model)
                    ("abc", "", numbers model)
                    "the rest"

                Expect.equal (numbers (ModelFile.Read path)) (numbers model) "it also serves as a model"
                let bytes = File.ReadAllBytes path
                bytes[MemoryExtensions.IndexOf(ReadOnlySpan bytes, ReadOnlySpan(BitConverter.GetBytes state[3]))] <- 0uy
                expectRefusal [ "damaged" ] (fun () -> CheckpointFile.Read(binaryFile "x" bytes))
                expectRefusal [ "not a checkpoint" ] (fun () -> CheckpointFile.Read(sample "model-v1.npz"))
            }
        ]
