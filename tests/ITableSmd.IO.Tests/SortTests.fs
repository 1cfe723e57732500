module ITableSmd.IO.Tests.SortTests

open System
open Expecto
open ITableSmd

[<Tests>]
let tests =
    testList
        "sorting entries"
        [
            test "a long list is sorted, and repeats keep their order" {
                let random, count = Random 1, 1_300_000
                // Most entries share their first index, so a long run is sorted again.
                let first = Array.init count (fun e -> if e % 10 = 0 then random.Next 3000 else 7)
                let second = Array.init count (fun _ -> random.Next 200_000)

                let keys =
                    Array.init count (fun e -> (int64 first[e] * 200_000L + int64 second[e]) * int64 count + int64 e)

                let places = Array.init count float
                EntrySorter([| first; second |], places, count).Sort(0, count, 0)

                let sorted =
                    Array.init count (fun e ->
                        (int64 first[e] * 200_000L + int64 second[e]) * int64 count + int64 places[e])

                Expect.isTrue (sorted = Array.sort keys) "the order"
            }
        ]
