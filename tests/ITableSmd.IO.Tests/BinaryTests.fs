module ITableSmd.IO.Tests.BinaryTests

open System
open System.IO
open System.Text
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private counting = expectCells [ 2; 3; 4 ] [ 0..23 ]
let private variable file name = TensorFile.Load(sample file, ReadOptions(Variable = name))
let private threeEntries = expectCells [ 2; 1; 3 ] [ 5; 0; 7; 0; 6; 0 ]

let private npy (descriptor: string) (shape: string) (data: byte[]) =
    let header = $"{{'descr': '{descriptor}', 'fortran_order': False, 'shape': ({shape}), }}".PadRight 118

    binaryFile
        "x.npy"
        (Array.concat [ [| 0x93uy |]; "NUMPY"B; [| 1uy; 0uy; 118uy; 0uy |]; Encoding.ASCII.GetBytes header; data ])

/// HDF5 behind MATLAB's 512-byte header, with the attributes that MATLAB gives its variables.
let private mat73 (variables: (string * obj) list) =
    let file = PureHDF.H5File()

    for name, value in variables do
        file[name] <- value

    let path = fresh "x.mat"
    file.Write(path, PureHDF.H5WriteOptions(UserBlockSize = 512UL))
    use stream = File.OpenWrite path

    stream.Write(
        Array.append (Encoding.ASCII.GetBytes("MATLAB 7.3 MAT-file".PadRight 124)) [| 0uy; 2uy; 73uy; 77uy |],
        0,
        128
    )

    path

let private doubles (shape: int list) (values: float list) : obj =
    PureHDF.H5Dataset(Array.ofList values, fileDims = [| for size in List.rev shape -> uint64 size |])

[<Tests>]
let tests =
    testList
        "binary"
        [
            test "every NumPy type, in both byte and memory orders" {
                for kind in [ "i1"; "u1"; "i2"; "u2"; "i4"; "u4"; "i8"; "u8"; "f2"; "f4"; "f8"; "f16" ] do
                    for order in [ "little-c"; "big-f" ] do
                        let loaded = variable "types.npz" $"{kind}-{order}"
                        counting loaded.Tensor
                        Expect.isEmpty loaded.Warnings "nothing was rounded"

                (variable "types.npz" "bool").Tensor |> expectCells [ 2; 2 ] [ 0; 1; 1; 1 ]
                expectRefusal [ "<c16" ] (fun () -> variable "types.npz" "complex")
            }
            test "rounded integers are counted" {
                let data = [| 1L <<< 60; (1L <<< 60) + 1L; Int64.MaxValue |] |> Array.collect BitConverter.GetBytes
                TensorFile.Load(npy "<i8" "1, 3" data) |> expectWarning "2 of the 64-bit"
            }
            test "cells keep their type and order, mapped or not" {
                for map in [ true; false ] do
                    let tensor = TensorFile.Read(sample "fortran.npy", ReadOptions(MemoryMap = map)) :?> DenseTensor
                    counting tensor
                    Expect.equal (tensor.Cells.Type, tensor.ColumnMajor) (CellType.UInt16, true) "storage"
                    Expect.equal (isNull tensor.Cells.Array) map "mapped"
            }
            test "more than 2^31 cells are mapped" {
                if OperatingSystem.IsWindows() then
                    skiptest "needs a file system with sparse files"

                let path = npy "|u1" "1400, 1400, 1400" [||]

                using (File.OpenWrite path) (fun stream ->
                    stream.Position <- 128L + 1400L * 1400L * 1400L - 1L
                    stream.WriteByte 7uy)

                Expect.equal (TensorFile.Read path).[1399, 1399, 1399] 7.0 "the last cell"
            }
            test "arrays that cannot be used" {
                expectRefusal [ "cut short" ] (fun () -> TensorFile.Read(npy "<f8" "100000, 100000, 100000" [| 0uy |]))
                expectRefusal [ "'|O'" ] (fun () -> TensorFile.Read(npy "|O" "2, 2" [||]))
                expectRefusal [ "2 to 32 modes" ] (fun () -> TensorFile.Read(npy "|u1" "1," [| 0uy |]))
                expectRefusal [ "size 0" ] (fun () -> TensorFile.Read(npy "|u1" "0, 3" [||]))
            }
            test "a dense file is written from chunks" {
                let write kind (values: float list) =
                    let path = fresh "x.npy"
                    let chunks = values |> Seq.chunkBySize 5 |> Seq.map ReadOnlyMemory<float>
                    TensorFile.WriteNpy(path, [| 2; 3; 4 |], chunks, kind)
                    path

                for kind, bytes in
                    [ StoredType.Count8, 1L; StoredType.Count16, 2L; StoredType.Real32, 4L; StoredType.Real64, 8L ] do
                    let path = write kind [ 0..23 ]
                    counting (TensorFile.Read path)
                    Expect.equal (FileInfo path).Length (128L + 24L * bytes) "size"

                for misfit in [ 256.0; -1.0; 0.5; nan ] do
                    expectRefusal [ "Value 2" ] (fun () -> write StoredType.Count8 [ 0; misfit ])

                expectRefusal [ "24 cells" ] (fun () -> write StoredType.Real64 [ 0..22 ])
            }
            test "coordinates and values" {
                for name in [ "train"; "train_coords"; "rows,numbers" ] do
                    threeEntries (variable "coordinates.npz" name).Tensor

                expectRefusal [ "--variable"; "train_coords,train_count" ] (fun () -> variable "coordinates.npz" null)
            }
            test "SciPy's sparse matrices" {
                for file in [ "csr.npz"; "coo.npz" ] do
                    TensorFile.Read(sample file) |> expectCells [ 2; 3 ] [ 5; 0; 7; 0; 6; 0 ]
            }
            for file in [ "plain.mat"; "packed.mat" ] do
                test $"MATLAB variables, {Path.GetFileNameWithoutExtension file}" {
                    for name in [ "A"; "T"; "s.inner" ] do
                        counting (variable file name).Tensor

                    threeEntries (variable file "S").Tensor
                    (variable file "P").Tensor |> expectCells [ 2; 3 ] [ 5; 0; 7; 0; 6; 0 ]
                    Expect.equal (ModelFile.Read(sample file)).[1, 1] 46.0 "the ktensor"
                    expectRefusal [ "'A' (2×3×4)"; "'S' (sptensor)"; "--variable" ] (fun () -> variable file null)
                    expectRefusal [ "complex" ] (fun () -> variable file "Z")
                }
            test "MATLAB 7_3" {
                TensorFile.Read(mat73 [ "A", doubles [ 2; 3 ] [ 1; 4; 2; 5; 3; 6 ] ])
                |> expectCells [ 2; 3 ] [ 1..6 ]

                let group = PureHDF.H5Group()
                group["subs"] <- doubles [ 3; 3 ] [ 1; 2; 1; 1; 1; 1; 1; 2; 3 ]
                group["vals"] <- doubles [ 3; 1 ] [ 5; 6; 7 ]
                group["size"] <- doubles [ 1; 3 ] [ 2; 1; 3 ]
                group.Attributes["MATLAB_class"] <- "sptensor"
                let path = mat73 [ "S", group ]
                threeEntries (TensorFile.Read path)
                let bytes = File.ReadAllBytes path
                expectRefusal [] (fun () -> TensorFile.Read(binaryFile "x.mat" bytes[..600]))
            }
            test "a gzipped array" {
                counting (TensorFile.Read(binaryFile "x" (gzipped (File.ReadAllBytes(sample "fortran.npy")))))
            }
        ]
