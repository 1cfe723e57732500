module ITableSmd.IO.Tests.BinTests

open System
open System.Globalization
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private loadWith (options: ReadOptions) (times: string list) =
    TensorFile.Load(textFile "x.tsv" ("t\tk\n" + String.concat "" [ for time in times -> $"{time}\tx\n" ]), options)

let private binned (units: string) = loadWith (ReadOptions(Bins = [| $"t={units}" |]))

let private expectBins (expected: (string * float) list) (loaded: LoadedTensor) =
    expectLabels [ List.map fst expected; [ "x" ] ] loaded.Tensor
    expectCells [ expected.Length; 1 ] (List.map snd expected) loaded.Tensor

[<Tests>]
let tests =
    testList
        "bins"
        [
            for unit, times, expected in
                [
                    "minute",
                    [ "2024-05-01T10:00:59.999"; "2024-05-01 10:02" ],
                    [ "2024-05-01T10:00", 1.0; "2024-05-01T10:01", 0; "2024-05-01T10:02", 1 ]
                    "hour",
                    [ "2024-05-01T23:30:00+09:00"; "2024-05-02T00:00:00+09:00" ],
                    [ "2024-05-01T23:00", 1; "2024-05-02T00:00", 1 ]
                    "day", [ "20240228"; "20240301"; "20240301" ], [ "2024-02-28", 1; "2024-02-29", 0; "2024-03-01", 2 ]
                    "week", [ "1969-12-28"; "1969-12-29"; "1970-01-04" ], [ "1969-12-22", 1; "1969-12-29", 2 ]
                    "month", [ "01/11/2023"; "31/01/2024" ], [ "2023-11", 1; "2023-12", 0; "2024-01", 1 ]
                    "year", [ "1609459199000"; "1609459200000" ], [ "2020", 1; "2021", 1 ]
                    "0.1", [ "0.3"; "0.19"; "-0.01"; "0.3" ], [ "-0.1", 1; "0", 0; "0.1", 1; "0.2", 0; "0.3", 2 ]
                    "900",
                    [ "2024-05-01T10:14:59"; "2024-05-01T10:15:00" ],
                    [ "2024-05-01T10:00:00", 1; "2024-05-01T10:15:00", 1 ]
                ] do
                test $"by {unit.Replace('.', '_')}" {
                    let loaded = binned unit times
                    expectBins expected loaded
                    expectNoWarning loaded
                }
            seeded "Unix times fall where the calendar puts them" 40 (fun random ->
                let times =
                    List.init 20 (fun _ ->
                        DateTimeOffset.FromUnixTimeSeconds(random.NextInt64(1_000_000_000L, 1_003_000_000L)))

                let scale = [| 1L; 1000L; 1_000_000L; 1_000_000_000L |][random.Next 4]

                let tensor =
                    (binned
                        "day,weekday,hour-of-day"
                        [ for time in times -> string (time.ToUnixTimeSeconds() * scale) ])
                        .Tensor

                Expect.sequenceEqual (Seq.skip 1 tensor.Shape) [ 7; 24; 1 ] "whole cycles"
                Expect.equal tensor.Modes[1].Name "t_weekday" "name"

                let labelsOf (time: DateTimeOffset) =
                    [
                        time.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture)
                        string time.DayOfWeek
                        string time.Hour
                        "x"
                    ]

                for cell, count in List.countBy labelsOf times do
                    let index = cell |> List.mapi (fun n label -> Seq.findIndex ((=) label) tensor.Modes[n].Labels)
                    Expect.equal tensor[Array.ofList index] (float count) "count")
            test "dates with named months" {
                let times =
                    [
                        "1 May 2024 23:07:51"
                        "May 1, 2024 11:30 PM"
                        "01/May/2024:23:00:00 +0000"
                        "Wed, 01 May 2024 23:59:59 GMT"
                    ]

                binned "hour" times |> expectBins [ "2024-05-01T23:00", 4 ]
            }
            test "what is unclear is said" {
                let dates = [ "01/02/2024"; "02/02/2024" ]
                expectRefusal [ "--date-order" ] (fun () -> binned "day" dates)
                binned "year" dates |> expectBins [ "2024", 2 ]

                loadWith (ReadOptions(Bins = [| "t=month" |], DateOrder = DateOrder.MonthFirst)) dates
                |> expectBins [ "2024-01", 1; "2024-02", 1 ]

                binned "day" [ "2019"; "2020" ] |> expectWarning "width"
                binned "day" [ "2024-05-01T10:00:00+01:00"; "2024-05-01T10:00:00+02:00" ] |> expectWarning "offsets"
                binned "day" [ "2024-05-01"; "NA" ] |> expectWarning "1 row has no label"
            }
            test "faults are named" {
                expectRefusal [ "Line 3"; "'soon'" ] (fun () -> binned "day" [ "2024-05-01"; "soon" ])
                expectRefusal [ "Line 3"; "milliseconds" ] (fun () -> binned "day" [ "1600000000"; "1600000000000" ])
                expectRefusal [ "wider unit" ] (fun () -> binned "minute" [ "1900-01-01"; "2024-05-01" ])
                expectRefusal [ "'fortnight'" ] (fun () -> binned "fortnight" [ "2024-05-01" ])

                expectRefusal [ "--modes" ] (fun () ->
                    loadWith (ReadOptions(Bins = [| "t=day" |], Modes = [| "k" |])) [ "2024-05-01" ])
            }
            test "a slice for nearly every row is reported" {
                let times = [ for second in 10..39 -> $"2024-05-01T10:00:{second}" ]
                loadWith null times |> expectWarning "--bin t=day"
                loadWith null (times @ times) |> expectNoWarning
            }
        ]
