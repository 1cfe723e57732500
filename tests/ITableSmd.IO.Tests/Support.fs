module ITableSmd.IO.Tests.Support

open System
open System.IO
open System.Text
open Expecto
open ITableSmd

let root = Directory.CreateTempSubdirectory("itablesmd-tests-").FullName

/// A path in a folder of its own.
let fresh (name: string) =
    Path.Join(Directory.CreateDirectory(Path.Join(root, Guid.NewGuid().ToString "N")).FullName, name)

let binaryFile name (bytes: byte[]) =
    let path = fresh name
    File.WriteAllBytes(path, bytes)
    path

let textFile name (text: string) = binaryFile name (Encoding.UTF8.GetBytes text)

/// Files that other tools and version 1 of our formats wrote; samples/README.md says what each holds.
let sample (name: string) = Path.Join(AppContext.BaseDirectory, "samples", name)

let allFormats: TableFormat list = [ ParquetFormat(); ExcelFormat() ]

let gzipped (bytes: byte[]) =
    use packed = new MemoryStream()

    using (new Compression.GZipStream(packed, Compression.CompressionLevel.Fastest)) (fun packer ->
        packer.Write(bytes, 0, bytes.Length))

    packed.ToArray()

let allIndices (shape: int seq) =
    let extend heads size =
        heads |> List.collect (fun head -> List.init size (fun i -> Array.append head [| i |]))

    Seq.fold extend [ [||] ] shape

/// Every cell in row-major order, with None for a missing one.
let cells (tensor: DataTensor) =
    allIndices tensor.Shape
    |> List.map (fun index -> Some tensor[index] |> Option.filter (Double.IsNaN >> not))

let labels (modes: TensorMode seq) =
    [ for mode in modes -> if isNull mode.Labels then [] else List.ofSeq mode.Labels ]

let expectCells shape (values: float list) (tensor: DataTensor) =
    Expect.equal (List.ofSeq tensor.Shape) shape "shape"
    Expect.equal (cells tensor) (values |> List.map (Some >> Option.filter (Double.IsNaN >> not))) "cells"

let expectSame (expected: DataTensor) (actual: DataTensor) =
    Expect.sequenceEqual actual.Shape expected.Shape "shape"
    Expect.equal (cells actual) (cells expected) "cells"

/// The action fails with our own error, whose message has all these parts.
let expectRefusal (parts: string list) (action: unit -> 'T) =
    Expect.throwsC (action >> ignore) (fun error ->
        Expect.isTrue (error :? TensorInputException) $"our own error, not {error}"

        for part in parts do
            Expect.stringContains error.Message part "message")

let expectWarning (part: string) (loaded: LoadedTensor) =
    Expect.stringContains (String.Join('\n', loaded.Warnings)) part "warnings"

let expectLabels expected (tensor: DataTensor) = Expect.equal (labels tensor.Modes) expected "labels"

let expectNoWarning (loaded: LoadedTensor) = Expect.isEmpty loaded.Warnings "warnings"

/// A property over seeded generators, so that every run tries the same cases.
let seeded name count (check: Random -> unit) =
    let config =
        { FsCheckConfig.defaultConfig with
            maxTest = count
            replay = Some(1UL, 3UL, None)
        }

    testPropertyWithConfig config name (fun (FsCheck.DoNotShrink(FsCheck.DoNotSize(seed: int))) -> check (Random seed))

let randomShape (random: Random) = Array.init (random.Next(2, 5)) (fun _ -> random.Next(1, 5))

/// Any finite double, half of the time with few digits.
let randomValue (random: Random) =
    if random.Next 2 = 0 then
        float (random.Next(-9999, 9999)) / 100.0
    else
        Math.ScaleB(random.NextDouble() - 0.5, random.Next(-1070, 1020))

let randomModel (random: Random) =
    let rank = random.Next(1, 4)
    let shape = randomShape random
    let factors = shape |> Array.map (fun size -> Array2D.init size rank (fun _ _ -> randomValue random))
    let stems = [| "Zoë"; "=1+1"; "a,\"b\""; "'@x"; "-"; "two\nlines"; "表😀" |]

    CpModel(factors, Array.init rank (fun _ -> randomValue random))
        .WithModes(
            shape
            |> Array.mapi (fun n size ->
                if n = 1 then
                    TensorMode size
                else
                    TensorMode($"m{n}", List.init size (fun i -> $"{stems[random.Next stems.Length]}x{i}")))
        )
