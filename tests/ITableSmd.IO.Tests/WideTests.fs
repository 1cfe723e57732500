module ITableSmd.IO.Tests.WideTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private load options text = TensorFile.Load(textFile "x.csv" text, options)
let private wide () = ReadOptions(Wide = true)
let private genes = "gene,s2,s10,s1\nb,1,2,3\na,4,NA,6.5\n"
let private expectGrid (loaded: LoadedTensor) = expectCells [ 2; 3 ] [ 1; 2; 3; 4; nan; 6.5 ] loaded.Tensor

let private folderOf (files: (string * string) list) =
    let folder = Path.GetDirectoryName(fresh "x")

    for name, text in files do
        File.WriteAllText(Path.Join(folder, name), text)

    folder

let private grids =
    testList
        "grids"
        [
            for name, file, text, rows, columns in
                [
                    "named columns", "x.csv", genes, [ "b"; "a" ], [ "s2"; "s10"; "s1" ]
                    "years", "x.csv", "land,2000,2001,2002\nb,1,2,3\na,4,,6.5", [ "b"; "a" ], [ "2000"; "2001"; "2002" ]
                    "an empty corner",
                    "x.txt",
                    "\t250\t260\t255\n9\t1\t2\t3\n8\t4\t\t6.5",
                    [ "9"; "8" ],
                    [ "250"; "260"; "255" ]
                    "a named corner",
                    "x.csv",
                    "em;250;260;270\n9;1;2;3\n8;4;;6,5",
                    [ "9"; "8" ],
                    [ "250"; "260"; "270" ]
                    "R's header", "x.txt", "p q r\nb 1 2 3\na 4 NA 6.5", [ "b"; "a" ], [ "p"; "q"; "r" ]
                ] do
                test $"a plain grid with {name} keeps its order" {
                    let loaded = TensorFile.Load(textFile file text)
                    expectGrid loaded
                    expectLabels [ rows; columns ] loaded.Tensor
                    expectWarning "--wide" loaded
                }
            test "a bare matrix needs the option, and is then no guess" {
                let text = "1,2,3\n4,,6.5"
                expectRefusal [ "--wide" ] (fun () -> load null text)
                expectGrid (load (wide ()) text)
                expectNoWarning (load (wide ()) text)
                expectRefusal [ "--wide" ] (fun () -> TensorFile.Load(textFile "x.txt" "0.5 1.5 2\n1 2 3"))
            }
            test "more columns than a tensor has modes are a grid" {
                let text =
                    String.Join('\n', [ for i in 0..1 -> String.Join(' ', [ for j in 1..40 -> (7 * j + i) % 5 ]) ])

                Expect.sequenceEqual (TensorFile.Read(textFile "x.txt" text)).Shape [ 2; 40 ] "shape"
            }
            test "a long table is not taken for a grid, though its first rows look like one" {
                let rows =
                    [
                        for rep in 1..2 do
                            for gene in 1..1100 -> $"g{gene},{rep},1,5"
                    ]

                expectRefusal [ "--modes" ] (fun () -> load null ("gene,rep,lane,reads\n" + String.Join('\n', rows)))
            }
            test "several columns of labels are several modes" {
                let loaded = load (wide ()) "land,sex,y1,y2\nb,f,1,2\nb,m,3,4\na,m,5,6\n"
                expectCells [ 2; 2; 2 ] [ nan; nan; 5; 6; 1; 2; 3; 4 ] loaded.Tensor
                expectWarning "--absent zero" loaded
            }
            test "further text is left out with a warning, and the labels can be chosen" {
                let text = "id,symbol,s1,s2\ne1,A,1,2\ne2,A,3,4\n"
                load (wide ()) text |> expectWarning "'symbol' was left out"
                let bySymbol = ReadOptions(Wide = true, Modes = [| "symbol" |])
                (load bySymbol text).Tensor |> expectLabels [ [ "A"; "A (2)" ]; [ "s1"; "s2" ] ]
                let summed = ReadOptions(Wide = true, Modes = [| "symbol" |], Duplicates = DuplicatePolicy.Sum)
                (load summed text).Tensor |> expectCells [ 1; 2 ] [ 4; 6 ]
            }
            test "a rising first column is a guess either way" {
                let table rows = "id,s1,s2\n" + String.concat "" [ for i in 1..rows -> $"{i},5,7\n" ]

                for rows, shape, flag in [ 3, [ 3; 3 ], "--modes 1"; 9, [ 9; 2 ], "--modes \"\"" ] do
                    Expect.sequenceEqual (load (wide ()) (table rows)).Tensor.Shape shape "shape"
                    load (wide ()) (table rows) |> expectWarning flag

                Expect.sequenceEqual
                    (load (ReadOptions(Wide = true, Modes = [| "" |])) (table 9)).Tensor.Shape
                    [ 9; 3 ]
                    "no labels"
            }
            test "totals are reported, and can be left out" {
                let text = "gene,s1,s2,Total\na,1,,1\nb,3,4,7\nTotal,4,4,8\n"
                load null text |> expectWarning "--missing \"Total\""
                let options = ReadOptions(Missing = [| "Total" |], Absent = AbsentCells.Zero)
                (load options text).Tensor |> expectCells [ 2; 2 ] [ 1; 0; 3; 4 ]
            }
            test "a cell that is no number is named" {
                expectRefusal [ "Line 4"; "'7x'"; "'s2'" ] (fun () -> load (wide ()) (genes + "c,7x,8,9"))
                expectRefusal [ "Line 4"; "'7x'" ] (fun () -> load null (genes + "c,7x,8,9"))
            }
        ]

let private stacks =
    testList
        "stacks"
        [
            test "a folder is stacked in natural order and aligned by label" {
                let folder =
                    folderOf
                        [
                            "s10.csv", ",260,250\n9,1,2\n10,3,4"
                            "s2.csv", ",250,270\n10.0,5,6\n9,7,8"
                            "notes.md", "x"
                            ".hidden.csv", "x"
                        ]

                let loaded = TensorFile.Load folder
                expectLabels [ [ "s2"; "s10" ]; [ "9"; "10" ]; [ "250"; "260"; "270" ] ] loaded.Tensor
                expectCells [ 2; 2; 3 ] [ 7; nan; 8; 5; nan; 6; 2; 1; nan; 4; 3; nan ] loaded.Tensor
                expectWarning "'notes.md'" loaded
                expectWarning "2 of 2 files lack" loaded
            }
            test "counted tables are aligned by the names of their columns, with zeros" {
                let files = [ textFile "a.csv" "from,to\np,x\np,x"; textFile "b.csv" "to,from\ny,q\nx,r" ]
                let tensor = (TensorFile.Stack(files, ReadOptions(Header = true))).Tensor
                expectCells [ 2; 3; 2 ] [ 2; 0; 0; 0; 0; 0; 0; 0; 0; 1; 1; 0 ] tensor
            }
            test "bins between the files are kept" {
                let files = [ textFile "a.csv" "t,k\n2024-01-01,x"; textFile "b.csv" "t,k\n2024-01-03,x" ]

                TensorFile.Stack(files, ReadOptions(Bins = [| "t=day" |])).Tensor
                |> expectCells [ 2; 3; 1 ] [ 1; 0; 0; 0; 0; 1 ]
            }
            test "arrays without labels must match" {
                let fortran = sample "fortran.npy"

                TensorFile.Stack([ fortran; fortran ]).Tensor
                |> expectCells [ 2; 2; 3; 4 ] ([ 0.0 .. 23.0 ] @ [ 0.0 .. 23.0 ])

                let matrices = [ textFile "a.txt" "1 2"; textFile "b.txt" "1 2 3" ]
                expectRefusal [ "a.txt"; "size 2" ] (fun () -> TensorFile.Stack(matrices, wide ()))
                expectRefusal [ "3 modes" ] (fun () -> TensorFile.Stack [ textFile "a.tns" "1 1 5"; fortran ])

                expectRefusal [ "--index-base" ] (fun () ->
                    TensorFile.Stack [ textFile "a.tns" "1 1 5"; textFile "b.tns" "0 1 5" ])
            }
            test "shares of a stack are together the whole" {
                let files = [ textFile "a.tns" "1 1 5\n9 9 6"; textFile "b.tns" "2 3 7" ]

                let sumOf part =
                    TensorFile.Stack(files, ReadOptions(Share = EntryShare(part, 2))).Tensor.Summarize().Sum

                Expect.equal (sumOf 0 + sumOf 1) 18.0 "sum"
            }
            test "a folder from 10x Genomics is one matrix with its labels" {
                let folder =
                    folderOf
                        [
                            "matrix.mtx", "%%MatrixMarket matrix coordinate integer general\n2 3 1\n2 3 5"
                            "barcodes.tsv", "AA\nAC\nAG\n"
                        ]

                File.WriteAllBytes(Path.Join(folder, "features.tsv.gz"), gzipped "E1\tCD4\tGene\nE2\tCD8\tGene\n"B)
                let tensor = TensorFile.Read folder
                expectCells [ 2; 3 ] [ 0; 0; 0; 0; 0; 5 ] tensor
                expectLabels [ [ "CD4"; "CD8" ]; [ "AA"; "AC"; "AG" ] ] tensor
            }
        ]

[<Tests>]
let tests = testList "wide tables" [ grids; stacks ]
