module ITableSmd.Plots.Tests.LongModeTests

open System
open System.Globalization
open Expecto
open ITableSmd
open ITableSmd.Plots
open ITableSmd.Plots.Tests.Support

/// One component, whose other mode is a single bar.
let private drawnWith (options: FactorOptions) (mode: TensorMode) (entry: int -> float) =
    let model =
        modelOf [ mode; TensorMode("other", [ "x" ]) ] 1 (fun n i _ -> if n = 0 then entry i else 1.0)

    let root = svg (Plot.Factors(model, options))
    expectInside root
    root

let private drawn = drawnWith (FactorOptions())

let private cycle root = texts root |> List.tryFind _.StartsWith("repeats every")

let private strokes root = painted "stroke" blue root |> List.map corners

/// Whether any stroke leads from one row to another.
let private joins root =
    strokes root |> List.exists (fun line -> Array.distinctBy fst line |> Array.length > 1)

let private times (pattern: string) (moments: DateTime seq) =
    TensorMode("time", moments |> Seq.map _.ToString(pattern, CultureInfo.InvariantCulture), true)

let private monday = DateTime(2024, 1, 1)

[<Tests>]
let tests =
    testList
        "long and periodic modes"
        [
            for period, size in [ 2, 60; 7, 77; 11, 400; 24, 1464; 96, 3000; 1440, 20_000 ] do
                test $"a period of {period} in {size} rows is found under noise, a trend and a wild entry" {
                    let random = Random period
                    let bump i = exp (2.0 * cos (2.0 * Math.PI * float i / float period))

                    let entry i =
                        if i = 31 then
                            1e3
                        else
                            bump i + 0.5 * random.NextDouble() + float i / float size

                    let words = (cycle (drawn (TensorMode size) entry)).Value

                    Expect.equal
                        words
                        $"""repeats every {period.ToString("N0", CultureInfo.InvariantCulture)} rows:"""
                        "the caption"
                }

            test "the average cycle is the mean at each phase, and the long line the mean of each turn" {
                let shape = [| 1.0; 2.0; 8.0; 4.0; 3.0 |]
                let level turn = 1.0 + float turn / 100.0
                let root = drawn (TensorMode 300) (fun i -> shape[i % 5] * level (i / 5))

                let expectShape (line: (float * float)[]) (values: float[]) =
                    let scaled (all: float[]) = all |> Array.map (fun a -> (a - all[0]) / (Array.last all - all[0]))
                    let errors = Array.map2 (fun a b -> abs (a - b)) (scaled (Array.map snd line)) (scaled values)
                    Expect.isLessThan (Array.max errors) 0.03 "the heights"

                match strokes root with
                | [ long; average ] ->
                    expectShape long (Array.init 60 level)
                    expectShape average shape
                | other -> failtest $"{other.Length} lines"
            }

            test "rows in a random order are neither joined nor given a cycle" {
                for size in [ 3; 9; 12; 30; 104; 438; 900 ] do
                    for seed in 1..10 do
                        let random = Random seed
                        let root = drawn (TensorMode size) (fun _ -> -log(random.NextDouble()))
                        Expect.isNone (cycle root) $"{size} rows, seed {seed}"
                        Expect.isFalse (joins root) $"{size} rows, seed {seed}"
            }

            test "each unjoined row has its own stem, in proportion, and a line can be asked for" {
                let values = [| 3.0; -1.0; 5.0; 1.0; -2.0; 4.0; 2.0; 6.0; -3.0; 1.0; 7.0; -4.0 |]
                let zones = TensorMode("zone", [ for i in 1..12 -> string (10 * i) ], true)
                let stems = strokes (drawn zones (Array.get values))
                let lengths = [| for stem in stems -> abs (snd stem[0] - snd stem[1]) |]

                Expect.equal
                    (lengths |> Array.map (fun each -> round (7.0 * each / lengths[10])))
                    (Array.map abs values)
                    "stems"

                Expect.isTrue
                    (joins (drawnWith (FactorOptions(BarModes = [| 1 |])) zones (Array.get values)))
                    "as asked"
            }

            test "a spectrum with two peaks is one whole line, with no cycle" {
                let peak centre i = exp (-(pown ((float i - centre) / 8.0) 2))
                let root = drawn (TensorMode 280) (fun i -> peak 60.0 i + peak 120.0 i)
                Expect.isNone (cycle root) "the cycle"
                Expect.equal (strokes root |> List.map Array.length) [ 280 ] "the points"
            }

            test "a long noisy line becomes means on a band that keeps its spike" {
                let random = Random 1
                let days = times "yyyy-MM-dd" (Seq.init 1200 monday.AddDays)
                let root = drawn days (fun i -> if i = 900 then 3.0 else 1.0 + random.NextDouble())
                Expect.isNone (cycle root) "the cycle"
                Expect.containsAll (texts root) [ "of every 10 rows"; "2026-06-19" ] "the caption and the peak"
                let means, band = (strokes root).Head, corners (painted "fill" blue root).Head
                Expect.hasLength means 120 "the means"

                Expect.equal
                    (band |> Array.map snd |> Array.min)
                    (number (attribute "cy" (all "circle" root).Head))
                    "the top"
            }

            test "times with gaps are folded by their clock" {
                let random = Random 1

                let hours =
                    [|
                        for hour in 5..1000 do
                            if random.NextDouble() < 0.7 then
                                monday.AddHours hour
                    |]

                let entry i = 5.0 + cos (Math.PI * float (hours[i].Hour - 17) / 12.0)
                let root = drawn (times "yyyy-MM-ddTHH:mm:ss+02:00" hours) entry

                Expect.containsAll
                    (texts root)
                    [ "repeats every day:"; "17:00"; "2024-01-01"; "the average of 42 days" ]
                    "words"
            }

            test "working days are folded by the week, and months by the year" {
                let days =
                    [|
                        for day in 2..200 do
                            if day % 7 < 5 then
                                monday.AddDays day
                    |]

                let week = drawn (times "yyyy-MM-dd" days) (fun i -> float days[i].DayOfWeek)
                Expect.containsAll (texts week) [ "repeats every week:"; "Mon"; "Fri" ] "the week"
                Expect.isFalse (List.contains "Sat" (texts week)) "no weekend"

                let year =
                    drawn (times "yyyy-MM" (Seq.init 72 monday.AddMonths)) (fun i -> 9.0 - abs (float (i % 12 - 7)))

                Expect.containsAll (texts year) [ "repeats every year:"; "Aug" ] "the year"
            }
        ]
