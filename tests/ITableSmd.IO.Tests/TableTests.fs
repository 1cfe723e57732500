module ITableSmd.IO.Tests.TableTests

open System
open System.Globalization
open System.Text
open Expecto
open ITableSmd
open ITableSmd.IO.Tests.Support

let private named () = ReadOptions(Modes = [| "city"; "year" |], Value = "rain")
let private load options text = TensorFile.Load(textFile "x.csv" text, options)
let private clean = "city,year,rain\nZürich,2010,1234.5\nBern,2010,NA\nBern,999,-2\nZürich,999,0.25\n"

let private expectClean (loaded: LoadedTensor) =
    expectCells [ 2; 2 ] [ -2; nan; 0.25; 1234.5 ] loaded.Tensor
    Expect.equal (labels loaded.Tensor.Modes) [ [ "Bern"; "Zürich" ]; [ "999"; "2010" ] ] "labels"

let private sortedWith (options: ReadOptions) (written: string list) =
    let text = "a\tb\n" + String.concat "" [ for label in written -> $"{label}\tx\n" ]
    (load options text).Tensor.Modes[0]

let private byName () = ReadOptions(Modes = [| "a"; "b" |])

let private spellings =
    testList
        "the same table"
        [
            for name, text in
                [
                    "clean", clean
                    "CR", clean.Replace('\n', '\r')
                    "tabs", clean.Replace(',', '\t')
                    "aligned with spaces", clean.Replace(",", "   ")
                    "semicolons and decimal commas", clean.Replace(',', ';').Replace('.', ',').Replace("1234", "1.234")
                    "Excel's hint", "sep=|\r\n" + clean.Replace(',', '|')
                    "grouped digits", clean.Replace("1234.5", "\"1,234.5\"")
                    "quotes and spaces", clean.Replace("Bern", " \"Bern\" ").Replace(",2010,", ", 2010 , ")
                    "header case", clean.Replace("city,year,rain", " City ,YEAR,\"Rain\"")
                    "a title and blank rows", "Rain, by city\n,,\n\n" + clean.Replace("\nBern", "\n\n,,\nBern")
                    "trailing separators", clean.Replace("\n", ",\n")
                    "an empty cell", clean.Replace("NA", "")
                    "a footnote and a total", clean + "Total,,1232.75\nSource: made up\n"
                    "a repeated header", clean.Replace("Bern,999", "city,year,rain\nBern,999")
                    "years as reals", clean.Replace("Bern,999", "Bern,999.0")
                    "a separate accent", clean.Replace("Zürich,999", "Zu\u0308rich,999")
                    "R's row names",
                    "city year rain\n1 Zürich 2010 1234.5\n2 Bern 2010 NA\n3 Bern 999 -2\n4 Zürich 999 .25"
                ] do
                test name { expectClean (load (named ()) text) }
            for encoding in [ Encoding.UTF8; Encoding.Unicode; Encoding.BigEndianUnicode; Encoding.Latin1 ] do
                test encoding.WebName {
                    let bytes = Array.append (encoding.GetPreamble()) (encoding.GetBytes clean)
                    let loaded = TensorFile.Load(binaryFile "x.csv.gz" (gzipped bytes), named ())
                    expectClean loaded

                    Expect.equal
                        loaded.Warnings.Count
                        (if encoding = Encoding.Latin1 then 1 else 0)
                        "a guess is reported"
                }
            test "no header" {
                expectClean (load (ReadOptions(Modes = [| "1"; "2" |], Value = "3")) (clean.Substring 15))
            }
            test "a locale with decimal commas" {
                let culture = CultureInfo.InvariantCulture.Clone() :?> CultureInfo
                culture.NumberFormat.NumberDecimalSeparator <- ","
                culture.NumberFormat.NegativeSign <- "~"
                let before, path = CultureInfo.CurrentCulture, fresh "x.csv"
                CultureInfo.CurrentCulture <- culture

                try
                    TensorFile.Write(path, (load (named ()) clean).Tensor) |> ignore
                    expectClean (TensorFile.Load path)
                finally
                    CultureInfo.CurrentCulture <- before
            }
        ]

let private orders =
    testList
        "labels sort naturally"
        [
            for name, ordered, sorted in
                [
                    "numbers", true, [ "-10"; "-2.5"; "3"; "20" ]
                    "long identifiers", true, [ "9007199254740992"; "9007199254740993" ]
                    "text", false, [ "apple"; "Item2"; "item10"; "Zebra" ]
                    "instants", true, [ "2024-01-01T09:00:00+09:00"; "2024-01-01T01:00:00Z"; "2024-01-02" ]
                    "day first", true, [ "31/12/2023"; "02/01/2024"; "01/02/2024" ]
                    "month first", true, [ "12/31/2023"; "1/2/2024 9:00 AM"; "1/2/2024 1:00 PM"; "2/1/2024" ]
                    "dotted dates", true, [ "02.01.2024"; "01.02.2024" ]
                    "named months", true, [ "9 Dec 2023"; "1 Jan 2024"; "1 Feb 2024" ]
                    "months", true, [ "Jan"; "Feb"; "Apr" ]
                    "weekdays", true, [ "Monday"; "Friday"; "Sunday" ]
                    "times", true, [ "9:30"; "10:00" ]
                ] do
                test name {
                    let mode = sortedWith (byName ()) (List.rev sorted)
                    Expect.sequenceEqual mode.Labels sorted "order"
                    Expect.equal mode.IsOrdered ordered "ordered"
                }
        ]

[<Tests>]
let tests =
    testList
        "tables"
        [
            spellings
            orders
            test "rows are counted, and absent combinations are zero" {
                (load null "a\tx\nb\ty\na\tx\n").Tensor |> expectCells [ 2; 2 ] [ 2; 0; 0; 1 ]
            }
            test "absent combinations of a value column" {
                let expectAbsent options values word absent =
                    let loaded = load options (sprintf "a,b,value\np,x,%g\nq,y,%g" (fst values) (snd values))
                    expectCells [ 2; 2 ] [ fst values; absent; absent; snd values ] loaded.Tensor
                    expectWarning word loaded

                expectAbsent null (1.0, 2.5) "as unobserved" nan
                expectAbsent null (0.0, 1.0) "as unobserved" nan
                expectAbsent null (1.0, 4.0) "as zero" 0.0
                expectAbsent (ReadOptions(ExcludesZero = true)) (1.0, 4.0) "as unobserved" nan
                expectAbsent (ReadOptions(Absent = AbsentCells.Zero)) (1.0, 2.5) "" 0.0
            }
            test "ambiguity names the flag that settles it" {
                let dates = [ "01/02/2024"; "02/01/2024" ]
                expectRefusal [ "--date-order" ] (fun () -> sortedWith (byName ()) dates)
                let dayFirst = ReadOptions(Modes = [| "a"; "b" |], DateOrder = DateOrder.DayFirst)
                Expect.sequenceEqual (sortedWith dayFirst dates).Labels (List.rev dates) "day first"

                for text in [ "a;b;value\np;x;1.234\n"; "a;b;value\np;x;1,234\n" ] do
                    expectRefusal [ "Line 2"; "--decimal-mark" ] (fun () -> load null text)

                (load (ReadOptions(DecimalMark = ',')) "a;b;value\np;x;1.234\n").Tensor
                |> expectCells [ 1; 1 ] [ 1234 ]

                expectRefusal [ "--modes"; "'city', 'year', 'rain'" ] (fun () -> load null clean)
            }
            test "a later number settles the decimal mark of an earlier one" {
                (load null "a;b;value\np;x;1.234\np;y;1,234\np;z;0,5").Tensor
                |> expectCells [ 1; 3 ] [ 1234; 1.234; 0.5 ]
            }
            test "a named code page" {
                let bytes = Array.concat [ "a,b\n"B; [| 0xCCuy; 0xE8uy; 0xF0uy |]; ",x\n"B ]
                let options = ReadOptions(Modes = [| "a"; "b" |], Encoding = "cp1251")

                Expect.equal
                    (labels (TensorFile.Read(binaryFile "x.csv" bytes, options)).Modes)
                    [ [ "Мир" ]; [ "x" ] ]
                    "labels"
            }
            test "quotes inside cells swallow no rows" {
                Expect.sequenceEqual
                    (sortedWith (byName ()) [ "5\" disk"; "b"; "8\" disk" ]).Labels
                    [ "5\" disk"; "8\" disk"; "b" ]
                    "plain"

                Expect.sequenceEqual
                    (sortedWith (byName ()) [ "\"a\t\"\"b\"\"\nc\"" ]).Labels
                    [ "a\t\"b\"\nc" ]
                    "quoted"

                expectRefusal [ "quote" ] (fun () -> sortedWith (byName ()) [ "a"; "\"b"; "c" ])
            }
            test "doubtful labels are kept and reported" {
                load (byName ()) "a,b\nNA,x\nDE,x\n" |> expectWarning "--missing NA"
                load (byName ()) "a,b\nDE,x\nTotal,x\n" |> expectWarning "--missing \"Total\""
                load (byName ()) "a,b\nsnow,x\nSnow.,x\n" |> expectWarning "kept apart"
                load (byName ()) "a,b\n1,x\nNA,x\n" |> expectWarning "1 row has no label in column 'a'"
            }
            test "declared missing values" {
                (load (ReadOptions(Missing = [| "-999" |])) "a,b,value\np,x,-999.0\np,y,2").Tensor
                |> expectCells [ 1; 2 ] [ nan; 2 ]
            }
            test "columns of indices" {
                (load (ReadOptions(IndexBase = 1)) "i,j,value\n1,3,1\n").Tensor |> expectCells [ 1; 3 ] [ 0; 0; 1 ]
            }
            test "faults name their line" {
                expectRefusal [ "Line 6"; "4 cells" ] (fun () -> load (named ()) (clean + "Bern,1,2,5"))
                expectRefusal [ "Line 6"; "cut short" ] (fun () -> load (named ()) (clean + "Bern,1"))
                expectRefusal [ "Line 6"; "'3 mm'" ] (fun () -> load (named ()) (clean + "Bern,1,3 mm"))
                expectRefusal [ "no column 'a'"; "'city'" ] (fun () -> load (byName ()) clean)
            }
            test "thousands of labels" {
                let written = List.init 5000 (fun i -> String('k', 1 + i % 9) + $"-{i}")
                Expect.equal (Set (sortedWith (byName ()) (written @ written)).Labels) (Set written) "labels"
            }
        ]
