module ITableSmd.IO.Tests.GuessTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private load name text = TensorFile.Load(textFile name text)
let private market kind body = (load "x.mtx" $"%%%%MatrixMarket matrix {kind}\n%% note\n{body}").Tensor

let private numpy (arrays: (string * int64[] * float[]) list) =
    let path = fresh "x.npz"

    using (Compression.ZipFile.Open(path, Compression.ZipArchiveMode.Create)) (fun zip ->
        for name, shape, values in arrays do
            use entry = zip.CreateEntry(name + ".npy").Open()
            NpyHeader("<f8", false, shape).Write entry
            entry.Write(Array.collect (fun (value: float) -> BitConverter.GetBytes value) values, 0, 8 * values.Length))

    path

let private matrixMarket =
    testList
        "Matrix Market"
        [
            for kind, body, expected in
                [
                    "coordinate pattern general", "2 2 1\n1 2", [ 0.0; 1; 0; 0 ]
                    "coordinate real symmetric", "2 2 2\n1 1 4\n2 1 5", [ 4; 5; 5; 0 ]
                    "coordinate integer skew-symmetric", "2 2 1\n2 1 5", [ 0; -5; 5; 0 ]
                    "array real general", "2 2\n1\n2\n3\n4", [ 1; 3; 2; 4 ]
                    "array real symmetric", "2 2\n1\n2\n3", [ 1; 2; 2; 3 ]
                    "array real skew-symmetric", "2 2\n7", [ 0; -7; 7; 0 ]
                ] do
                test kind { market kind body |> expectCells [ 2; 2 ] expected }
            test "the size line is never an entry" {
                for banner in
                    [
                        "%%MatrixMarket\tmatrix\tcoordinate\treal\tgeneral\n"
                        "%MatrixMarket matrix coordinate real general\n"
                        ""
                    ] do
                    (load "x.mtx" (banner + "2 3 1\n1 2 5")).Tensor |> expectCells [ 2; 3 ] [ 0; 5; 0; 0; 0; 0 ]
            }
            test "faults are named" {
                expectRefusal [ "complex" ] (fun () -> market "coordinate complex general" "1 1 1\n1 1 2 3")

                expectRefusal [ "announces 1"; "holds 2" ] (fun () ->
                    market "coordinate real general" "2 2 1\n1 1 2\n2 2 3")

                expectRefusal [ "square" ] (fun () -> market "array real symmetric" "2 3\n1")
            }
        ]

[<Tests>]
let tests =
    testList
        "guesses"
        [
            matrixMarket
            test "whole numbers without a header are FROSTT, with a warning unless the name or the order bears it out" {
                load "ratings.data" "1 1 5 1600000000\n1 2 3 1600000500" |> expectWarning "--modes"
                let shuffled = "2 1 3\n1 2 5\n1 1 4"
                load "x.txt" shuffled |> expectWarning "--wide"

                for name, text in [ "x.tns", shuffled; "x.txt", "1 1 4\n1 2 5\n2 1 3"; "x", "1 1 4\n2 1 3\n1 2 5" ] do
                    expectNoWarning (load name text)
                    expectCells [ 2; 2 ] [ 4; 5; 3; 0 ] (load name text).Tensor
            }
            test "a docword file, with its vocabulary" {
                let path = textFile "docword.kos.txt" "2\n3\n2\n1 2 4\n2 1 1\n"
                File.WriteAllText(Path.Join(Path.GetDirectoryName path, "vocab.kos.txt"), "a\nb\nc\n")
                expectCells [ 2; 3 ] [ 0; 4; 0; 1; 0; 0 ] (TensorFile.Read path)
                expectLabels [ []; [ "a"; "b"; "c" ] ] (TensorFile.Read path)
            }
            test "separators of several characters" {
                let options separator = ReadOptions(Modes = [| "1"; "2" |], Value = "3", SeparatorText = separator)

                for separator, stated in [ "::", null; "|~|", "|~|"; "¦", "¦" ] do
                    let text = $"1{separator}a b, c{separator}5\n2{separator}\"x{separator}y\"{separator}6\n"
                    let tensor = TensorFile.Read(textFile "x.dat" text, options stated)
                    expectCells [ 2; 2 ] [ 5; nan; nan; 6 ] tensor
                    expectLabels [ [ "1"; "2" ]; [ "a b, c"; $"x{separator}y" ] ] tensor
            }
            test "a matrix with one value to a line does not show its order" {
                let path = textFile "x.txt" "matrix\n2\n2 3\n1\n4\n2\n5\n3\n6\n"
                TensorFile.Load path |> expectWarning "--matrix-order columns"
                TensorFile.Read path |> expectCells [ 2; 3 ] [ 1; 4; 2; 5; 3; 6 ]

                TensorFile.Read(path, ReadOptions(MatrixOrder = MatrixOrder.Columns))
                |> expectCells [ 2; 3 ] [ 1..6 ]
            }
            test "square coordinates have a column for each entry if Python's sparse package wrote them" {
                let arrays =
                    [
                        "coords", [| 2L; 2L |], [| 0.0; 1; 0; 0 |]
                        "data", [| 2L |], [| 5.0; 6 |]
                        "shape", [| 2L |], [| 2.0; 2 |]
                    ]

                TensorFile.Read(numpy (("fill_value", [||], [| 0.0 |]) :: arrays))
                |> expectCells [ 2; 2 ] [ 5; 0; 6; 0 ]

                TensorFile.Read(numpy arrays) |> expectCells [ 2; 2 ] [ 6; 5; 0; 0 ]
                TensorFile.Load(numpy arrays) |> expectWarning "--matrix-order"
            }
            test "labels that begin like R's text format are labels" {
                let options = ReadOptions(Labels = [| textFile "cards.txt" "A\n2\n3\n"; "" |])
                TensorFile.Read(textFile "x.tns" "3 1 5", options) |> expectLabels [ [ "A"; "2"; "3" ]; [] ]
            }
            test "a stray byte splits no label" {
                let bytes =
                    Array.concat
                        [
                            Text.Encoding.UTF8.GetBytes "a,b\nZürich,x\nZürich,表\n"
                            Text.Encoding.Latin1.GetBytes "Zürich,x\n"
                        ]

                let loaded = TensorFile.Load(binaryFile "x.csv" bytes, ReadOptions(Modes = [| "a"; "b" |]))
                expectLabels [ [ "Zürich" ]; [ "x"; "表" ] ] loaded.Tensor
                expectWarning "stray bytes" loaded
            }
            test "zeros may follow a whole gzip file, but do not complete a cut one" {
                let packed = gzipped "1 1 5\n2 2 6\n"B
                let padded (bytes: byte[]) count = binaryFile "x.tns.gz" (Array.append bytes (Array.zeroCreate count))

                for count in [ 1; 2; 512; 20000 ] do
                    TensorFile.Read(padded packed count) |> expectCells [ 2; 2 ] [ 5; 0; 0; 6 ]

                for length in 2 .. packed.Length - 4 do
                    expectRefusal [] (fun () -> TensorFile.Read(padded packed[.. length - 1] 512))
            }
            for name, bytes, parts in
                [
                    "R", gzipped "X\n\000\000\000\003\000\004"B, [ "R data"; "write.csv" ]
                    "R as text", "A\n3\n262658\n197888\n"B, [ "R data" ]
                    "Octave", "# Created by Octave 7.3.0\n# name: X\n 3 1 4 1\n"B, [ "-v7" ]
                    "Feather", "ARROW1\000\000"B, [ "Feather"; "Parquet" ]
                    "a pickle", [| 0x80uy; 4uy; 0x95uy; 0uy |], [ "pickle"; "numpy.save" ]
                    "JSON", "[[1, 2, 3],\n[4, 5, 6]]"B, [ "JSON" ]
                    "Git LFS", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n"B, [ "git lfs pull" ]
                ] do
                test $"{name} is named, with a way out" {
                    expectRefusal parts (fun () -> TensorFile.Read(binaryFile "x.dat" bytes))
                }
        ]
