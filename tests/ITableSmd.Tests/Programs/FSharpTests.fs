module ITableSmd.Tests.FSharpTests

open System
open System.Linq.Expressions
open System.Threading
open Expecto
open ITableSmd
open ITableSmd.Unions

type private Formula =
    static member Loss(value: Expression<Func<float, float, float>>) =
        Loss.FromFormula("own", value, DataDomain.Real, ModelDomain.Real)

/// ½(x − m)², with its derivatives in m.
let private expectSquares (loss: Loss) =
    for x, m in [ 3.0, 1.0; -0.5, 2.0 ] do
        close 1e-14 (loss.Value(x, m)) (0.5 * (x - m) ** 2.0) "value"
        close 1e-14 (loss.Derivative(x, m)) (m - x) "derivative"
        close 1e-14 (loss.SecondDerivative(x, m)) 1.0 "second derivative"

let private sameNames<'E when 'E: struct and 'E :> Enum and 'E: (new: unit -> 'E)> (case: 'E -> obj) =
    for value in Enum.GetValues<'E>() do
        Expect.equal (string (case value)) (string value) "the case of the same name"

[<Tests>]
let tests =
    testList
        "from F#"
        [
            test "a formula can name values" {
                Formula.Loss(fun x m ->
                    let half = 0.5
                    let r = x - m
                    let r = r * r
                    half * r)
                |> expectSquares
            }

            test "a name can hide x or m, be computed from constants, or be a condition" {
                let two = [| 2.0 |]

                Formula.Loss(fun x m ->
                    let above = x > m
                    let m, x = x, m
                    let divisor = Math.Floor(two[0] + 0.5)
                    let size = if above then m - x else x - m
                    size * (let again = size in again) / divisor)
                |> expectSquares
            }

            test "a formula can name functions" {
                Formula.Loss(fun x m ->
                    let square (v: float) = v * v
                    let gap (a: float) (b: float) = a - b
                    let scaled (k: float, v: float) = k * v
                    scaled (0.5, square (gap x m)))
                |> expectSquares
            }

            test "let as a block, which later versions of F# make of it" {
                let variable () = Expression.Parameter typeof<float>
                let x, m, r = variable (), variable (), variable ()
                let square = Expression.Multiply(Expression.Constant 0.5, Expression.Multiply(r, r))
                let named: Expression = Expression.Assign(r, Expression.Subtract(x, m))
                let block (steps: Expression list) = Expression.Lambda<_>(Expression.Block([ r ], steps), x, m)
                expectSquares (Formula.Loss(block [ named; square ]))
                refuses [ "cannot be vectorised" ] (fun () -> Formula.Loss(block [ named; named; square ]))
            }

            test "what a name stands for must still be a formula" {
                refuses [ "Sin" ] (fun () -> Formula.Loss(fun x m -> let wave = Math.Sin m in wave * x))
            }

            test "each step sets its option in a copy" {
                use stop = new CancellationTokenSource()
                let data, truth = Naive.planted 1 Loss.Poisson [| 5; 6; 7 |] 2
                let first, reports, ridge = FitOptions(), ResizeArray(), Regularizer.Tikhonov 0.5

                let options =
                    first
                    |> FitOptions.withMethod Method.SmartCpd
                    |> FitOptions.withSeed 7
                    |> FitOptions.withThreads 1
                    |> FitOptions.withStart truth
                    |> FitOptions.withRegularizer Regularizer.NonNegative
                    |> FitOptions.withModeRegularizer 1 ridge
                    |> FitOptions.withPrior Prior.None
                    |> FitOptions.withTolerance 0.0
                    |> FitOptions.withMaxPasses 3.0
                    |> FitOptions.withMaxSeconds 500.0
                    |> FitOptions.withCancellation stop.Token
                    |> FitOptions.withProgress reports.Add
                    |> FitOptions.change (fun own -> own.BatchSize <- 4)

                Expect.equal (options.Method, options.Seed, options.Threads.Value) (Method.SmartCpd, 7, 1) "method"
                Expect.equal (options.Prior.Value, options.BatchSize.Value) (Prior.None, 4) "prior and batch"
                Expect.equal (options.Tolerance.Value, options.MaxSeconds.Value) (0.0, 500.0) "limits"
                Expect.equal (options.Start, options.Cancellation) (truth, stop.Token) "start and token"

                Expect.equal
                    (options.Regularizer, options.ModeRegularizers[1])
                    (Regularizer.NonNegative, ridge)
                    "penalties"

                Expect.equal (first.Seed, first.ModeRegularizers.Count) (0, 0) "the first options"
                Expect.equal (data |> Cp.fitWith options Loss.Poisson 2).StopReason.Case Stop.PassLimit "stop"
                Expect.isNonEmpty reports "reports"
            }

            test "an array can be written where a span is taken" {
                Expect.equal (DenseTensor([ 2; 2 ], [| 1.0; 2.0; 3.0; 4.0 |])[1, 0]) 3.0 "a cell"
                use text = new IO.StringWriter()
                CsvWriter(text).Row([ "a" ], [| 1.0; 2.5 |])
                Expect.equal (text.ToString().Trim()) "a,1,2.5" "a row"
            }

            test "every value of an enum has its case" {
                sameNames (fun (reason: StopReason) -> reason.Case)
                sameNames (fun (code: FindingCode) -> code.Case)
                sameNames (fun (status: ConditionStatus) -> status.Case)
            }
        ]
