module ITableSmd.IO.Tests.OutputTests

open System
open System.IO
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private neighbours (path: string) = Directory.GetFileSystemEntries(Path.GetDirectoryName path) |> Array.sort
let private write path (text: string) = OutputFile.WriteText(path, fun writer -> writer.Write text)

[<Tests>]
let tests =
    testList
        "output"
        [
            test "a failed write leaves the old file and nothing else" {
                let path = textFile "x.txt" "old"

                let fail (stream: Stream) =
                    stream.Write(Array.zeroCreate 1_000_000, 0, 1_000_000)
                    Expect.equal (File.ReadAllText path) "old" "while writing"
                    raise (OperationCanceledException())

                Expect.throwsT<OperationCanceledException> (fun () -> OutputFile.Write(path, fail)) "passed on"
                Expect.equal (File.ReadAllText path, neighbours path) ("old", [| path |]) "afterwards"
            }
            test "an unwritable output is found beforehand, and a writable one is left alone" {
                let path = fresh "m.npz"
                ModelFile.CheckWritable path
                Expect.isEmpty (neighbours path) "nothing is made"
                expectRefusal [ "folder does not exist" ] (fun () -> ModelFile.CheckWritable(Path.Join(path, "m.npz")))
                expectRefusal [ "is a folder" ] (fun () -> OutputFile.CheckWritable root)
                expectRefusal [ ".ktensor" ] (fun () -> ModelFile.CheckWritable(fresh "m.xlsx"))
            }
            test "what a killed writer left is removed" {
                let path = fresh "x.txt"
                let partial = Path.Join(Path.GetDirectoryName path, ".x.txt.abc.itablesmd-partial")
                File.WriteAllText(partial, "half")
                File.SetLastWriteTimeUtc(partial, DateTime.UtcNow.AddHours -1.0)
                write path "new"
                Expect.equal (neighbours path) [| path |] "files"
            }
            test "links, permissions and devices are kept" {
                if OperatingSystem.IsWindows() then
                    skiptest "needs Unix"

                let target, link = textFile "x.txt" "old", fresh "link.txt"
                let ownerOnly = UnixFileMode.UserRead ||| UnixFileMode.UserWrite
                File.SetUnixFileMode(target, ownerOnly)
                File.CreateSymbolicLink(link, target) |> ignore
                write link "new"
                Expect.equal (File.ReadAllText target, (FileInfo link).LinkTarget) ("new", target) "through the link"
                Expect.equal (File.GetUnixFileMode target) ownerOnly "mode"
                Expect.isTrue (OutputFile.IsDevice "/dev/null") "a device is never replaced"
                Expect.isFalse (OutputFile.IsDevice "/dev/shm/x.txt") "a file in memory is"
            }
            test "labels cannot be taken for formulas" {
                use text = new StringWriter()

                CsvWriter(text)
                    .Row([ "=1+1"; "@a"; "-2+3"; " +b"; "\tc"; "-2.5"; "a;\"b\"" ], ReadOnlySpan [| -0.1; 3.0 |])

                Expect.equal (string text) "'=1+1,'@a,'-2+3,' +b,\"'\tc\",-2.5,\"a;\"\"b\"\"\",-0.1,3\n" "row"
            }
            test "history" {
                let path = fresh "h.csv"
                HistoryFile.Write(path, [ HistoryPoint(0.25, 1, -3e-20) ])
                Expect.equal (File.ReadAllText path) "seconds,passes,objective\n0.25,1,-3E-20\n" "text"
            }
        ]
