module ITableSmd.IO.Tests.ContainerTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private variable file name = TensorFile.Load(sample file, ReadOptions(Variable = name))
let private expectThree = expectCells [ 2; 3 ] [ 5; 0; 7; 0; 6; 0 ]

let private parquet modes value bins =
    TensorFile.Load(sample "rain.parquet", ReadOptions(Formats = allFormats, Modes = modes, Value = value, Bins = bins))

let private hdf5 =
    testList
        "HDF5"
        [
            for name in [ "wider"; "growing"; "rows"; "both"; "g.lzf"; "/g/swapped" ] do
                test $"every chunk of {name.Replace('.', ' ')} is in its place" {
                    (variable "chunks.h5" name).Tensor |> expectCells [ 2; 3; 4 ] [ 0..23 ]
                }
            test "a chunk that would not compress skips only its compression" {
                let tensor = (variable "chunks.h5" "noise").Tensor
                // The figures are NumPy's.
                Expect.equal
                    (tensor[0, 63], tensor[1, 0], tensor.Summarize().Sum)
                    (7.0, 911820706.0, 75133640066.0 + 448.0)
                    "cells"
            }
            test "a fill value is reported, and can be declared missing" {
                variable "chunks.h5" "unwritten" |> expectWarning "--missing -999"

                TensorFile.Read(sample "chunks.h5", ReadOptions(Variable = "unwritten", Missing = [| "-999" |]))
                |> expectCells [ 2; 3 ] [ 1; 2; 3; nan; nan; nan ]
            }
            test "HDF5 may follow a block of the user's" {
                let path = fresh "x.h5"
                let file = PureHDF.H5File()
                file["x"] <- array2D [ [ 5.0; 0.0; 7.0 ]; [ 0.0; 6.0; 0.0 ] ]
                file.Write(path, PureHDF.H5WriteOptions(UserBlockSize = 2048UL))
                expectThree (TensorFile.Read path)
            }
            test "booleans" { (variable "chunks.h5" "flags").Tensor |> expectCells [ 2; 3 ] [ 1; 0; 1; 0; 1; 0 ] }
            test "several arrays are listed" {
                expectRefusal [ "--variable"; "'g.lzf' (2×3×4)" ] (fun () -> variable "chunks.h5" null)
            }
            test "Octave's arrays are not transposed" {
                for name in [ "X"; "S"; "s.A" ] do
                    expectThree (variable "octave.h5" name).Tensor
            }
            test "AnnData gives X, and says what else there is" {
                let loaded = variable "cells.h5ad" null
                expectThree loaded.Tensor
                expectLabels [ [ "c1"; "c2" ]; [ "A"; "B"; "Ç" ] ] loaded.Tensor

                Expect.equal
                    (loaded.Format, loaded.Variable, loaded.Tensor :? SparseTensor)
                    ("anndata", "X", true)
                    "what was read"

                expectWarning "'layers.counts'" loaded
                let layer = (variable "cells.h5ad" "layers/counts").Tensor
                Expect.equal (layer[0, 2], labels layer.Modes) (14.0, labels loaded.Tensor.Modes) "a layer"
            }
            test "10x Genomics has features as rows" {
                let tensor = TensorFile.Read(sample "tenx.h5")
                expectThree tensor
                expectLabels [ [ "CD4"; "CD8A" ]; [ "AA-1"; "AC-1"; "AG-1" ] ] tensor
            }
            for version in [ 1; 2; 4; 5 ] do
                test $"NetCDF {version} is unpacked, masked and labelled" {
                    let loaded = variable $"grid{version}.nc" null

                    expectCells
                        [ 2; 3; 3 ]
                        [ for k in 0..17 -> if k = 1 || k = 17 then nan else 100.0 + float k / 2.0 ]
                        loaded.Tensor

                    expectLabels [ [ "2024-02-28"; "2024-02-29T12:00:00" ]; [ "0.1"; "0.2"; "0.3" ]; [] ] loaded.Tensor
                    Expect.equal [ for mode in loaded.Tensor.Modes -> mode.Name ] [ "time"; "lat"; "x" ] "names"
                    Expect.equal (loaded.Format, loaded.Variable) ("netcdf", "heat") "what was read"
                }
            test "an origin before 1582 is Julian, and a model's calendar is left alone" {
                // NCEP's reanalysis begins at this hour, on 1 January 1948.
                Expect.sequenceEqual
                    (GridTimes.Dates([| 17067072.0 |], "hours since 1-1-1 00:00:0.0", null))
                    [ "1948-01-01" ]
                    "dates"

                Expect.isNull (GridTimes.Dates([| 59.0 |], "days since 2000-01-01", "360_day")) "no dates"
            }
        ]

let private tables =
    testList
        "Parquet and Excel"
        [
            test "each needs its package" {
                expectRefusal [ "ITableSmd.IO.Parquet" ] (fun () -> TensorFile.Read(sample "rain.parquet"))
                expectRefusal [ "ITableSmd.IO.Excel" ] (fun () -> TensorFile.Read(sample "book.xlsx"))
            }
            test "Parquet's nulls are missing values and labels" {
                let loaded = parquet [| "city"; "id" |] "mm" null
                expectCells [ 2; 2 ] [ 1.5; 4; nan; nan ] loaded.Tensor
                expectLabels [ [ "Bern"; "Zürich" ]; [ "7"; "9" ] ] loaded.Tensor
                expectWarning "1 row has no label" loaded

                (parquet [| "depth"; "wet" |] "s.a" null).Tensor
                |> expectLabels [ [ "0.1"; "0.2" ]; [ "false"; "true" ] ]

                expectRefusal [ "lists" ] (fun () -> parquet [| "city"; "tags.list.element" |] null null)
            }
            test "a Parquet footer that ends in the middle of a number is refused" {
                let bytes = Array.concat [ "PAR1"B; [| 0x15uy; 0x80uy |]; BitConverter.GetBytes 2; "PAR1"B ]

                expectRefusal [] (fun () ->
                    TensorFile.Read(binaryFile "x.parquet" bytes, ReadOptions(Formats = allFormats)))
            }
            test "Parquet's times are cut into bins" {
                (parquet [| "time"; "id" |] null [| "time=day" |]).Tensor
                |> expectCells [ 3; 2 ] [ 2; 1; 0; 0; 0; 1 ]
            }
            test "a sheet has its title, merged cells, dates and note" {
                let loaded = TensorFile.Load(sample "book.xlsx", ReadOptions(Formats = allFormats, Sheet = "rain"))
                expectCells [ 2; 2 ] [ 2.5; 1.234; nan; 4 ] loaded.Tensor
                expectLabels [ [ "Bern"; "Zürich" ]; [ "2024-01-01"; "2024-01-02" ] ] loaded.Tensor
                Expect.equal (loaded.Variable, loaded.ValueName) ("Rain", "mm") "what was read"
                expectWarning "Line 9" loaded
            }
            test "errors and formulas without a value are reported" {
                let loaded =
                    TensorFile.Load(
                        sample "book.xlsx",
                        ReadOptions(Formats = allFormats, Sheet = "Faults", Wide = true)
                    )

                expectCells [ 2; 3 ] [ 1; nan; 2; nan; nan; 4 ] loaded.Tensor
                expectWarning "read as empty: B1." loaded
                expectWarning "never computed were read as empty: A2." loaded
            }
            test "a sheet is chosen by name or number, or as the only one" {
                let read file sheet = TensorFile.Read(sample file, ReadOptions(Formats = allFormats, Sheet = sheet))
                expectRefusal [ "--sheet"; "'Rain'"; "'Grid'" ] (fun () -> read "book.xlsx" null)
                expectRefusal [ "no sheet '4'" ] (fun () -> read "book.xlsx" "4")
                expectThree (read "book.xlsx" "2")
                expectLabels [ [ "300"; "310" ]; [ "250"; "260"; "270" ] ] (read "book.xlsx" "Grid")
                expectThree (read "book.xls" null)
            }
        ]

let private written =
    testList
        "written and mapped files"
        [
            test "an sptensor states its type, and unobserved cells are warned of" {
                for absent, word in [ AbsentCells.Zero, "sparse"; AbsentCells.Unobserved, "incomplete" ] do
                    let path = fresh "x.mat"
                    let warnings = TensorFile.Write(path, SparseTensor([| 2; 2 |], [| [| 0; 1 |] |], [| 5.0 |], absent))
                    Expect.equal warnings.Count (if word = "sparse" then 0 else 1) "warnings"

                    Expect.stringContains
                        (Text.Encoding.Unicode.GetString(File.ReadAllBytes path))
                        word
                        "the type, in UTF-16"
            }
            test "a released tensor lets go of its file" {
                let path = fresh "x.npy"
                File.Copy(sample "fortran.npy", path)
                let isMapped () = OperatingSystem.IsLinux() && File.ReadAllText("/proc/self/maps").Contains path
                let tensor = TensorFile.Read(path, ReadOptions(MemoryMap = true))
                Expect.equal (isMapped ()) (OperatingSystem.IsLinux()) "mapped"
                tensor.Release()
                Expect.isFalse (isMapped ()) "released"
                Expect.throwsT<ObjectDisposedException> (fun () -> tensor[0, 0, 0] |> ignore) "later use"
            }
        ]

[<Tests>]
let tests = testList "containers" [ hdf5; tables; written ]
