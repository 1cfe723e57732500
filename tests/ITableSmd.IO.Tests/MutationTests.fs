module ITableSmd.IO.Tests.MutationTests

open System
open System.IO
open System.IO.Compression
open System.Threading.Tasks
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

/// ITABLESMD_MUTATIONS asks for a longer search.
let private rounds =
    match Int32.TryParse(Environment.GetEnvironmentVariable "ITABLESMD_MUTATIONS") with
    | true, count -> count
    | _ -> 150

let private pieces =
    [|
        "\n"B
        "\r"B
        "\""B
        ","B
        ";"B
        " "B
        "-"B
        "#"B
        "0"B
        "2147483647"B
        "99999999999999999999"B
        "e999"B
        "NaN"B
    |]

let private mutateOnce (random: Random) (bytes: byte[]) =
    let at = random.Next(bytes.Length + 1)
    let splice removed inserted = Array.concat [ bytes[.. at - 1]; inserted; bytes[at + removed ..] ]

    match random.Next 8 with
    | 0 -> bytes[.. at - 1]
    | 1 -> splice (random.Next(1, 9)) [||]
    | 2 -> splice 0 pieces[random.Next pieces.Length]
    | 3 -> splice 0 bytes[at .. at + random.Next 30]
    | 4 -> splice 4 (BitConverter.GetBytes([| 0; -1; Int32.MaxValue; Int32.MinValue; 1 <<< 28 |][random.Next 5]))
    | 5 -> splice 1 [| byte (random.Next 20) |]
    | 6 -> splice 1 [| byte (random.Next(48, 58)) |]
    | _ -> splice 1 [| byte (random.Next 256) |]

let private mutate (random: Random) bytes =
    List.fold (fun bytes _ -> mutateOnce random bytes) bytes [ 1 .. random.Next(1, 4) ]

/// Changes one array of an archive and packs it again, so that the damage gets past the checksum.
let private mutateInside (random: Random) (bytes: byte[]) =
    use result = new MemoryStream()

    using (new ZipArchive(result, ZipArchiveMode.Create)) (fun target ->
        use source = new ZipArchive(new MemoryStream(bytes))
        let chosen = random.Next source.Entries.Count

        for i, entry in Seq.indexed source.Entries do
            use content = new MemoryStream()
            entry.Open().CopyTo content
            use output = target.CreateEntry(entry.FullName).Open()
            let bytes = if i = chosen then mutate random (content.ToArray()) else content.ToArray()
            output.Write(bytes, 0, bytes.Length))

    result.ToArray()

let private survives name (original: Lazy<string>) (read: string -> unit) =
    let path = lazy (fresh (Path.GetFileName original.Value))

    seeded name rounds (fun random ->
        let bytes = File.ReadAllBytes original.Value
        let inside = bytes[0..1] = "PK"B && random.Next 3 > 0
        File.WriteAllBytes(path.Value, (if inside then mutateInside else mutate) random bytes)

        let attempt () =
            try
                read path.Value
            with :? TensorInputException as error ->
                Expect.isFalse (error.InnerException :? OutOfMemoryException) "refused before allocating"

        let run = Task.Factory.StartNew(attempt, TaskCreationOptions.LongRunning)
        Expect.isTrue (run.Wait(TimeSpan.FromMinutes 1.0)) "no hang")

let private readTensor options (path: string) =
    let tensor = TensorFile.Read(path, options)
    Expect.isLessThanOrEqual (bigint (tensor.Summarize().Nonzeros)) tensor.CellCount "counts"

    match tensor with
    | :? SparseTensor as sparse ->
        for n in 0 .. sparse.Order - 1 do
            Expect.all (sparse.Indices(n).ToArray()) (fun i -> 0 <= i && i < sparse.Shape[n]) "inside the shape"
    | _ -> ()

let private table =
    "Title\ncity;day;value\n\"Zü;rich\";01/02/2024;1,5\nBern;13/02/2024;NA\nBern;14/02/2024;1.234,5\nBasel;14/02/2024;3\n"

let private written name (write: string -> unit) =
    lazy
        (let path = fresh name
         write path
         path)

[<Tests>]
let tests =
    testList
        "a mutated file gives a result or our own error"
        [
            for extension in [ "tns"; "tns.gz"; "sptensor"; "tensor"; "npy"; "npz"; "mat"; "csv" ] do
                let write path = TensorFile.Write(path, TensorFile.Read(textFile "x.csv" table)) |> ignore
                survives $"""tensor, {extension.Replace('.', ' ')}""" (written $"x.{extension}" write) (readTensor null)
            for extension in [ "ktensor"; "npz"; "mat"; "csv" ] do
                let write path = ModelFile.Write(path, randomModel (Random 2))
                survives $"model, {extension}" (written $"m.{extension}" write) (ModelFile.Read >> ignore)
            for file, name in
                [
                    "plain.mat", "S"
                    "plain.mat", "P"
                    "packed.mat", "T"
                    "coordinates.npz", "train"
                    "csr.npz", null
                    "coo.npz", null
                    "chunks.h5", "growing"
                    "chunks.h5", "g.lzf"
                    "octave.h5", "S"
                    "cells.h5ad", null
                    "tenx.h5", null
                    "grid1.nc", null
                    "grid4.nc", null
                    "grid5.nc", null
                ] do
                survives
                    $"{file.Replace('.', ' ')} {name}"
                    (lazy (sample file))
                    (readTensor (ReadOptions(Variable = name)))
            survives "ParTI" (lazy (textFile "x.tns" "3\n2 2 2\n1 1 1 1.5\n2 1 2 -3\n")) (readTensor null)
            survives "a saved table" (lazy (textFile "x.csv" table)) (readTensor null)
            survives "counted rows" (lazy (textFile "x.txt" "a b c\nd b e\na f e\n")) (readTensor null)
            for name, text, options in
                [
                    "a grid", "gene,2000,2001,2002\nb,1,2,0.5\na,4,NA,3\nc,7,8,2\n", null
                    "a grid of three modes", "a;b;x;y\np;u;1;2\np;v;3;4\nq;u;5;6\n", ReadOptions(Wide = true)
                    "bins",
                    "t,n,k\n2024-01-01T10:00:00,5,a\n13/01/2024 1:00,25,b\n",
                    ReadOptions(Bins = [| "t=week,weekday"; "n=10" |])
                    "Unix times",
                    "1::2::1600000000\n2::2::1600090000\n",
                    ReadOptions(Modes = [| "1"; "3" |], Bins = [| "3=year" |])
                    "symmetric entries", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n1 1\n3 2\n", null
                    "a skew array", "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n", null
                    "docword", "2\n3\n2\n1 2 4\n2 1 1\n", null
                    "whole numbers", "2 1 3\n1 2 5\n1 1 4\n", null
                ] do
                survives name (lazy (textFile "x.txt" text)) (readTensor options)
            survives "a stack" (lazy (textFile "x.csv" table)) (fun path ->
                TensorFile.Stack [ path; textFile "y.csv" table ] |> ignore)
            for name, file, options in
                [
                    "Parquet",
                    "rain.parquet",
                    ReadOptions(Formats = allFormats, Modes = [| "city"; "time" |], Value = "mm")
                    "xlsx", "book.xlsx", ReadOptions(Formats = allFormats, Sheet = "1")
                    "xls", "book.xls", ReadOptions(Formats = allFormats)
                ] do
                survives name (lazy (sample file)) (readTensor options)
            survives "checkpoint" (lazy (sample "checkpoint-v1.npz")) (CheckpointFile.Read >> ignore)
        ]
