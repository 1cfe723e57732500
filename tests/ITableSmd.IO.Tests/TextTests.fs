module ITableSmd.IO.Tests.TextTests

open System
open System.Globalization
open System.IO
open System.Numerics
open System.Text
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private load options text = TensorFile.Load(textFile "x.tns" text, options)
let private read text = (load null text).Tensor
let private clean = "1 1 1 1.5\n2 1 2 -3\n1 2 2 2500.25\n"
let private expectClean = expectCells [ 2; 2; 2 ] [ 1.5; 0; 0; 2500.25; 0; -3; 0; 0 ]
let private encoded (encoding: Encoding) = Array.append (encoding.GetPreamble()) (encoding.GetBytes clean)

let private spellings =
    testList
        "the same entries"
        [
            for name, text in
                [
                    "no final newline", clean.TrimEnd()
                    "CRLF", clean.Replace("\n", "\r\n")
                    "CR", clean.Replace("\n", "\r")
                    "tabs, blanks and comments", "# a\n% b\n\n \t1\t1  1 1.5 # c\n   \n2 1 2 -3 \n1 2 2 2500.25"
                    "from 0", "0 0 0 1.5\n1 0 1 -3\n0 1 1 2500.25"
                    "decimal commas", clean.Replace('.', ',')
                    "commas between", clean.Replace(' ', ',')
                    "semicolons", clean.Replace(' ', ';').Replace('.', ',')
                    "numpy.savetxt", "1.0e+00 1.0e+00 1.0e+00 1.5e+00\n2.0 1.0 2.0 -3.0D0\n1 2 2 2.50025e3"
                    "ParTI", "3\n2 2 2\n" + clean
                    "extended FROSTT", "3 3\n2 2 2\n" + clean
                    "sptensor", "sptensor\n3\n2 2 2\n3\n" + clean
                    "GenTen", "// note\nsptensor indices-start-at-one\n3\n2 2 2\n3\n" + clean
                    "tensor", "tensor\n3\n2 2 2\n1.5\n0\n0 0\n0\n-3\n2500.25\n0\n"
                ] do
                test name { expectClean (read text) }
            for name, bytes in
                [
                    "UTF-8 with a mark", encoded (UTF8Encoding true)
                    "UTF-16", encoded Encoding.Unicode
                    "UTF-16 big-endian without a mark", encoded (UnicodeEncoding(true, false))
                    "UTF-32", encoded Encoding.UTF32
                    "gzip", gzipped (encoded Encoding.ASCII)
                    "gzip in two members", encoded Encoding.ASCII |> Array.chunkBySize 20 |> Array.collect gzipped
                ] do
                test name { expectClean (TensorFile.Read(binaryFile "no-extension" bytes)) }
        ]

let private refusals =
    testList
        "refusals"
        [
            for text, parts in
                [
                    "3\n2 2 2\n1 1 1 1\n1 3 1 1\n", [ "Line 4"; "mode 2"; "outside 1..2" ]
                    "3\n2 2 2\n0 1 1 1\n1 2 1 1\n", [ "Line 4"; "line 3 has an index 0" ]
                    "1 1 1 1\n1 2 1\n", [ "Line 2"; "3 indices and a value" ]
                    "1 1 1 1\n1 -2 1 1\n", [ "Line 2"; "mode 2" ]
                    "1 1 1 1\n1 2.5 1 1\n", [ "Line 2"; "whole number" ]
                    "1 1 1 1\n1 4294967297 1 1\n", [ "Line 2"; "2147483647" ]
                    "1 1 1 x\n", [ "Line 1"; "'x'" ]
                    "1 1 1 1,234\n", [ "--decimal-mark" ]
                    "1 1 1 1.5\n1 1 2 2,5\n", [ "one decimal mark" ]
                    "sptensor\n2\n2 2\n2000000000\n1 1 1\n", [ "cut short" ]
                    "sptensor\n2\n2 2\n1\n1 1 1\n2 2 1\n", [ "announces 1"; "holds 2" ]
                    "tensor\n3\n1000 1000 1000\n1\n", [ "cut short" ]
                    "tensor\n2\n1 2\n1\n2\n3\n", [ "Line 6"; "more values" ]
                    "tensor\n99\n1 2\n", [ "2 to 32" ]
                    "ktensor\n2\n1 1\n99999\n1\n", [ "4096" ]
                    "", [ "empty" ]
                ] do
                test (text.Replace('\n', '/').Replace('.', '_') + "!") { expectRefusal parts (fun () -> read text) }
            test "an endless line" { expectRefusal [ "16 MiB" ] (fun () -> read (String('1', 17 <<< 20))) }
            test "every truncation of a gzipped file" {
                let packed = gzipped (Encoding.ASCII.GetBytes clean)

                for length in 2 .. packed.Length - 1 do
                    expectRefusal [] (fun () -> TensorFile.Read(binaryFile "x.tns.gz" packed[.. length - 1]))
            }
            test "an option that would be dropped" {
                expectRefusal [ "--variable" ] (fun () -> load (ReadOptions(Variable = "X")) clean)
                expectRefusal [ "--shape" ] (fun () -> load (ReadOptions(Shape = [| 3; 3; 3 |])) ("3\n2 2 2\n" + clean))
            }
        ]

let private entriesOf (tensor: DataTensor) =
    let sparse = tensor :?> SparseTensor

    List.init sparse.EntryCount (fun e -> List.init sparse.Order (fun n -> sparse.Indices(n)[e]), sparse.Values[e])

let private randomEntries (random: Random) =
    let bounds =
        Array.init (random.Next(2, 5)) (fun _ -> [| 1; 3; 40; 5000; Int32.MaxValue |][random.Next 5])

    let entries =
        List.init (random.Next(1, 1500)) (fun e -> [ for bound in bounds -> random.Next bound ], float e)

    let lines =
        entries
        |> List.map (fun (index, value) -> String.Join(' ', index |> List.map ((+) 1)) + $" {value}")

    entries, textFile "x.tns" (String.Join('\n', lines))

[<Tests>]
let tests =
    testList
        "text"
        [
            spellings
            refusals
            test "a matrix is row by row" { read "matrix\n2\n2 3\n1 2 3\n4 5 6" |> expectCells [ 2; 3 ] [ 1..6 ] }
            test "Matrix Market's header is no entry" {
                read "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5"
                |> expectCells [ 2; 2 ] [ 0; 5; 0; 0 ]
            }
            test "a model read as data gives its cells" {
                read "ktensor\n2\n2 2\n2\n1 10\nmatrix\n2\n2 2\n1 2\n3 4\nfacmatrix\n2\n2 2\n1 0\n2 1"
                |> expectCells [ 2; 2 ] [ 1; 22; 3; 46 ]
            }
            test "more cells than Int64 holds" {
                let tensor = read "1 1 1 1 2\n50000000 50000000 100 50000 3"
                Expect.equal tensor.CellCount (BigInteger.Parse "12500000000000000000000") "cells"
                Expect.equal (tensor.Summarize().Sum) 5.0 "sum"
            }
            test "the base is detected for the whole file, reported and settable" {
                Expect.equal (load null "1 1 5\n2 0 6").IndexBase.Value 0 "a zero on the last line"
                Expect.equal (load null "1 1 5\n2 1 6").IndexBase.Value 1 "no zero"
                (load (ReadOptions(IndexBase = 0)) "1 1 5").Tensor |> expectCells [ 2; 2 ] [ 0; 0; 0; 5 ]
                load null "2\n3 3\n1 2 5" |> expectWarning "--index-base"
                expectRefusal [ "Line 2"; "mode 2" ] (fun () -> load (ReadOptions(IndexBase = 1)) "1 1 5\n2 0 6")
            }
            test "repeats are summed with a warning, or follow the policy" {
                let text = "1 2 4\n1 1 7\n1 2 9\n1 2 2"
                load null text |> expectWarning "2 entries repeat"
                read text |> expectCells [ 1; 2 ] [ 7; 15 ]

                for policy, value in
                    [
                        DuplicatePolicy.Mean, 5.0
                        DuplicatePolicy.First, 4
                        DuplicatePolicy.Last, 2
                        DuplicatePolicy.Max, 9
                    ] do
                    (load (ReadOptions(Duplicates = policy)) text).Tensor |> expectCells [ 1; 2 ] [ 7; value ]

                expectRefusal [ "(1, 2)"; "3 times" ] (fun () ->
                    load (ReadOptions(Duplicates = DuplicatePolicy.Error)) text)
            }
            test "absent cells are unobserved when the loss admits no zeros" {
                (load (ReadOptions(ExcludesZero = true)) "1 2 4").Tensor |> expectCells [ 1; 2 ] [ nan; 4 ]
            }
            test "labels are picked up from beside the file" {
                let path = textFile "x.tns" clean
                File.WriteAllText(Path.ChangeExtension(path, "mode1.txt"), "Zoë\r\nAl\r\n\r\n", Encoding.Unicode)
                File.WriteAllText(Path.ChangeExtension(path, "mode3.txt"), "one")
                let loaded = TensorFile.Load path
                Expect.equal (labels loaded.Tensor.Modes) [ [ "Zoë"; "Al" ]; []; [] ] "labels"
                expectWarning "mode 3 has size 2" loaded
            }
            test "a mask and weights reach the zeros of sparse data" {
                for mask in [ "1 1 1\n1 2 1"; "matrix\n2\n2 2\n1 1\n0 0" ] do
                    (load (ReadOptions(Mask = textFile "m.tns" mask)) "1 1 5\n2 2 6").Tensor
                    |> expectCells [ 2; 2 ] [ 5; 0; nan; nan ]

                expectRefusal [ "only 0 and 1" ] (fun () -> load (ReadOptions(Mask = textFile "m.tns" "1 1 2")) "2 2 6")
            }
            seeded "numbers agree with the runtime's parser" 200 (fun random ->
                let texts =
                    List.init 20 (fun _ -> (string (random.NextInt64(1L, pown 10L (random.Next(1, 19))))))
                    |> List.map (fun digits -> digits.Insert(random.Next(digits.Length + 1), "."))

                read ("tensor\n2\n1 20\n" + String.Join('\n', texts))
                |> expectCells [ 1; 20 ] [ for text in texts -> Double.Parse(text, CultureInfo.InvariantCulture) ])
            seeded "entries are sorted stably" 40 (fun random ->
                let entries, path = randomEntries random
                let tensor = TensorFile.Read(path, ReadOptions(Duplicates = DuplicatePolicy.Last))
                Expect.equal (entriesOf tensor) (Map.toList (Map.ofList entries)) "entries")
            seeded "shares are disjoint and together the whole" 20 (fun random ->
                let path = snd (randomEntries random)
                let whole, parts = TensorFile.Read path, random.Next(1, 5)
                let archive = fresh "x.npz"
                TensorFile.Write(archive, whole) |> ignore

                for file in [ path; archive ] do
                    let shares =
                        List.init parts (fun p -> TensorFile.Read(file, ReadOptions(Share = EntryShare(p, parts))))

                    Expect.equal (shares |> List.collect entriesOf |> List.sort) (entriesOf whole) "entries"

                    for share in shares do
                        Expect.sequenceEqual share.Shape whole.Shape "shape"
                        Expect.isLessThan (entriesOf share).Length ((entriesOf whole).Length / parts + 80) "balance")
        ]
