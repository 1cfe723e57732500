module ITableSmd.IO.Tests.ArgumentTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private dense () = DenseTensor.FromArray(array2D [ [ 1.0; 2.0 ]; [ 3.0; 4.0 ] ])
let private sparse () = SparseTensor([| 2; 2 |], [| [| 0; 1 |] |], [| 5.0 |])

let private nullCalls: (string * (unit -> obj)) list =
    [
        "labels", fun () -> TensorMode("m", null)
        "shape", fun () -> DenseTensor(null, ReadOnlySpan [| 1.0 |])
        "values", fun () -> DenseTensor.FromArray null
        "values", fun () -> DenseTensor.FromTensor<float> null
        "shape", fun () -> SparseTensor(null, [| [| 0; 1 |] |], [| 5.0 |])
        "coordinates", fun () -> SparseTensor([| 2; 2 |], null, [| 5.0 |])
        "coordinates", fun () -> SparseTensor([| 2; 2 |], [| (null: int[]) |], [| 5.0 |])
        "values", fun () -> SparseTensor([| 2; 2 |], [| [| 0; 1 |] |], (null: float[]))
        "values", fun () -> DenseTensor.FromNested null
        "matrix", fun () -> DataTensor.FromMatrix null
        "reader", fun () -> TensorTable.Load null
        "records", fun () -> TensorTable.Of<int> null
        "selector", fun () -> TensorTable.Of([ 1 ]).Value("v", null)
        "frame", fun () -> DataFrameTable.Load null
        "paths", fun () -> TensorFile.Stack null
        "modes", fun () -> dense().WithModes null
        "modes", fun () -> sparse().WithModes [ TensorMode 2; null ]
        "weights", fun () -> dense().WithWeights null
        "weights", fun () -> sparse().WithWeights null
        "index", fun () -> dense().Item(null: int[])
        "path", fun () -> TensorFile.Load null
        "options", fun () -> TensorFile.Load("x.csv", ReadOptions(Modes = [| "a"; null |]))
        "path", fun () -> TensorFile.Write(null, dense ())
        "tensor", fun () -> TensorFile.Write(fresh "x.npy", null)
        "chunks", fun () -> TensorFile.WriteNpy(fresh "x.npy", [| 1; 1 |], null)
        "path", fun () -> TensorFile.CheckWritable null
        "path", fun () -> ModelFile.Read null
        "model", fun () -> ModelFile.Write(fresh "m.npz", (null: CpModel))
        "saved", fun () -> ModelFile.Write(fresh "m.npz", (null: SavedModel))
        "path", fun () -> CheckpointFile.Read null
        "history", fun () -> HistoryFile.Write(fresh "h.csv", null)
        "writer", fun () -> CsvWriter null
        "write", fun () -> CsvWriter.Write(fresh "x.csv", null)
        "text", fun () -> CsvWriter(TextWriter.Null).Text null
        "write", fun () -> OutputFile.Write(fresh "x", null)
        "write", fun () -> OutputFile.WriteText(fresh "x", null)
    ]

[<Tests>]
let tests =
    testList
        "arguments"
        [
            test "a null argument is named" {
                for name, call in nullCalls do
                    Expect.throwsC (call >> ignore) (function
                        | :? ArgumentNullException as error -> Expect.equal error.ParamName name "the parameter"
                        | error -> failtest $"{name}: {error}")
            }
            test "a mode refuses repeated and null labels" {
                expectRefusal [ "0 and 2"; "'city'"; "'a'" ] (fun () -> TensorMode("city", [ "a"; "b"; "a" ]))
                expectRefusal [ "Label 1"; "null" ] (fun () -> TensorMode("city", [ "a"; null ]))
            }
            test "a file's repeated labels are numbered" {
                let path = textFile "x.tns" "4 1 5"
                File.WriteAllText(Path.ChangeExtension(path, "mode1.txt"), "a\na\na (2)\na")
                let loaded = TensorFile.Load path
                Expect.equal (labels loaded.Tensor.Modes).Head [ "a"; "a (3)"; "a (2)"; "a (4)" ] "labels"
                expectWarning "2 labels repeat" loaded
            }
            test "a model that was saved with repeated labels opens" {
                let model = ModelFile.Read(sample "model-v1-repeats.npz")
                Expect.equal (labels model.Modes).Head [ "a"; "b"; "a (2)" ] "labels"
            }
            test "the column of values is named" {
                let path = textFile "x.csv" "a,b,rain\np,x,2"
                Expect.equal (TensorFile.Load path).ValueName "rain" "values"
                Expect.isNull (TensorFile.Load(path, ReadOptions(Modes = [| "a"; "b" |]))).ValueName "counted rows"
            }
        ]
