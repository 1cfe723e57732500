module ITableSmd.IO.Tests.MemoryTests

open System
open System.Data
open MathNet.Numerics.LinearAlgebra
open Microsoft.Data.Analysis
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

type Trip = { From: string; Start: DateTime; Fare: float }

let private trips =
    [
        { From = "b"; Start = DateTime(2024, 1, 1, 9, 0, 0); Fare = 2.5 }
        { From = "a"; Start = DateTime(2024, 1, 3); Fare = 4.0 }
        { From = "b"; Start = DateTime(2024, 1, 1, 23, 0, 0); Fare = 1.0 }
    ]

let private byDay () = ReadOptions(Bins = [| "start=day" |], Absent = AbsentCells.Zero)

let private expectFares (loaded: LoadedTensor) =
    expectCells [ 2; 3 ] [ 0; 0; 4; 3.5; 0; 0 ] loaded.Tensor
    expectLabels [ [ "a"; "b" ]; [ "2024-01-01"; "2024-01-02"; "2024-01-03" ] ] loaded.Tensor
    Expect.equal loaded.ValueName "fare" "the values"

[<Tests>]
let tests =
    testList
        "from memory"
        [
            test "records" {
                let table = TensorTable.Of(trips).Mode("from", _.From).Mode("start", _.Start)
                expectFares (table.Value("fare", _.Fare).Load(byDay ()))
                table.Load(byDay ()).Tensor |> expectCells [ 2; 3 ] [ 0; 0; 1; 2; 0; 0 ]
            }
            test "records are walked once, however many there are" {
                for count in [ 999; 1000; 1001; 2500 ] do
                    let queue = Collections.Generic.Queue [ 1..count ]

                    let once =
                        seq {
                            while queue.Count > 0 do
                                queue.Dequeue()
                        }

                    let tensor = TensorTable.Of(once).Mode("i", id).Mode("odd", fun i -> i % 2 = 1).Load().Tensor

                    Expect.equal
                        (List.ofSeq tensor.Shape, tensor.Summarize().Sum)
                        ([ count; 2 ], float count)
                        "all records"
            }
            test "a data reader" {
                use table = new DataTable()

                for name, kind in [ "from", typeof<string>; "start", typeof<DateTime>; "fare", typeof<decimal> ] do
                    table.Columns.Add(name, kind) |> ignore

                for trip in trips do
                    table.Rows.Add(trip.From, trip.Start, decimal trip.Fare) |> ignore

                table.Rows.Add("b", trips.Head.Start, DBNull.Value) |> ignore
                expectFares (TensorTable.Load(table.CreateDataReader(), byDay ()))
            }
            test "a data frame" {
                let frame =
                    DataFrame(
                        StringDataFrameColumn("from", List.map _.From trips),
                        PrimitiveDataFrameColumn<DateTime>("start", List.map _.Start trips),
                        PrimitiveDataFrameColumn<float32>("fare", [ for trip in trips -> float32 trip.Fare ])
                    )

                expectFares (DataFrameTable.Load(frame, byDay ()))
            }
            test "matrices keep their storage" {
                let cells = array2D [ [ 5.0; 0.0; 7.0 ]; [ 0.0; 6.0; 0.0 ] ]

                for matrix in [ Matrix<float>.Build.DenseOfArray cells; Matrix<float>.Build.SparseOfArray cells ] do
                    let tensor = DataTensor.FromMatrix matrix
                    matrix[0, 0] <- 9.0
                    expectCells [ 2; 3 ] [ 5; 0; 7; 0; 6; 0 ] tensor
                    Expect.equal (tensor :? DenseTensor) matrix.Storage.IsDense "storage"
            }
            test "lists and jagged arrays" {
                DenseTensor.FromNested [ [ [ 1; 2 ] ]; [ [ 3; 4 ] ] ] |> expectCells [ 2; 1; 2 ] [ 1..4 ]
                DenseTensor.FromArray [| [| 1.0; 2.0 |]; [| 3.0; 4.0 |] |] |> expectCells [ 2; 2 ] [ 1..4 ]
                DenseTensor.FromNested [ array2D [ [ 1; 2; 3 ]; [ 4; 5; 6 ] ] ] |> expectCells [ 1; 2; 3 ] [ 1..6 ]
                DenseTensor.FromNested [ [ Nullable 1.0; Nullable() ] ] |> expectCells [ 1; 2 ] [ 1; nan ]
                expectRefusal [ "[1]"; "1 items" ] (fun () -> DenseTensor.FromNested [ [ 1; 2 ]; [ 3 ] ])
                expectRefusal [ "[1]"; "nested" ] (fun () -> DenseTensor.FromNested [ box [ 1 ]; box 2 ])
                expectRefusal [ "String" ] (fun () -> DenseTensor.FromNested [ [ "1" ] ])
            }
        ]
